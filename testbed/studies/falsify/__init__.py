"""Searches the timing that a scenario leaves to chance for a case that breaks a claim."""
