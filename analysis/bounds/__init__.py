"""Delays as a run shows them, against the bounds that its settings imply. See docs/bounds.md."""
