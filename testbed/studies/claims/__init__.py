"""What can be claimed of a run. `limit`, `falsify` and `explain` take any of these."""
