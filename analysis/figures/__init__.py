"""The figures of a run, one to a file, in one style."""
