"""Scenarios: their keys, defaults, checks and file format."""
