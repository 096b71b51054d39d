"""One HTML page for a run or a sweep, which needs nothing but a browser."""
