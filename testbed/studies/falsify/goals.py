"""A claim and the timing to search, joined: what it takes to try one trial."""

from dataclasses import replace
from functools import cache
from typing import NamedTuple

from analysis.results import Setup
from channels.ticks import to_ticks
from ships.plant import PlantFactory
from testbed.errors import EndlessExchange, InputError
from testbed.runs.run import Run, setup_of
from testbed.scenario.agents import OwnAgents
from testbed.scenario.loading import load
from testbed.scenario.model import Scenario
from testbed.simulation import simulate
from testbed.studies.claims.choice import NamedClaim, chosen_claim
from testbed.studies.claims.claim import ClaimResult, Status
from testbed.studies.falsify.builder import TrialBuilder
from testbed.studies.falsify.space import Space
from testbed.studies.falsify.variables import Trial, VariableKind

_LONGER = 4
"""A verdict on the long run is checked in a run so many times as long."""


class Attempt(NamedTuple):
    """A trial that was simulated, and what the claim found in its run."""

    trial: Trial
    found: ClaimResult


class Goal:
    """A claim to break and the space to search: it simulates trials, and judges them.

    Raises InputError if the claim cannot apply to the scenario.
    """

    def __init__(
        self,
        scenario: Scenario,
        claim: NamedClaim,
        free_phases: bool,
        agent: OwnAgents | None,
        plant: PlantFactory | None = None,
        whole: bool = False,
    ) -> None:
        """With `whole`, even a claim about timing alone is tried for the whole duration."""
        self.claim = chosen_claim(claim, scenario)
        about_timing = self.claim.is_about_timing
        # The user's agent may keep silent or ask to be woken, and so has a say in the timing.
        timing_only = (about_timing and agent is None) or scenario.agent == "none"
        self.agent = agent
        self.plant = plant
        self.space = Space(
            scenario,
            timing_only=timing_only and plant is None,
            free_phases=free_phases,
            whole=whole or not about_timing,
            chain=self.claim.chain,
            reach=self.claim.reach,
        )
        # This refuses what has no range to search.
        variables = self.space.variables(self.space.talkers)
        if obstacle := self.claim.obstacle_to_search(scenario):
            raise self.claim.refusal(scenario, obstacle)
        if not self.space.keeps_pace and any(
            variable.kind is VariableKind.LOSS for variable in variables
        ):
            self.space = replace(self.space, pace=self._pace())
        self.builder = TrialBuilder(self.space)
        self._stated = cache(self._stated_setup)

    def _pace(self) -> float:
        """Measure `Space.pace` in one run, so that losses can be placed all through a run."""
        scenario = self.space.scenario
        carried = _most_on_a_link(simulate(scenario, agent=self.agent, plant=self.plant))
        return max(1.0, carried / self.space.messages(to_ticks(scenario.duration)))

    def _stated_setup(self, ships: tuple[int, ...]) -> Setup:
        """The setup that the claim is about: the scenario's ranges, not a trial's values."""
        untouched = Trial(ships, self.space.duration, self.space.scenario.seed, values={})
        return setup_of(load(self.builder.keys(untouched)))

    def attempt(self, trial: Trial) -> ClaimResult:
        """Simulate the trial, and judge it. Raises EndlessExchange if it gives no run."""
        while True:
            run = simulate(self.builder.keys(trial), agent=self.agent, plant=self.plant)
            excess = self._messages_past_pattern(trial, run)
            if excess <= 0:
                return self.claim.judge(run, self._stated(trial.ships))
            self.builder.spare = 2 * (self.builder.spare + excess)

    def _messages_past_pattern(self, trial: Trial, run: Run) -> int:
        """How many more messages a link carried than its pattern of loss covers.

        A pattern that ends too soon starts over, and loses more than the trial says.
        """
        loses = any(
            variable.kind is VariableKind.LOSS and places
            for variable, places in trial.values.items()
        )
        if self.space.keeps_pace or trial.cycle or not loses:
            return 0
        return _most_on_a_link(run) - self.builder.pattern_length(trial)

    def settle(self, trial: Trial) -> Attempt:
        """Attempt the trial, and give a longer one instead if that settles or overturns it."""
        found = self.attempt(trial)
        first = Attempt(trial, found)
        if not self.claim.is_about_the_end or found.status in (Status.HOLDS, Status.NOT_APPLICABLE):
            return first
        longer = self.space.repeated(trial, _LONGER)
        try:
            load(self.builder.keys(longer))
        except InputError:
            # The longer run would be too large.
            return first
        try:
            again = self.attempt(longer)
        except EndlessExchange:
            return first
        return first if found.broken and again.broken else Attempt(longer, again)


def _most_on_a_link(run: Run) -> int:
    """How many messages the busiest link carried, less duplicates, which meet no loss."""
    sent = run.messages[run.messages["kind"] != "duplicate"]
    return int(sent.groupby(["source", "target"]).size().to_numpy().max(initial=0))
