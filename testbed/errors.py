"""The one exception that bad input raises."""


class InputError(ValueError):
    """Input that cannot be used: a scenario, a file, an argument, or your own code at fault.

    It is a ValueError. Its message names the file, the key or line, and the remedy.

    Example:
        >>> try:
        ...     testbed.load("head-on", {"channel.loss": 5})
        ... except testbed.InputError as error:
        ...     print(error)
        head-on: channel.loss = 5: must be at most 1
    """


class EndlessExchange(InputError):
    """The agents keep each other awake past a limit, so this timing gives no run."""
