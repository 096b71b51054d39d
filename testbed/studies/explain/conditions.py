"""The lasting conditions of a run's timing: causes that are no single events."""

from collections import defaultdict
from collections.abc import Callable, Collection, Mapping, Sequence
from enum import StrEnum
from functools import partial
from itertools import groupby
from typing import Any

from analysis.measures import count
from testbed.runs.run import Run
from testbed.scenario.model import Scenario
from testbed.studies.explain.repairs import LATE, LOST, SLOW, Change, Event, Timeline

_LONGEST_PATTERN = 24
_MOST_LISTED = 4
_TIMER_KEYS = ("activation", "period", "phase")


class Condition(StrEnum):
    """Something about the timing that goes on. Each value says what a run without it is like."""

    LOSS = "no loss"
    VARYING_DELAY = "each link's delay held at its least"
    VARYING_COMPUTE = "each ship's computation time held at its least"
    DUPLICATES = "no duplicates"
    JITTER = "no jitter"
    DRIFT = "no drift"
    CRASH = "no crash"
    POISSON = "periodic timers"
    CLOCK_OFFSET = "true clocks"
    PERIODS = "equal periods"
    LEAVING = "no ship leaving"
    DELAY = "no delay"
    COMPUTE = "no computation time"
    PHASES = "all ships in step"


_KEYS: dict[Condition, tuple[str, Any, str]] = {
    Condition.JITTER: ("jitter", 0, "the jitter"),
    Condition.DRIFT: ("drift", 0, "the drift of the timer"),
    Condition.CRASH: ("crash", None, "the crash"),
    Condition.POISSON: ("activation", "periodic", "the Poisson clock"),
    Condition.CLOCK_OFFSET: ("clock_offset", 0, "the offset of the clock"),
    Condition.PERIODS: ("period", None, "the longer period"),
    Condition.LEAVING: ("leave", None, "the leaving"),
    Condition.PHASES: ("phase", 0, "the phase"),
}
"""For the conditions that are a key of each ship: the key, its harmless value, and its name."""


def present(timeline: Timeline) -> list[Condition]:
    """The conditions that the run has."""
    return [each for each in Condition if without([each], timeline) != Change()]


def without(conditions: Collection[Condition], timeline: Timeline) -> Change:
    """The change that takes these conditions out of a run, from its start to its end."""
    kinds = {Condition.LOSS: LOST, Condition.VARYING_DELAY: LATE, Condition.VARYING_COMPUTE: SLOW}
    at_best = {kinds[each] for each in conditions if each in kinds}
    repairs = {event: best for event, best in timeline.at_best().items() if event.kind in at_best}
    at_once = {SLOW} if Condition.COMPUTE in conditions else set()
    if Condition.DELAY in conditions:
        at_once |= {LATE} | (at_best & {LOST})
    repairs |= {event: 0.0 for event in timeline.ideal() if event.kind in at_once}
    keys = {
        f"ships.{number}.{_KEYS[each][0]}": _harmless(each, timeline.run.scenario)
        for each in conditions
        if each in _KEYS
        for number in _ships_with(each, timeline.run.scenario)
    }
    drops_duplicates = Condition.DUPLICATES in conditions and bool(timeline.lags)
    return Change(repairs, keys, keeps_duplicates=not drops_duplicates)


def _harmless(condition: Condition, scenario: Scenario) -> Any:
    """The value of the condition's key that takes it out."""
    if condition is Condition.PERIODS:
        timings = [ship.timing(scenario.timing) for ship in scenario.ships]
        return min(timing.period for timing in timings if timing.has_timer)
    return _KEYS[condition][1]


def _ships_with(condition: Condition, scenario: Scenario) -> list[int]:
    """The ships whose key for this condition is not the harmless one."""
    # The server has no use for phases, and where ships sail their leaving is part of the encounter.
    is_moot = {Condition.PHASES: scenario.has_server, Condition.LEAVING: scenario.sails}
    if is_moot.get(condition):
        return []
    key = _KEYS[condition][0]
    harmless = _harmless(condition, scenario)
    return [
        number
        for number, ship in enumerate(scenario.ships, 1)
        if getattr(scenario.timing_of(number), key, getattr(ship, key)) != harmless
        and not ship.silent
        and (key not in _TIMER_KEYS or scenario.timing_of(number).has_timer)
    ]


