"""The agents that repeat the experiments, with the weights that the paper leaves open."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from testbed.studies.reproduce import DEFAULT, PLAIN


class Tuning(NamedTuple):
    """An agent, and the keys of [control] in which it differs from its defaults."""

    agent: str
    folders: Mapping[str, str]
    """The sweep of each solver."""
    inland: Mapping[str, float] = {}
    field: Mapping[str, float] = {}

    def changes(self, is_field: bool = False) -> dict[str, Any]:
        """The keys to set in a scenario of barges, or of the boats in the field."""
        control = self.field if is_field else self.inland
        return {"agent": self.agent} | {f"control.{key}": value for key, value in control.items()}


_YIELDING = {"stand_on_weight": 0.9, "min_speed": 0.05}
STANDARD = "standard"
PLAIN_TUNINGS = {
    STANDARD: Tuning(PLAIN, {"newton": "plain", "ipopt": "plain-ipopt"}),
    # The weights of `ccas`, which in the field are the standard ones.
    "bold": Tuning(PLAIN, {"newton": "bold", "ipopt": "bold-ipopt"}, inland={"risk_weight": 60}),
    # The field's values are raised by the same factors as the inland ones.
    "cautious": Tuning(
        PLAIN,
        {"newton": "cautious", "ipopt": "cautious-ipopt"},
        inland={"risk_weight": 400, "risk_length": 130} | _YIELDING,
        field={"risk_weight": 67, "risk_length": 13} | _YIELDING,
    ),
}
"""Those on which the paper is judged."""
TUNINGS = {DEFAULT: Tuning(DEFAULT, {"newton": "default", "ipopt": "ipopt"})} | PLAIN_TUNINGS
