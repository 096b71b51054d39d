"""How an import says what it understood: on standard error, unless logging is set up otherwise."""

import logging
from functools import lru_cache


@lru_cache(maxsize=256)
def tell(line: str) -> None:
    """Show the user a notice, but only once, as a sweep loads the same files for each setting."""
    logging.getLogger("testbed").warning(line)