def in_words(condition: Condition, timeline: Timeline) -> str:
    """What the condition is in this run. One that follows a pattern is shown by that."""
    run = timeline.run
    if condition in _KEYS:
        ships = [run.setup.ships[number].name for number in _ships_with(condition, run.scenario)]
        return f"{_KEYS[condition][2]} of {_few(ships)}"
    if condition is Condition.DUPLICATES:
        return f"the duplicates of {count(len(timeline.lags), 'message')}"
    if condition in (Condition.COMPUTE, Condition.VARYING_COMPUTE):
        made = {f"for {ship_name(run, ship)}": own for ship, own in timeline.computations.items()}
        return _grouped(made, "for every ship", partial(_times, "computation time"))
    # The last messages may still be on their way, with no delay that is known.
    links = {
        f"from {ship_name(run, source)} to {ship_name(run, target)}": [
            event for event in own if event.time + (event.seconds or 0) <= run.setup.duration
        ]
        for (source, target), own in timeline.messages.items()
    }
    if condition is Condition.LOSS:
        return _grouped(links, "on every link", _losses)
    return _grouped(links, "on every link", partial(_times, "delay"))


def ship_name(run: Run, ship: int | None) -> str:
    return run.setup.ships[ship].name if ship else "the server"


def _grouped(
    events: Mapping[str, list[Event]], everywhere: str, describe: Callable[[list[Event]], str]
) -> str:
    """Describe each link or ship, and name together those that are alike."""
    places = defaultdict(list)
    for place, own in events.items():
        if words := describe(own):
            places[words].append(place)
    phrases = [
        f"{words} {everywhere if len(alike) == len(events) > 1 else _few(alike)}"
        for words, alike in places.items()
    ]
    return _few(phrases, "; ")


def _losses(events: list[Event]) -> str:
    """A link's losses: their pattern, or else their share. Empty if there are none."""
    lost = [event.kind == LOST for event in events]
    if not any(lost):
        return ""
    if all(lost):
        return "the loss of every message"
    if (pattern := _pattern(lost)) is None:
        return f"the loss of {100 * sum(lost) / len(lost):.2g} % of the messages"
    parts = [
        f"{len(list(same))} {'lost' if is_lost else 'not'}" for is_lost, same in groupby(pattern)
    ]
    return f"a pattern of loss ({', '.join(parts)}, in turn)"


def _times(noun: str, events: list[Event]) -> str:
    """Delays or computation times: their one value, their pattern or their range. Empty if 0."""
    seconds = [event.seconds for event in events]
    known = [each for each in seconds if each is not None]
    if not any(known):
        return ""
    if min(known) == max(known):
        return f"a steady {noun} of {known[0]:.10g} s"
    if (pattern := _pattern(seconds)) is None:
        return f"{noun}s from {min(known):.3g} to {max(known):.3g} s"
    listed = ", ".join("lost" if each is None else f"{each:.10g}" for each in pattern)
    return f"a pattern of {noun}s ({listed} s, in turn)"


def _pattern(values: Sequence[Any]) -> list[Any] | None:
    """The shortest cycle that the values repeat at least three times. None fits any value."""
    for length in range(1, min(_LONGEST_PATTERN, len(values) // 3) + 1):
        columns = [set(values[start::length]) - {None} for start in range(length)]
        if all(len(column) <= 1 for column in columns):
            return [next(iter(column), None) for column in columns]
    return None


def _few(items: list[str], separator: str = ", ") -> str:
    rest = [f"{len(items) - _MOST_LISTED} more"] if len(items) > _MOST_LISTED else []
    return separator.join([*items[:_MOST_LISTED], *rest])
