"""From a run that breaks a claim to its cause."""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cache, partial
from random import Random

from testbed.display import Progress
from testbed.errors import InputError
from testbed.runs.run import Run
from testbed.scenario.agents import agents_choose_what_is_sent
from testbed.scenario.loading import load
from testbed.scenario.model import Scenario
from testbed.studies.claims.claim import LONGER, ClaimResult, RunClaim, Status
from testbed.studies.explain.conditions import Condition, in_words, present, without
from testbed.studies.explain.repairs import Change, Event, Repairs, Timeline

# The causes that can be named.
TIMING = "timing"
ALGORITHM = "algorithm"
SCENARIO = "scenario"
CHANCE_TRIES = 10
"""So many runs with small, unrelated changes show whether the claim would hold by chance."""
_NOTABLE = 0.5
"""An event quicker than this share of a period is blamed only if the slower do not explain."""


@dataclass
class Explanation:
    """What a claim found in a run, and what the search for its cause then did."""

    claim: RunClaim
    run: Run
    result: ClaimResult
    """The settled verdict, which may be that on a longer run."""
    cause: str | None = None
    """TIMING, ALGORITHM or SCENARIO; None if there is nothing to explain, or it cannot be told."""
    repeats: bool = True
    """Whether the claim is broken again when nothing is repaired."""
    events: list[Event] = field(default_factory=list)
    conditions: dict[Condition, str] = field(default_factory=dict)
    """What is to blame where no few events are, each with its description."""
    at_once: bool = True
    """Whether a repaired event takes no time; if not, as long as the quickest of its kind."""
    minimal: bool = False
    """Whether the search got as far as showing that none of the events can be left out."""
    holds_by_chance: int = 0
    """Of CHANCE_TRIES runs with small changes that have nothing to do with the events."""
    no_ideal: str = ""
    """Why the run with ideal timing has no verdict, if that kept a cause from being named."""
    runs: int = 0
    repaired: Scenario | None = None


class _OutOfBudget(Exception):
    """Ends the search wherever it is."""


