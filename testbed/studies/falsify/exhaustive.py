"""Proof by exhaustion: the scenario with every pattern of loss that its channel allows."""

import logging
import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field

from analysis.bounds import is_word
from channels.weakly_hard import LossRule, PatternCount
from testbed.display import Progress
from testbed.errors import InputError
from testbed.runs.run import Run
from testbed.scenario.drawn import Burst
from testbed.studies.cases.runner import UNSEEDED
from testbed.studies.claims.claim import ClaimResult, Status
from testbed.studies.falsify.goals import Goal
from testbed.studies.falsify.search import Search
from testbed.studies.falsify.variables import Trial, Values, VariableKind

_ANY_LOSS = LossRule(at_most=1, in_any=1)
_PERIODS_COUNTED = 128
"""So many messages have more patterns than can be run, so no longer run is needed to count."""
_MANY = 1000
"""More cases than this are announced before they are run."""
_REMEDIES = {
    VariableKind.PHASE: (
        "a phase is left to chance; give each ship one, as in --set 'ships.*.phase=0'"
    ),
    VariableKind.COMPUTE: "a computation time is drawn; give a number or a list",
    VariableKind.JITTER: "the jitter is drawn; give a number or a list",
    VariableKind.DELAY: "a delay is drawn; give a number or a list",
}

Case = tuple[Values, ...]
"""For each link that can lose messages, the indices of those that it loses."""


@dataclass
class Exhaustion(Search):
    """What the cases showed. `tries` counts all that were run."""

    cases: int = 0
    """As counted beforehand; where loss changes what is sent, there turn out more or fewer."""
    inapplicable: int = 0
    complete: bool = False
    streams: set[str] = field(default_factory=set)
    """The random streams that the user's code drew from, in any case."""

    @property
    def decided(self) -> int:
        return super().decided - self.inapplicable


def exhaust(goal: Goal, most: int, progress: Progress) -> Exhaustion:
    """Run the cases with the fewest and earliest losses first, until one breaks the claim.

    That order makes a counterexample plain, so it is not shrunk. A list of losses, or a rate of 0
    or 1, is one pattern. Cases that are undecided, or to which the claim does not apply, are
    counted apart. Where a loss changes what is sent there are more cases than were counted, and
    the result says if `most` came before their end.

    Raises InputError if more than `most` are counted, or if anything but loss is left to chance.
    """
    cases = _Cases(goal)
    result = Exhaustion(cases=cases.count(most), streams=goal.runner.watch_streams())
    if result.cases > _MANY:
        logging.getLogger(__name__).warning(f"Running {result.cases:,} cases.")
    for trial, found in cases.run_all(result.streams):
        if result.tries == most:
            return result
        result.tries += 1
        progress(min(1.0, result.tries / result.cases))
        if found.status is Status.NOT_APPLICABLE:
            result.inapplicable += 1
            result.obstacle = found.label
            continue
        if found.status is Status.UNDECIDED:
            result.undecided += 1
        result.take(trial, found)
        if found.broken:
            return result
    result.complete = True
    return result


