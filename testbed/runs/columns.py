"""The tables of a run: each one's columns, in order, with their pandas types."""

FORMAT = 1


def _columns(names: str) -> dict[str, str]:
    whole = ("ship", "source", "target", "other", "iteration", "version", "bytes", "leg")
    words = ("outcome", "fate", "kind", "status", "situation", "role")
    types = dict.fromkeys(whole, "int64") | dict.fromkeys(words, "str")
    return {name: types.get(name, "float64") for name in names.split()}


COLUMNS = {
    "activations": _columns(
        "time ship outcome iteration finish primal_residual dual_residual "
        "disagreement objective lagrangian"
    )
    | {"iteration": "Int64"},
    "inputs": _columns("time ship iteration source version age staleness"),
    "messages": _columns("source target version sent arrived bytes fate kind"),
    "tracks": _columns("time ship north east course speed offset path_course leg"),
    "profile": _columns("ship iteration seconds status"),
    "plans": _columns("ship version time north east"),
    "encounters": _columns("time ship other situation role"),
}

OPTIONAL = {
    "activations": set(COLUMNS["activations"]) - {"time", "ship", "outcome"},
    "inputs": {"age", "staleness"},
    "messages": {"arrived"},
    "plans": {"time", "north", "east"},
}
"""The columns whose cells may be empty."""
