"""What a search did, in words."""

from analysis.words import count
from channels.ticks import to_seconds
from testbed.falsify.space import Space, Trial

_NAMES = {
    "phase": "phases",
    "compute": "computation times",
    "jitter": "jitter",
    "delay": "delays",
    "loss": "loss patterns",
}


def searched(space: Space) -> list[tuple[str, str]]:
    dials = space.dials(space.talkers)
    turned = {dial.key for dial in dials}
    parts = [name for key, name in _NAMES.items() if key in turned] + ["seeds"] * space.needs_seed
    what = ", ".join(parts) or "nothing, for the scenario leaves nothing to chance"
    rows = [("varied", f"{what}; runs of {to_seconds(space.duration):g} s")]
    fixed = len(space.talkers) - sum(dial.key == "phase" for dial in dials)
    if fixed and space.scenario.protocol != "coordinator":
        rows.append(("", f"the scenario fixes {count(fixed, 'phase')}; see --free-phases"))
    return rows


def origin(space: Space, trial: Trial) -> str:
    scenario = space.scenario
    ships = count(len(trial.ships), "ship")
    if len(trial.ships) < len(scenario.ships):
        ships = f"ships {', '.join(map(str, trial.ships))}"
    renumbered = ", renumbered from 1" if trial.ships[-1] > len(trial.ships) else ""
    alone = ", timing only" if space.timing_only else ""
    return f"{scenario.name}: {ships}{renumbered}, for {to_seconds(trial.duration):g} s{alone}"
