"""How an import says what it understood: on standard error, unless logging is set up otherwise."""

import logging
from functools import lru_cache


@lru_cache(maxsize=256)
def tell(line: str) -> None:
    """Show the user a notice, but only once, as a sweep loads the same files for each setting."""
    logging.getLogger("testbed").warning(line)


def counted(count: int, noun: str) -> str:
    """A count with its noun, as in "1 ship" or "1,200 ships"."""
    return f"1 {noun}" if count == 1 else f"{count:,} {noun}s"
