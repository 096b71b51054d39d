"""From a run that breaks a claim to its cause."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from random import Random

from testbed.errors import EndlessExchange, InputError
from testbed.scenario.model import Scenario
from testbed.studies.claims.claim import ClaimResult, RunClaim, Status
from testbed.studies.explain.repairs import Event, Repairs, Timeline

# The causes that can be named.
TIMING = "timing"
ALGORITHM = "algorithm"
CHANCE_TRIES = 10
"""So many runs with small, unrelated changes show whether the claim would hold by chance."""
_NOTABLE = 0.5
"""An event quicker than this share of a period is blamed only if the slower do not explain."""
_LONGER = 3
"""A repair that leaves only a trend is checked in a run so many times as long."""


@dataclass
class Explanation:
    """What a claim found in a run, and what the search for its cause then did."""

    claim: RunClaim
    result: ClaimResult
    cause: str | None = None
    """TIMING or ALGORITHM; None if there is nothing to explain, or it cannot be told."""
    repeats: bool = True
    """Whether the claim is broken again when nothing is repaired."""
    events: list[Event] = field(default_factory=list)
    at_once: bool = True
    """Whether a repaired event takes no time; if not, as long as the quickest of its kind."""
    minimal: bool = False
    """Whether the search got as far as showing that none of the events can be left out."""
    holds_by_chance: int = 0
    """Of CHANCE_TRIES runs with small changes that have nothing to do with the events."""
    ideal_is_undecided: bool = False
    steady: bool = False
    """Whether the timing is too slow throughout, so that no few events are to blame."""
    runs: int = 0
    repaired: Scenario | None = None


class _OutOfBudget(Exception):
    """Ends the search wherever it is."""


class CauseSearch:
    """Repairs events of a run until its claim holds, then leaves out all the repairs it can.

    `budget` limits the runs that make the set of events small.
    """

    def __init__(
        self,
        found: Explanation,
        timeline: Timeline,
        budget: int,
        progress: Callable[[float], object],
    ) -> None:
        self.found = found
        self.timeline = timeline
        self.budget = budget
        self.progress = progress
        self.notable = _NOTABLE * timeline.run.scenario.longest_period

    def complete(self) -> None:
        """Fill in the explanation of a run that breaks its claim."""
        found = self.found
        ideal = self.timeline.ideal()
        if self._judge({}).holds:
            found.repeats = False
            return
        outliers = self._outliers()
        if outliers and self._mends(outliers):
            self._blame_among_quickest(outliers)
            return
        result = self._judge(ideal)
        best = self.timeline.at_best()
        if result.holds and found.claim.is_about_the_end:
            # Over the long run, repairing a few events cannot make up for all the others.
            if self._mends(best):
                self._blame_among_quickest(best)
            else:
                found.steady = True
                found.cause = TIMING
        elif result.holds:
            before = [event for event in ideal if event.time < found.result.end]
            gross = [e for e in before if e.seconds is None or e.seconds >= self.notable]
            self._blame(ideal, shortcuts=[gross, before])
        elif result.broken:
            chances = (self._judge(ideal, shake).holds for shake in range(CHANCE_TRIES))
            found.holds_by_chance = sum(chances)
            found.cause = ALGORITHM if 2 * found.holds_by_chance <= CHANCE_TRIES else None
        elif result.status is Status.NOT_APPLICABLE and self._mends(best):
            self._blame_among_quickest(best)
        else:
            found.ideal_is_undecided = True

    def _outliers(self) -> Repairs:
        """The losses, and the events that took notably longer than the quickest of their kind."""
        return {
            event: best
            for event, best in self.timeline.at_best().items()
            if event.seconds is None or event.seconds - best >= self.notable
        }

    def _judge(self, repairs: Repairs, shake: int | None = None) -> ClaimResult:
        """Rerun with these repairs, count the run, and hold it against the claim."""
        self.found.runs += 1
        self.progress(min(1.0, self.found.runs / (self.budget + CHANCE_TRIES)))
        try:
            return self.found.claim.judge(self.timeline.rerun(repairs, shake))
        except EndlessExchange as error:
            # Ships that answer each other at once need their messages to take some time.
            return ClaimResult(self.timeline.run, Status.NOT_APPLICABLE, str(error))

    def _mends(self, repairs: Repairs) -> bool:
        """Whether the claim then holds, and not by luck.

        Ships that steer choose between manoeuvres, so there a repair must survive a small change.
        """
        result = self._judge(repairs)
        if result.holds and result.provisional:
            # Repairs near the end could otherwise just bend the last of the curve.
            self.found.runs += 1
            with suppress(InputError):
                result = self.found.claim.judge(self.timeline.repeated(repairs, _LONGER))
        if not result.holds:
            return False
        scenario = self.timeline.run.scenario
        if not scenario.sails or scenario.agent == "none" or self.found.claim.is_about_timing:
            return True
        return self._judge(repairs, shake=CHANCE_TRIES).holds

    def _blame_among_quickest(self, repairs: Repairs) -> None:
        """Blame a few of these events, which mend the run if as quick as their quickest kin."""
        self.found.at_once = False
        self._blame(repairs, shortcuts=[list(repairs)])

    def _blame(self, repairs: Repairs, shortcuts: list[list[Event]]) -> None:
        """Make the repairs few, from the first of the shortcuts that is enough."""
        found = self.found
        verdicts: dict[tuple[Event, ...], bool] = {(): False}
        if not found.at_once:
            verdicts[tuple(repairs)] = True

        def mends(events: Sequence[Event]) -> bool:
            if (key := tuple(events)) not in verdicts:
                if found.runs >= self.budget:
                    raise _OutOfBudget
                verdicts[key] = self._mends({event: repairs[event] for event in events})
            return verdicts[key]

        found.events = list(repairs)
        try:
            found.events = next(filter(mends, shortcuts), found.events)
            _minimise(found, mends)
        except _OutOfBudget:
            pass
        possible = self.timeline.ideal() if found.at_once else self.timeline.at_best()
        self._try_unrelated(possible, suspects=shortcuts[0])
        found.cause = TIMING if 2 * found.holds_by_chance < CHANCE_TRIES else None
        blamed = {event: repairs[event] for event in found.events}
        found.repaired = self.timeline.repaired_scenario(blamed)

    def _try_unrelated(self, repairs: Repairs, suspects: list[Event]) -> None:
        """Count how often as many repairs of unsuspected events, and a shake, would do as well."""
        found = self.found
        random = Random(self.timeline.run.scenario.seed)
        excluded = {*found.events, *suspects}
        others = [e for e in repairs if e not in excluded and e.time < found.result.end]
        for shake in range(CHANCE_TRIES):
            unrelated = sorted(others, key=lambda _: random.random())[: len(found.events)]
            if self._judge({event: repairs[event] for event in unrelated}, shake).holds:
                found.holds_by_chance += 1


def _minimise(found: Explanation, mends: Callable[[Sequence[Event]], bool]) -> None:
    """Drop events from `found.events` for as long as the rest still mend the run.

    This is delta debugging (Zeller and Hildebrandt, 2002). It may be stopped at any point.
    """
    parts = 2
    while len(found.events) > 1:
        events = found.events
        count = len(events)
        parts = min(parts, count)
        cuts = [(count * k // parts, count * (k + 1) // parts) for k in range(parts)]
        rests = (events[:start] + events[end:] for start, end in cuts)
        if rest := next((rest for rest in rests if mends(rest)), None):
            found.events = rest
            parts = max(2, parts - 1)
        elif parts == count:
            break
        else:
            parts *= 2
    found.minimal = True
