"""The error that `analysis` raises for a request that it cannot meet."""


class AnalysisError(ValueError):
    """A figure or a table cannot be made as asked. The message names the cause and the remedy."""