@dataclass
class CauseSearch:
    """Looks for the cause among single events first, and then among the lasting conditions.

    A repaired event first takes the least time of its link or ship, and only then no time at all.
    A few events can leave an iteration on a wrong point or throw it out of its basin, but they do
    not set the rate of a pattern that goes on. So for convergence a repair must hold in a longer
    run, and the timing that follows it must not make a fresh start diverge.

    `budget` limits the runs that make a set of events small.
    """

    found: Explanation
    timeline: Timeline
    budget: int
    progress: Progress

    def __post_init__(self) -> None:
        self.claim = self.found.claim
        scenario = self.timeline.run.scenario
        self.notable = _NOTABLE * scenario.longest_period
        self.shown = round(self.found.result.run.scenario.duration / scenario.duration)
        """How many times as long the run must be to show that it breaks the claim."""

    def complete(self) -> None:
        """Fill in the explanation of a run that breaks its claim."""
        # This is the user's own timing, so an error in it is theirs to see.
        self.found.runs += 1
        with self.timeline.longer(self.shown).rerun(Change()) as again:
            self.found.repeats = not self.claim.judge(again).holds
        if self.found.repeats and not (self._blame_events() or self._blame_conditions()):
            self._blame_the_rest()

    def _judge(self, change: Callable[[Timeline], Change] | Change, times: int = 1) -> ClaimResult:
        """Rerun with this change, for so many times as long, and hold that against the claim."""
        self.found.runs += 1
        self.progress(min(1.0, self.found.runs / (self.budget + CHANCE_TRIES)))
        timeline = self.timeline.longer(times)
        with timeline.rerun(change(timeline) if callable(change) else change) as run:
            return self.claim.judge(run)

    def _try(self, change: Callable[[Timeline], Change] | Change, times: int = 1) -> ClaimResult:
        """As `_judge`. The user never chose this timing, so an error in it is only no verdict."""
        try:
            return self._judge(change, times)
        except InputError as error:
            return ClaimResult(self.timeline.run, Status.NOT_APPLICABLE, str(error))

    def _survives_a_shake(self, change: Change) -> bool:
        """Ships that steer choose between manoeuvres, so there a repair may hold only by luck."""
        scenario = self.timeline.run.scenario
        if not scenario.sails or scenario.agent == "none" or self.claim.is_about_timing:
            return True
        return self._try(replace(change, shake=CHANCE_TRIES)).holds

    def _blame_events(self) -> bool:
        """Look for a few events whose repair makes the claim hold, and say whether there are."""
        found = self.found
        best = self.timeline.at_best()
        outliers = {
            event: least
            for event, least in best.items()
            if event.seconds is None or event.seconds - least >= self.notable
        }
        if outliers and self._is_repair(outliers):
            return self._blame_among_quickest(outliers)
        if not self.claim.is_about_the_end:
            ideal = self.timeline.ideal()
            result = self._try(Change(ideal))
            if result.holds:
                before = [event for event in ideal if event.time < found.result.end]
                gross = [e for e in before if e.seconds is None or e.seconds >= self.notable]
                return self._blame(ideal, shortcuts=[gross, before])
            if result.broken:
                return False
        return (
            len(best) > len(outliers) and self._is_repair(best) and self._blame_among_quickest(best)
        )

    def _is_repair(self, repairs: Repairs) -> bool:
        """Whether the claim holds with these repairs, and not by luck."""
        change = Change(repairs, goes_on=self.claim.is_about_the_end)
        result = self._try(change, self.shown)
        if self.claim.is_about_the_end and result.status in (Status.HOLDS, Status.UNDECIDED):
            # Repairs could push the error down as the run ends, while the timing goes on after it.
            with suppress(InputError):
                result = self._judge(change, self.shown * LONGER[0])
        return result.holds and self._survives_a_shake(change)

    def _grows_after(self, events: list[Event]) -> bool:
        """Whether the timing that follows these events makes the error grow by itself.

        Repairs can bring a diverging iteration to rest on its fixed point, where nothing shows
        that it is still unstable. So this gives that timing to ships that start afresh.
        """
        if not (self.claim.is_about_the_end and self.found.result.margin < 0):
            return False
        period = self.timeline.run.scenario.longest_period
        skipped = period * (1 + math.floor(max(event.time for event in events) / period))
        result = self._try(Change(skipped=skipped), self.shown * LONGER[0])
        return result.broken and result.margin < 0

    def _blame_among_quickest(self, repairs: Repairs) -> bool:
        """Blame a few of these events, which repair the run if each takes its least time."""
        self.found.at_once = False
        return self._blame(repairs, shortcuts=[list(repairs)])

    def _blame(self, repairs: Repairs, shortcuts: list[list[Event]]) -> bool:
        """Make the repairs few, from the first shortcut that is enough. False if none will do."""
        found = self.found
        verdicts: dict[tuple[Event, ...], bool] = {(): False}
        if not found.at_once:
            verdicts[tuple(repairs)] = True

        def is_repair(events: Sequence[Event]) -> bool:
            if (key := tuple(events)) not in verdicts:
                if found.runs >= self.budget:
                    raise _OutOfBudget
                verdicts[key] = self._is_repair({event: repairs[event] for event in events})
            return verdicts[key]

        found.events = list(repairs)
        with suppress(_OutOfBudget):
            found.events = next(filter(is_repair, shortcuts), found.events)
            _minimise(found, is_repair)
        if self._grows_after(found.events):
            found.events = []
            found.minimal = False
            return False
        possible = self.timeline.ideal() if found.at_once else self.timeline.at_best()
        self._try_unrelated(possible, suspects=shortcuts[0])
        found.cause = TIMING if 2 * found.holds_by_chance < CHANCE_TRIES else None
        few = {event: repairs[event] for event in found.events}
        blamed = Change(few, goes_on=self.claim.is_about_the_end)
        found.repaired = self._as_scenario(lambda _: blamed, self.shown)
        return True

    def _as_scenario(self, change: Callable[[Timeline], Change], times: int) -> Scenario:
        """The changed run, so many times as long. Its lists reach as far as it was checked."""
        shown = self.timeline.longer(times)
        if self.claim.is_about_the_end:
            with suppress(InputError):
                checked = self.timeline.longer(times * LONGER[0])
                keys = {"duration": shown.run.scenario.duration}
                return load(checked.as_scenario(change(checked)), keys)
        return shown.as_scenario(change(shown))

    def _try_unrelated(self, repairs: Repairs, suspects: list[Event]) -> None:
        """Count how often as many repairs of unsuspected events, and a shake, would do as well."""
        found = self.found
        random = Random(self.timeline.run.scenario.seed)
        excluded = {*found.events, *suspects}
        others = [e for e in repairs if e not in excluded and e.time < found.result.end]
        for shake in range(CHANCE_TRIES):
            unrelated = sorted(others, key=lambda _: random.random())[: len(found.events)]
            change = Change({event: repairs[event] for event in unrelated}, shake=shake)
            found.holds_by_chance += self._try(change, self.shown).holds

    def _settled_without(self, conditions: Sequence[Condition]) -> ClaimResult:
        """The verdict on the run when it is free of these conditions for good."""
        change = partial(without, conditions)
        return self.claim.settle(self._try(change), partial(self._judge, change))

    def _blame_conditions(self) -> bool:
        """Look for the fewest lasting conditions without which the claim holds."""
        timeline = self.timeline

        @cache
        def remedy(conditions: tuple[Condition, ...]) -> ClaimResult | None:
            result = self._settled_without(conditions)
            holds = result.holds and self._survives_a_shake(without(conditions, timeline))
            return result if holds else None

        every = tuple(present(timeline))
        # An algorithm may count on some lag, so ideal timing is not the only mix to try.
        spared = [(Condition.DELAY, Condition.COMPUTE), (Condition.COMPUTE,), ()]
        mixes = [tuple(each for each in every if each not in lag) for lag in spared]
        candidates = [*((each,) for each in every), *filter(None, mixes)]
        if (blamed := next(filter(remedy, candidates), None)) is None:
            return False
        for condition in reversed(blamed):
            if (rest := tuple(each for each in blamed if each is not condition)) and remedy(rest):
                blamed = rest
        result = remedy(blamed)
        assert result is not None
        found = self.found
        found.cause = TIMING
        found.conditions = {each: in_words(each, timeline) for each in blamed}
        times = round(result.run.scenario.duration / timeline.run.scenario.duration)
        found.repaired = self._as_scenario(partial(without, blamed), times)
        return True

    def _blame_the_rest(self) -> None:
        """No timing is to blame, if the claim is broken even with ideal timing."""
        found = self.found
        every = present(self.timeline)
        result = self._settled_without(every)
        if not (result.broken or result.holds):
            found.no_ideal = result.label
            return
        ideal = without(every, self.timeline.longer(self.shown))
        for shake in range(CHANCE_TRIES):
            found.holds_by_chance += self._try(replace(ideal, shake=shake), self.shown).holds
        if result.broken and 2 * found.holds_by_chance <= CHANCE_TRIES:
            scenario = self.timeline.run.scenario
            is_moot = self.claim.is_about_timing and not agents_choose_what_is_sent(scenario)
            found.cause = SCENARIO if scenario.agent == "none" or is_moot else ALGORITHM


def _minimise(found: Explanation, is_repair: Callable[[Sequence[Event]], bool]) -> None:
    """Drop events from `found.events` for as long as the rest still repair the run.

    This is delta debugging (Zeller and Hildebrandt, 2002). It may be stopped at any point.
    """
    parts = 2
    while len(found.events) > 1:
        events = found.events
        count = len(events)
        parts = min(parts, count)
        cuts = [(count * k // parts, count * (k + 1) // parts) for k in range(parts)]
        rests = (events[:start] + events[end:] for start, end in cuts)
        if rest := next((rest for rest in rests if is_repair(rest)), None):
            found.events = rest
            parts = max(2, parts - 1)
        elif parts == count:
            break
        else:
            parts *= 2
    found.minimal = True
