"""The error that `analysis` raises for a request that it cannot meet."""


class AnalysisError(ValueError):
    """The message names the cause and the remedy."""
