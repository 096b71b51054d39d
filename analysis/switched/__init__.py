"""Switched linear systems: learning one from its outputs, and the rates at which it can grow.

These are functions from matrices to numbers, which know nothing of ships or runs.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
