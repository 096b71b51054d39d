"""The guard's protocol, with CCAS as its planner."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from ships.agent import AgentSetup, Update, View
from ships.algorithms.ccas.agent import Ccas
from ships.algorithms.ccas.problem import Problem
from ships.algorithms.guard.claims import Claim
from ships.algorithms.guard.drafting import Drafter, Outlook
from ships.algorithms.guard.notices import Notice, NoticeCodec
from ships.algorithms.guard.waters import waters_of

# The lead from a proposal to its branch is this many times a period and the recent silence.
_LEAD = 1.5
_FIRST_SILENCE = 6
"""In periods. A long lead costs nothing while the first claim lasts."""
_FORGETTING = 0.985
_AFTER_EXPIRY = 1.2
# Of the longest claim, which must outlast the wait for the next one.
_LONGEST_LEAD = 0.3


@dataclass(frozen=True)
class Request:
    claim: Claim
    made: float
    branch: float
    """When it first differs from the committed claim."""
    awaited: frozenset[int]


@dataclass(frozen=True)
class Standing:
    committed: Claim
    request: Request | None
    grants: Mapping[int, int]


class Guarded(Ccas):
    """It follows only committed claims. CCAS says where it would like to go."""

    language = "guarded"

    def __init__(self, setup: AgentSetup) -> None:
        if setup.frozen:
            raise ValueError('frozen: agent = "guarded" is for ships that sail')
        super().__init__(setup)
        self.ship, self.waters = setup.ship, waters_of(setup)
        self.codec = NoticeCodec(self.waters, self.codec)
        if setup.ship not in self.waters.navigators:
            # It enters after the run has ended.
            return
        self.navigator = self.waters.navigators[setup.ship]
        self.drafter = Drafter(self.navigator, self.waters)
        first = self.waters.first_claims
        self.standing = Standing(first[self.ship], None, {})
        self.first_control = self.navigator.control(first[self.ship])
        self.heard: dict[int, tuple[int, Notice]] = {}
        self.fallback: tuple[float, Standing] | None = None
        """The deadline of the last update, and what stands if that was missed."""
        self.serial = 0
        self.asked: frozenset[int] = frozenset()
        """Those whose grants the last request needed."""
        self.silence = _FIRST_SILENCE * setup.conditions.period
        """The longest that a neighbour has lately gone unheard."""
        self.lead = 0.0
        self.activated = self.navigator.vessel.enter

    def update(self, view: View) -> Update:
        if self.fallback and view.finished is not None and view.finished > self.fallback[0]:
            self.standing = self.fallback[1]
        before, self.fallback = self.standing, None
        self._listen(view)
        inbox = {ship: notice and notice.proposal for ship, notice in view.inbox.items()}
        planned = super().update(replace(view, inbox=inbox))
        deadline = self._settle(view)
        self._grant(view)
        if self.standing.request is None:
            self._propose(view)
            deadline = deadline or self._settle(view)
        committed, request = self.standing.committed, self.standing.request
        if deadline is not None:
            self.fallback = deadline, replace(before, request=None)
        pending = request.claim if request else None
        claims = [("committed", committed)] * (
            committed is not before.committed or view.finished is None
        )
        claims += [("pending", request.claim)] if request and request is not before.request else []
        return replace(
            planned,
            message=Notice(committed, pending, self.standing.grants, self.proposal),
            control=None if deadline is None else self.navigator.control(committed),
            deadline=deadline,
            claims=tuple((state, self.navigator.track(claim)) for state, claim in claims),
        )

    def may_commit(self, request: Request, time: float) -> bool:
        """Only on grants. No wait is long enough to stand in for them."""
        return not request.awaited

    def _listen(self, view: View) -> None:
        worst = 0.0
        for ship, notice in view.inbox.items():
            if ship == self.ship:
                continue
            if notice is not None and view.versions[ship] > self.heard.get(ship, (0,))[0]:
                self.heard[ship] = view.versions[ship], notice
            if ship in self.asked:
                age = view.ages[ship]
                worst = max(worst, view.time - self.navigator.vessel.enter if age is None else age)
        period = self.setup.conditions.period
        # A ship that computes for long holds up its own requests, at both ends.
        worst, self.activated = max(worst, 2 * (view.time - self.activated - period)), view.time
        self.silence = max(self.silence * _FORGETTING, worst, period)
        # A ship that has stopped already loses less by a long lead than by another expiry.
        stopped = self.standing.committed.stop_cell <= self.navigator.cell_at(view.time)
        longest = (1 + stopped) * _LONGEST_LEAD * self.waters.longest * self.navigator.cell_seconds
        self.lead = min(_LEAD * (period + self.silence), longest)

    def _settle(self, view: View) -> float | None:
        """Commit the pending claim or drop it, if it is time. Returns the deadline of a commit."""
        standing, request = self.standing, self.standing.request
        if request is None:
            return None
        awaited = {
            ship
            for ship in request.awaited
            if view.time < self.setup.fleet[ship].leave and not self._has_granted(ship, request)
        }
        if len(awaited) < len(request.awaited):
            request = replace(request, awaited=frozenset(awaited))
        if view.time >= request.branch:
            self.silence = max(self.silence, _AFTER_EXPIRY * self.lead)
            self.standing = replace(standing, request=None)
        elif self.may_commit(request, view.time):
            self.standing = replace(standing, committed=request.claim, request=None)
            return request.branch
        else:
            theirs = (self.heard[ship][1].committed for ship in awaited if ship in self.heard)
            hopeless = not self._is_clear(request.claim, theirs, request.branch)
            self.standing = replace(standing, request=None if hopeless else request)
        return None

    def _has_granted(self, ship: int, request: Request) -> bool:
        return (
            ship in self.heard and self.heard[ship][1].grants.get(self.ship) == request.claim.serial
        )

    def _grant(self, view: View) -> None:
        """Of two pending claims that conflict, that of the lower number goes first."""
        standing, grants = self.standing, {}
        for ship in view.inbox:
            if ship not in self.heard or (asked := self.heard[ship][1].pending) is None:
                continue
            if standing.grants.get(ship) != asked.serial:
                if not self._is_clear(asked, [standing.committed], view.time):
                    continue
                if standing.request and not self._is_clear(
                    asked, [standing.request.claim], view.time
                ):
                    if self.ship < ship:
                        continue
                    standing = replace(standing, request=None)
            grants[ship] = asked.serial
        self.standing = replace(standing, grants=grants)

    def _is_clear(self, claim: Claim, others: Iterable[Claim], time: float) -> bool:
        since = math.floor(time / self.navigator.step)
        return all(self.waters.conflict(claim, other, since) is None for other in others)

    def _propose(self, view: View) -> None:
        navigator, committed = self.navigator, self.standing.committed
        now = navigator.cell_at(view.time)
        branch = navigator.cell_at(view.time + self.lead) + 1
        talkers, certain = self._others(view)
        obstacles = [self.waters.first_claims[ship] for ship in certain]
        for ship in talkers:
            notice = self.heard[ship][1] if ship in self.heard else None
            obstacles.append(notice.committed if notice else self.waters.first_claims[ship])
            if (
                notice
                and notice.pending
                and self.standing.grants.get(ship) == notice.pending.serial
            ):
                obstacles.append(notice.pending)
        wishes = self.negotiation.seed[1:]
        outlook = Outlook(
            committed,
            now,
            branch,
            now + self.waters.longest,
            obstacles,
            wishes,
            self.control,
            self.serial + 1,
        )
        if (claim := self.drafter.draft(outlook)) is None:
            return
        differing = (
            c for c in range(branch, claim.stop_cell + 1) if claim.entry(c) != committed.entry(c)
        )
        if (first := next(differing, None)) is None:
            return
        self.serial += 1
        awaited = frozenset(ship for ship in talkers if self._could_reach(ship, claim, view))
        self.asked = awaited
        request = Request(claim, view.time, first * navigator.cell_seconds, awaited)
        self.standing = replace(self.standing, request=request)

    def _others(self, view: View) -> tuple[list[int], list[int]]:
        """Those that can be asked; and those whose water is known, as silent or still to come."""
        talkers, certain, sees = [], [], self.setup.conditions.senses_directly
        for ship, navigator in self.waters.navigators.items():
            vessel = navigator.vessel
            if ship == self.ship or vessel.leave <= view.time:
                continue
            if vessel.silent or vessel.enter > view.time:
                certain.append(ship)
            elif not sees or ship in view.states:
                talkers.append(ship)
        return talkers, certain

    def _could_reach(self, ship: int, claim: Claim, view: View) -> bool:
        """Whether any claim that the ship has made so far might conflict with this one."""
        if not self.setup.conditions.senses_directly:
            return True
        there = view.states[ship]
        seconds = (claim.first + np.arange(len(claim.rows))) * self.navigator.step - view.time
        seconds[-1] = math.inf
        distances = np.abs(claim.places - complex(there.north, there.east))
        limits = self.waters.reach(ship, seconds) + self.waters.radius(self.ship, ship)
        return bool((distances <= limits).any())

    def adjusted(self, problem: Problem, start: float) -> Problem:
        """The planner is told what the ship is bound to do before its next claim can begin."""
        request, navigator = self.standing.request, self.navigator
        claim = request.claim if request else self.standing.committed
        lower, upper = problem.lower.copy(), problem.upper.copy()
        for k in range(min(int(self.lead / problem.step + 0.5), len(lower[0]))):
            cell = navigator.cell_at(start + (k + 0.25) * problem.step)
            (a, u, _), (b, v, _) = (navigator.order(claim.entry(c)) for c in (cell, cell + 1))
            lower[0, k] = upper[0, k] = (a + b) / 2, (max(u, 0) + max(v, 0)) / 2
        return problem._replace(lower=lower, upper=upper)
