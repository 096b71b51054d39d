"""Things made of many runs."""
