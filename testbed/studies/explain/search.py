"""From an unsafe run to its cause."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from random import Random

from analysis.measures import critical_moment
from ships.agent import AgentFactory
from testbed.runs.run import Run
from testbed.scenario.model import Scenario
from testbed.studies.explain.repairs import Event, Timeline

TIMING, ALGORITHM = "timing", "algorithm"
CHANCE_TRIES = 10
# Of a period. Anything quicker is blamed only if the slower events do not explain the run.
_NOTABLE = 0.5


@dataclass
class Explanation:
    cause: str | None = None
    repeats: bool = True
    """Whether the run is unsafe again when nothing is repaired."""
    events: list[Event] = field(default_factory=list)
    minimal: bool = False
    """Whether the search got as far as showing that none of the events can be left out."""
    safe_by_chance: int = 0
    """Of CHANCE_TRIES runs with small changes that have nothing to do with the events."""
    runs: int = 0
    repaired: Scenario | None = None


class _OutOfBudget(Exception):
    pass


def explain(
    run: Run, agent: AgentFactory | None, budget: int, progress: Callable[[float], object]
) -> Explanation:
    """For an unsafe run. `budget` limits the runs that make the set of events small."""
    timeline, found = Timeline(run, agent), Explanation()

    def is_safe(repaired: Sequence[Event], shake: int | None = None) -> bool:
        found.runs += 1
        progress(min(1.0, found.runs / (budget + CHANCE_TRIES)))
        return bool(timeline.rerun(repaired, shake).summary["safe"])

    faults = timeline.faults()
    if is_safe([]):
        found.repeats = False
        return found
    if not is_safe(faults):
        found.safe_by_chance = sum(is_safe(faults, shake) for shake in range(CHANCE_TRIES))
        found.cause = ALGORITHM if 2 * found.safe_by_chance <= CHANCE_TRIES else None
        return found
    moment, _ = critical_moment(run)
    before = [event for event in faults if event.time < moment]
    notable = _NOTABLE * run.scenario.longest_period
    gross = [event for event in before if event.seconds is None or event.seconds >= notable]
    verdicts: dict[tuple[Event, ...], bool] = {(): False}

    def mends(events: Sequence[Event]) -> bool:
        """A repair that the next small change undoes was luck."""
        if (key := tuple(events)) not in verdicts:
            if found.runs >= budget:
                raise _OutOfBudget
            verdicts[key] = is_safe(events) and is_safe(events, CHANCE_TRIES)
        return verdicts[key]

    found.events = faults
    try:
        found.events = next((events for events in (gross, before) if mends(events)), faults)
        _minimise(found, mends)
    except _OutOfBudget:
        pass
    blamed, random = set(found.events), Random(run.scenario.seed)
    others = [event for event in before if event not in blamed and event not in gross]
    for shake in range(CHANCE_TRIES):
        unrelated = sorted(others, key=lambda _: random.random())[: len(blamed)]
        found.safe_by_chance += is_safe(unrelated, shake)
    found.cause = TIMING if 2 * found.safe_by_chance < CHANCE_TRIES else None
    found.repaired = timeline.repaired_scenario(found.events)
    return found


def _minimise(found: Explanation, mends: Callable[[Sequence[Event]], bool]) -> None:
    """Delta debugging (Zeller and Hildebrandt, 2002). `found.events` is always a repair."""
    parts = 2
    while (count := len(events := found.events)) > 1:
        parts = min(parts, count)
        cuts = [(count * k // parts, count * (k + 1) // parts) for k in range(parts)]
        rests = (events[:start] + events[end:] for start, end in cuts)
        if rest := next((rest for rest in rests if mends(rest)), None):
            found.events, parts = rest, max(2, parts - 1)
        elif parts == count:
            break
        else:
            parts *= 2
    found.minimal = True
