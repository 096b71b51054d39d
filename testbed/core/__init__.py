"""What every driver of a run shares. Nothing here holds a clock or a radio."""
