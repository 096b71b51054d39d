"""A claim and the timing to search, joined: what it takes to try one trial."""

from functools import cache

from analysis.results import Setup
from ships.agent import AgentFactory
from testbed.errors import InputError
from testbed.runs.run import setup_of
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
        self, scenario: Scenario, claim: NamedClaim, free_phases: bool, agent: AgentFactory | None
    ) -> None:
        self.claim = chosen_claim(claim, scenario)
        self.agent = agent
        about_timing = self.claim.is_about_timing
        timing_only = about_timing or scenario.agent == "none"
        self.space = Space(scenario, timing_only, free_phases, whole=not about_timing)
        self.pinner = Pinner(self.space)
        self._stated = cache(self._stated_setup)
        # This refuses what has no range to search.
        self.space.dials(self.space.talkers)
        if about_timing and agent is not None:
            remedy = "timing does not depend on the agent; leave out --agent"
            raise self.claim.refusal(scenario, remedy)
        if obstacle := self.claim.obstacle_to_search(scenario):
            raise self.claim.refusal(scenario, obstacle)

    def _stated_setup(self, ships: tuple[int, ...]) -> Setup:
        """A claim is about the scenario's ranges, not the narrower ones that a trial uses."""
        untouched = Trial(ships, self.space.duration, self.space.scenario.seed, {})
        return setup_of(load(self.pinner.keys(untouched)))

    def attempt(self, trial: Trial) -> ClaimResult:
        """Simulate the trial, and judge it."""
        run = simulate(self.pinner.keys(trial), agent=self.agent)
        return self.claim.judge(run, self._stated(trial.ships))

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
        again = self.attempt(longer)
        return (trial, found) if found.broken and again.broken else (longer, again)
