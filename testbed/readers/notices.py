"""How an import says what it understood: on standard error, unless logging is set up otherwise."""

import logging
from functools import lru_cache


@lru_cache(maxsize=256)
def tell(line: str) -> None:
    """Once only, as a sweep loads the same files for each of its settings."""
    logging.getLogger("testbed").warning(line)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"
