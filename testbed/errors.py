"""The one exception that bad input raises."""


class InputError(ValueError):
    """Input that cannot be used. The message names the file, the key or line, and the remedy."""
