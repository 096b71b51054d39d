"""Delays as a run shows them, against the bounds that its settings imply. See docs/bounds.md."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
