"""A claim and the timing to search, joined: what it takes to try one trial."""

from collections import Counter
from dataclasses import replace
from functools import cache
from typing import NamedTuple

from analysis.results import Setup
from channels.ticks import to_ticks
from ships.plant import PlantFactory
from testbed.errors import InputError
from testbed.runs.run import Run, setup_of
from testbed.scenario.agents import OwnAgents, agents_choose_what_is_sent
from testbed.scenario.loading import load
from testbed.scenario.model import Scenario
from testbed.studies.cases.runner import Case, CaseRunner, OwnCode
from testbed.studies.claims.choice import NamedClaim, chosen_claim
from testbed.studies.claims.claim import ClaimResult
from testbed.studies.falsify.builder import TrialBuilder
from testbed.studies.falsify.space import Receivers, Space
from testbed.studies.falsify.variables import Trial, VariableKind


class ImpossibleLoss(InputError):
    """A trial's patterns of loss turned out to be none that the scenario's channel could give."""


class Attempt(NamedTuple):
    """A trial that was simulated, and what the claim found in its run."""

    trial: Trial
    found: ClaimResult


class Goal:
    """A claim to break and the space to search: it turns trials into cases, and tries them.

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
        self.runner = CaseRunner.in_this_process(OwnCode(agent, plant=plant), self.claim)
        about_timing = self.claim.is_about_timing
        self.space = Space(
            scenario,
            free_phases=free_phases,
            whole=whole or not about_timing,
            chain=self.claim.chain,
            reach=self.claim.reach,
        )
        if plant is None and (
            scenario.agent == "none" or (about_timing and not _agents_move_timing(self.space))
        ):
            self.space = replace(self.space, timing_only=True)
        # This refuses what has no range to search.
        variables = self.space.variables(self.space.talkers)
        if obstacle := self.claim.obstacle_to_search(scenario):
            raise self.claim.refusal(scenario, obstacle)
        has_loss = any(variable.kind is VariableKind.LOSS for variable in variables)
        may_address = bool(self.space.shared_loss) and not self.space.timing_only
        if has_loss and (may_address or not self.space.keeps_pace):
            self._learn_from_a_run()
        self.builder = TrialBuilder(self.space)
        self._stated = cache(self._stated_setup)

    def _learn_from_a_run(self) -> None:
        """See how many messages the agents send, and to whom, so that losses can be placed."""
        space = self.space
        with self.runner.case(space.scenario) as case:
            expected = space.messages(to_ticks(space.scenario.duration))
            pace = 1.0 if space.keeps_pace else max(1.0, _most_on_a_link(case.run) / expected)
            self.space = replace(space, pace=pace, audiences=self._audiences(case))

    def _audiences(self, case: Case) -> dict[int, Receivers]:
        """Whom the messages of a run went to, for each sender whose receivers share a loss."""
        links = Counter(source for source, _ in self.space.links)
        found: dict[int, Receivers] = {}
        for source, receivers in case.run.log.audiences():
            if source in self.space.shared_loss:
                own = Receivers.ONE if receivers == 1 else Receivers.VARYING
                own = Receivers.ALL if receivers == links[source] else own
                found[source] = own if found.get(source, own) is own else Receivers.VARYING
        return found

    def _stated_setup(self, ships: tuple[int, ...]) -> Setup:
        """The setup that the claim is about: the scenario's ranges, not a trial's values."""
        untouched = Trial(ships, self.space.duration, self.space.scenario.seed, values={})
        return setup_of(load(self.builder.keys(untouched)))

    def attempt(self, trial: Trial) -> tuple[Case, ClaimResult]:
        """Try the trial at its own length. Raises EndlessExchange or ImpossibleLoss."""
        while True:
            keys = self.builder.keys(trial)
            case, found = self.runner.attempt(self.claim, keys, self._stated(trial.ships))
            excess = self._messages_past_pattern(trial, case.run)
            if excess <= 0:
                break
            self.builder.spare = 2 * (self.builder.spare + excess)
        if self._breaks_shared_loss(trial, case):
            raise ImpossibleLoss(
                'under loss_scope = "sender", a search needs each ship to send every message to '
                'all, or every message to one; set loss_scope = "link"'
            )
        return case, found

    def _breaks_shared_loss(self, trial: Trial, case: Case) -> bool:
        """Whether a ship sent to others than its patterns of loss were made for."""
        space = self.space
        if space.timing_only or not space.shared_loss:
            return False
        steered = {variable.ship for variable in trial.values if variable.kind is VariableKind.LOSS}
        return any(
            source in steered and audience is not space.audiences.get(source, Receivers.ALL)
            for source, audience in self._audiences(case).items()
        )

    def _messages_past_pattern(self, trial: Trial, run: Run) -> int:
        """How many more messages a link carried than its pattern of loss covers.

        A pattern that ends too soon starts over, and loses more than the trial says.
        """
        loses = any(
            variable.kind is VariableKind.LOSS and indices
            for variable, indices in trial.values.items()
        )
        if self.space.keeps_pace or trial.cycle or not loses:
            return 0
        return _most_on_a_link(run) - self.builder.pattern_length(trial)

    def settle(self, trial: Trial, first: ClaimResult | None = None) -> Attempt:
        """The trial's verdict, with the trial at the length that gave it.

        `first` is what `attempt` has found, if it has been called.
        """
        first = first or self.attempt(trial)[1]
        found = self.claim.settle(
            first, lambda times: self.attempt(self.space.repeated(trial, times))[1]
        )
        times = round(found.run.scenario.duration / first.run.scenario.duration)
        return Attempt(trial if times == 1 else self.space.repeated(trial, times), found)


def _agents_move_timing(space: Space) -> bool:
    """Whether leaving the agents out could change when any message is sent, arrives or is lost.

    They choose whether and to whom they send, how large a message is, and where the ships sail.
    """
    scenario = space.scenario
    steer = space.needs_positions and scenario.sails
    return agents_choose_what_is_sent(scenario) or space.size_matters or steer


def _most_on_a_link(run: Run) -> int:
    """How many messages the busiest link carried, less duplicates, which meet no loss."""
    sent = run.messages[run.messages["kind"] != "duplicate"]
    return int(sent.groupby(["source", "target"]).size().to_numpy().max(initial=0))
