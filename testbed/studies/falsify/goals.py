"""A claim and the timing to search, joined: what it takes to try one trial."""

from dataclasses import replace
from functools import cache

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
from testbed.studies.falsify.space import Pinner, Space, Trial

_LONGER = 4
"""A verdict on the long run is checked in a run so many times as long."""


class Goal:
    """What a search is after. Raises InputError if the claim cannot apply to the scenario."""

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
            timing_only and plant is None,
            free_phases,
            whole=whole or not about_timing,
            chain=self.claim.chain,
            reach=self.claim.reach,
        )
        # This refuses what has no range to search.
        dials = self.space.dials(self.space.talkers)
        if obstacle := self.claim.obstacle_to_search(scenario):
            raise self.claim.refusal(scenario, obstacle)
        if not self.space.keeps_pace and any(dial.key == "loss" for dial in dials):
            self.space = replace(self.space, pace=self._pace())
        self.pinner = Pinner(self.space)
        self._stated = cache(self._stated_setup)

    def _pace(self) -> float:
        """From one run of the scenario as it is, so that losses can be placed all through a run."""
        scenario = self.space.scenario
        carried = _most_on_a_link(simulate(scenario, agent=self.agent, plant=self.plant))
        return max(1.0, carried / self.space.messages(to_ticks(scenario.duration)))

    def _stated_setup(self, ships: tuple[int, ...]) -> Setup:
        """A claim is about the scenario's ranges, not the narrower ones that a trial uses."""
        untouched = Trial(ships, self.space.duration, self.space.scenario.seed, {})
        return setup_of(load(self.pinner.keys(untouched)))

    def attempt(self, trial: Trial) -> ClaimResult:
        """Simulate the trial, and judge it. Raises EndlessExchange if it gives no run."""
        while True:
            run = simulate(self.pinner.keys(trial), agent=self.agent, plant=self.plant)
            excess = self._messages_past_pattern(trial, run)
            if excess <= 0:
                return self.claim.judge(run, self._stated(trial.ships))
            self.pinner.spare = 2 * (self.pinner.spare + excess)

    def _messages_past_pattern(self, trial: Trial, run: Run) -> int:
        """A pattern of loss that ends too soon starts over, and loses more than the trial says."""
        loses = any(dial.key == "loss" and places for dial, places in trial.values.items())
        if self.space.keeps_pace or trial.cycle or not loses:
            return 0
        return _most_on_a_link(run) - self.pinner.pattern_length(trial)

    def settled(self, trial: Trial, found: ClaimResult) -> tuple[Trial, ClaimResult]:
        """The trial with its verdict, or a longer one if that settles or overturns it."""
        if not self.claim.is_about_the_end or found.status in (Status.HOLDS, Status.NOT_APPLICABLE):
            return trial, found
        longer = self.space.repeated(trial, _LONGER)
        try:
            load(self.pinner.keys(longer))
        except InputError:
            # The longer run would be too large.
            return trial, found
        try:
            again = self.attempt(longer)
        except EndlessExchange:
            return trial, found
        return (trial, found) if found.broken and again.broken else (longer, again)


def _most_on_a_link(run: Run) -> int:
    """A duplicate meets no loss of its own, and is left out."""
    sent = run.messages[run.messages["kind"] != "duplicate"]
    return int(sent.groupby(["source", "target"]).size().to_numpy().max(initial=0))
