"""How every study tries a case: from a clean start, and with its claim settling the run."""
