"""Run tables in; bounds, metrics, figures and reports out.

This package and those in it list their names in `__init__.pyi` and import each on first use, so
that a command starts without pandas or Matplotlib.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