class _Cases:
    """The patterns of loss on all links together."""

    def __init__(self, goal: Goal) -> None:
        self.goal = goal
        self.space = goal.space
        self.variables = self.space.variables(self.space.talkers)
        self.rules = [variable.rule or _ANY_LOSS for variable in self.variables]
        self.lossless: Case = tuple(() for _ in self.variables)
        if fault := self._other_chance():
            raise self._refusal(f"all but the loss must be constant, and {fault}")

    def _refusal(self, reason: str) -> InputError:
        return InputError(f"{self.space.scenario.name}: --exhaustive: {reason}")

    def _other_chance(self) -> str | None:
        """What else than loss is left to chance, with the remedy; None if nothing is."""
        for variable in self.variables:
            if variable.kind is not VariableKind.LOSS:
                return _REMEDIES.get(variable.kind, f"{variable.kind} is drawn; give a number")
            loss = self.space.links[variable.ship, variable.targets[0]].loss
            if isinstance(loss, Burst) and loss.rate * (loss.mean_length + 1) >= loss.mean_length:
                return "these bursts force a loss after every message; lower their rate"
        if self.space.scenario.has_server:
            return "the coordinator chooses at random; use another protocol"
        if any(timing.activation == "poisson" for timing in self.space.timings.values()):
            return 'a Poisson clock is drawn; set activation = "periodic"'
        if self.space.has_other_draws:
            return (
                "the channel draws more: duplicates, fading, frame loss, a trace's start, "
                "or one loss for receivers that change from message to message"
            )
        return None

    def count(self, most: int) -> int:
        """The number of cases, from the messages of a run without loss. Refuses too many."""
        space = self.space
        slowest = max(timing.period_ticks() for timing in space.timings.values())
        duration = min(space.duration, _PERIODS_COUNTED * slowest)
        counts = self._counts(duration)
        if duration < space.duration and math.prod(each.patterns for each in counts) <= most:
            duration = space.duration
            counts = self._counts(duration)
        cases = math.prod(each.patterns for each in counts)
        if cases <= most:
            return cases
        exact = duration == space.duration and all(each.exact for each in counts)
        remedies = ["shorten the duration", "allow fewer losses in a window"]
        if len(self.variables) > 1:
            remedies.append(f"leave loss on fewer than these {len(self.variables)} links")
        raise self._refusal(
            f"there are {_count_as_text(cases, exact)} cases, and the limit is {most:,}; "
            f"{', '.join(remedies)}, or raise --tries"
        )

    def _counts(self, duration: int) -> list[PatternCount]:
        """How many patterns each link allows in so many ticks."""
        keys = self.goal.builder.keys(self._trial(self.lossless)._replace(duration=duration))
        with self.goal.runner.case(keys) as case:
            carried = self._carried(case.run)
        return [rule.count(messages) for rule, messages in zip(self.rules, carried, strict=True)]

    def run_all(self, streams: set[str]) -> Iterator[tuple[Trial, ClaimResult]]:
        """Run every case, those with fewer losses first. `streams` gains UNSEEDED if runs differ.

        Each case leads to those with one more loss, among the messages that it really sent. That
        reaches every case even where a loss changes what is sent, as a resend does: without its
        last loss, a case is the same up to that message.
        """
        cases = {self.lossless}
        while cases:
            following: set[Case] = set()
            for case in sorted(cases, key=_lateness):
                trial = self._trial(case)
                tried, found = self.goal.attempt(trial)
                is_first = case == self.lossless
                if is_first and self.space.runs_own_code and not self.goal.runner.repeats(tried):
                    streams.add(UNSEEDED)
                carried = self._carried(tried.run)
                # Another loss may have kept one of these messages from being sent at all.
                if all(
                    not lost or lost[-1] < sent for lost, sent in zip(case, carried, strict=True)
                ):
                    yield self.goal.settle(trial, found)
                    following.update(self._with_another_loss(case, carried))
            cases = following

    def _with_another_loss(self, case: Case, carried: list[int]) -> Iterator[Case]:
        """The cases that also lose one message after a link's last loss."""
        for link, lost in enumerate(case):
            for index in range(lost[-1] + 1 if lost else 0, carried[link]):
                if self.rules[link].allows(index, lost):
                    yield (*case[:link], (*lost, index), *case[link + 1 :])

    def _trial(self, case: Case) -> Trial:
        space = self.space
        values = dict(zip(self.variables, case, strict=True))
        return Trial(space.all_ships, space.duration, space.scenario.seed, values)

    def _carried(self, run: Run) -> list[int]:
        """How many messages met each link's loss; those that a shared medium dropped did not."""
        table = run.messages
        rows = ~is_word(table["fate"], "replaced", "queue_full")
        ends = (table[end].to_numpy()[rows].tolist() for end in ("source", "target"))
        sent = Counter(zip(*ends, strict=True))
        return [
            max(sent[variable.ship, target] for target in variable.targets)
            for variable in self.variables
        ]


def _lateness(case: Case) -> tuple[int, Case]:
    """Orders cases by their last loss, the earliest first."""
    return max((lost[-1] for lost in case if lost), default=0), case


def _count_as_text(cases: int, exact: bool) -> str:
    """A count of cases as text. One that is not `exact` is a lower bound."""
    if cases < 10**18:
        return f"{cases:,}" if exact else f"more than {cases:,}"
    return f"more than 10^{math.floor(math.log10(cases))}"
