"""The real-time driver: a process for each ship, UDP between them, and their logs as one run."""
