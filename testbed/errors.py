"""The one exception that bad input raises."""


class InputError(ValueError):
    """Input that cannot be used. The message names the file, the key or line, and the remedy."""


class EndlessExchange(InputError):
    """The agents keep each other awake past a limit, so this timing gives no run."""
