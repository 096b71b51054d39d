"""The guarded agent: CCAS plans, and the ship sails only the claims that the protocol commits."""

import logging
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, ClassVar

from ships.agent import AgentSetup, Update, View
from ships.algorithms.ccas.agent import Ccas
from ships.algorithms.ccas.problem import Problem
from ships.algorithms.guard.clock import StepClock
from ships.algorithms.guard.drafting import Drafter, Outlook
from ships.algorithms.guard.fleet import fleet_of
from ships.algorithms.guard.lead_time import LeadTime
from ships.algorithms.guard.notices import Notice, NoticeCodec
from ships.algorithms.guard.protocol import ClaimProtocol, Request
from ships.algorithms.guard.waits import WaitTracker
from ships.arrays import Array


class Guarded(Ccas):
    """Follows only claims that its neighbours have granted. CCAS says where it would like to go."""

    language = "guarded"
    options: ClassVar[Mapping[str, Any]] = {"clock_error": 0.0}

    @staticmethod
    def check_options(options: Mapping[str, Any]) -> None:
        if (error := options.get("clock_error", 0)) < 0:
            raise ValueError(f"options.clock_error = {error:g}: must be 0 or more seconds")

    def __init__(self, setup: AgentSetup) -> None:
        if setup.frozen:
            raise ValueError('frozen: agent = "guarded" is for ships that sail')
        super().__init__(setup)
        self.fleet = fleet_of(setup, setup.options.get("clock_error", 0.0))
        self.codec = NoticeCodec(self.fleet, self.codec)
        self.navigator = self.fleet.navigators[setup.ship]
        error = abs(setup.entered - self.navigator.vessel.enter)
        if round(error, 9) > self.fleet.clock_error:
            logging.getLogger(__name__).warning(
                f"The guard promises nothing for ship {setup.ship}: its clock is {error:g} s "
                f"wrong, and options.clock_error is {self.fleet.clock_error:g}."
            )
        self.clock = StepClock(self.navigator, setup.entered)
        self.protocol = ClaimProtocol(setup, self.fleet, self.clock, self.may_commit)
        self.drafter = Drafter(self.navigator, self.fleet.checker, self.clock)
        longest_claim = self.fleet.longest * self.navigator.cell_seconds
        self.lead = LeadTime(setup.conditions.period, longest_claim, setup.entered, self.clock)
        self.waits = WaitTracker(self.protocol)
        self.blocker: int | None = None
        """The ship that cut the last draft short."""
        self.first_control = self.clock.control(self.protocol.standing.committed)

    def update(self, view: View) -> Update:
        """Settle the own request, answer the others', plan, and ask for the next claim."""
        protocol = self.protocol
        protocol.listen(view)
        protocol.settle(view)
        protocol.grant(view)
        self.lead.learn(view, protocol)
        inbox = {ship: notice and notice.proposal for ship, notice in view.inbox.items()}
        planned = super().update(replace(view, inbox=inbox))
        if protocol.standing.request is None:
            draft, self.blocker = self.drafter.draft(self._outlook(view))
            if draft is not None:
                protocol.ask(draft, view)
                # With nobody to ask, it is committed at once.
                protocol.settle(view)
        standing = protocol.standing
        pending = standing.request.claim if standing.request else None
        return replace(
            planned,
            message=Notice(standing.committed, pending, standing.grants, self.proposal),
            control=None if protocol.deadline is None else self.clock.control(standing.committed),
            deadline=protocol.deadline,
            claims=self._new_claims(view),
            waits=self.waits.after_update(view.time, self.blocker),
        )

    def may_commit(self, request: Request, time: float) -> bool:
        """Whether every grant has come. No wait is long enough to stand in for one."""
        return not request.awaited

    def adjusted(self, problem: Problem, start: float) -> Problem:
        """Tell the planner what the ship is bound to do before its next claim can begin."""
        standing = self.protocol.standing
        claim = standing.request.claim if standing.request else standing.committed
        lower = problem.lower.copy()
        upper = problem.upper.copy()
        bound = self.clock.time_of(self.lead.branch(start, claim)) - start
        for k in range(min(int(bound / problem.step), len(lower[0]))):
            step = self.clock.cell_at(start + (k + 0.25) * problem.step)
            first = self.navigator.order(claim.entry(step))
            second = self.navigator.order(claim.entry(step + claim.cell))
            mean_speed = (max(first.speed_share, 0) + max(second.speed_share, 0)) / 2
            lower[0, k] = upper[0, k] = (first.offset + second.offset) / 2, mean_speed
        return problem._replace(lower=lower, upper=upper)

    def _outlook(self, view: View) -> Outlook:
        """Gather what the drafter needs."""
        now = self.clock.cell_at(view.time)
        committed = self.protocol.standing.committed
        return Outlook(
            committed=committed,
            now=now,
            branch=self.lead.branch(view.time, committed),
            soon=self.lead.soon(view.time),
            end=now + self.fleet.longest * committed.cell,
            obstacles=self.protocol.obstacles(view),
            neighbours=self.negotiation.ships[1:],
            wishes=self.negotiation.seed[1:],
            plan=self.control,
        )

    def _new_claims(self, view: View) -> tuple[tuple[str, Array], ...]:
        """The claims that this update has committed or asked for, as the report draws them."""
        standing = self.protocol.standing
        before = self.protocol.before
        claims = []
        if standing.committed is not before.committed or view.finished is None:
            claims.append(("committed", self.clock.track(standing.committed)))
        request = standing.request
        if request and not (before.request and before.request.claim is request.claim):
            claims.append(("pending", self.clock.track(request.claim)))
        return tuple(claims)
