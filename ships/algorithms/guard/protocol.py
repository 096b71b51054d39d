"""One ship's side of asking for, granting and committing claims. docs/guard.md has the proof."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ships.agent import AgentSetup, View
from ships.algorithms.guard.claims import Claim
from ships.algorithms.guard.clock import StepClock
from ships.algorithms.guard.fleet import GuardedFleet
from ships.algorithms.guard.notices import Notice


@dataclass(frozen=True)
class Request:
    """A pending claim, and whose grants it still lacks."""

    claim: Claim
    made: float
    branch: float
    """When it first differs from the committed claim."""
    awaited: frozenset[int]


@dataclass(frozen=True)
class Standing:
    """What a ship holds, asks for and has granted."""

    committed: Claim
    request: Request | None
    grants: Mapping[int, int]


class _Fallback(NamedTuple):
    """What stands if the last update finished after its deadline, and so was never acted on."""

    deadline: float
    standing: Standing


class _Others(NamedTuple):
    """The ships that a new claim must reckon with."""

    talkers: list[int]
    """They can be asked."""
    certain: list[int]
    """They are silent or still to come, so their reservation is known."""


class ClaimProtocol:
    """Keeps a ship's committed claim clear of every other. All that safety rests on is here."""

    def __init__(
        self,
        setup: AgentSetup,
        fleet: GuardedFleet,
        clock: StepClock,
        may_commit: Callable[[Request, float], bool],
    ) -> None:
        self.ship = setup.ship
        self.vessels = setup.fleet
        self.senses_directly = setup.conditions.senses_directly
        self.fleet = fleet
        self.checker = fleet.checker
        self.clock = clock
        self.may_commit = may_commit
        first = replace(fleet.first_claims[self.ship], first=clock.first_step)
        self.standing = Standing(committed=first, request=None, grants={})
        self.before = self.standing
        """As it was when the present update began."""
        self.heard: dict[int, Notice] = {}
        self.versions: dict[int, int] = {}
        self.fallback: _Fallback | None = None
        self.serial = 0
        self.expired: Request | None = None
        """The request that the present update gave up, as its branch time had come."""
        self.undone: float | None = None
        """The deadline that the last update missed, if it did."""

    @property
    def deadline(self) -> float | None:
        """If the present update has committed a claim: when it must have finished."""
        return self.fallback.deadline if self.fallback else None

    def listen(self, view: View) -> None:
        """Begin an update: undo a commit that finished too late, and take in the newest notices."""
        self.undone = None
        if self.fallback and view.finished is not None and view.finished > self.fallback.deadline:
            self.standing = self.fallback.standing
            self.undone = self.fallback.deadline
        self.before = self.standing
        self.fallback = None
        self.expired = None
        for ship, notice in view.inbox.items():
            is_new = notice is not None and view.versions[ship] > self.versions.get(ship, 0)
            if is_new and ship != self.ship:
                self.heard[ship] = notice
                self.versions[ship] = view.versions[ship]

    def settle(self, view: View) -> None:
        """Commit the pending claim or drop it, if it is time."""
        standing = self.standing
        if standing.request is None:
            return
        asked = standing.request
        awaited = frozenset(
            ship
            for ship in asked.awaited
            if not self._has_left(ship, view) and not self._has_granted(ship, asked)
        )
        request = replace(asked, awaited=awaited)
        if view.time >= request.branch:
            self.expired = request
            self.standing = replace(standing, request=None)
        elif self.may_commit(request, view.time):
            self.standing = replace(standing, committed=request.claim, request=None)
            # Of two commits in one update, the one that begins first sets the deadline.
            deadline = min(request.branch, self.fallback.deadline if self.fallback else math.inf)
            self.fallback = _Fallback(deadline, replace(self.before, request=None))
        else:
            theirs = (self.heard[ship].committed for ship in awaited if ship in self.heard)
            branch = self.clock.step_at(request.branch)
            has_hope = self.checker.is_clear(request.claim, theirs, branch)
            self.standing = replace(standing, request=request if has_hope else None)

    def grant(self, view: View) -> None:
        """Grant what is clear. Of two pending claims in conflict, the lower number's goes first."""
        standing = self.standing
        now = self.clock.step_at(view.time)
        grants = {}
        for ship in view.inbox:
            if ship not in self.heard or (asked := self.heard[ship].pending) is None:
                continue
            if standing.grants.get(ship) != asked.serial:
                if not self.checker.is_clear(standing.committed, [asked], now):
                    continue
                own = standing.request
                if own and not self.checker.is_clear(own.claim, [asked], now):
                    if self.ship < ship:
                        continue
                    standing = replace(standing, request=None)
            grants[ship] = asked.serial
        self.standing = replace(standing, grants=grants)

    def obstacles(self, view: View) -> list[Claim]:
        """The claims that a new one must be clear of: all committed ones, and those granted."""
        others = self._others(view)
        found = [self.fleet.first_reservations[ship] for ship in others.certain]
        for ship in others.talkers:
            notice = self.heard.get(ship)
            found.append(notice.committed if notice else self.fleet.first_reservations[ship])
            asked = notice.pending if notice else None
            if asked and self.standing.grants.get(ship) == asked.serial:
                found.append(asked)
        return found

    def ask(self, draft: Claim, view: View) -> None:
        """Make a draft the pending claim, if it is new and clear of the obstacles."""
        committed = self.standing.committed
        steps = range(draft.first, draft.stop + 1, draft.cell)
        branch = next((step for step in steps if draft.entry(step) != committed.entry(step)), None)
        if branch is None or not self.checker.is_clear(draft, self.obstacles(view), branch):
            return
        self.serial += 1
        claim = replace(draft, serial=self.serial)
        talkers = self._others(view).talkers
        awaited = frozenset(ship for ship in talkers if self._could_reach(ship, claim, view))
        request = Request(claim, view.time, self.clock.time_of(branch), awaited)
        self.standing = replace(self.standing, request=request)

    def _has_granted(self, ship: int, request: Request) -> bool:
        notice = self.heard.get(ship)
        return notice is not None and notice.grants.get(self.ship) == request.claim.serial

    def _has_left(self, ship: int, view: View) -> bool:
        return view.time - self.fleet.clock_error >= self.vessels[ship].leave

    def _others(self, view: View) -> _Others:
        """Sort the other ships into those to ask, and those whose reservation is known."""
        others = _Others(talkers=[], certain=[])
        error = self.fleet.clock_error
        for ship, vessel in self.vessels.items():
            if ship == self.ship or self._has_left(ship, view):
                continue
            if self.senses_directly:
                is_there = ship in view.states
            else:
                # A ship that may have entered may have made a claim, and so is asked.
                is_there = vessel.enter <= view.time + error
            if is_there and not vessel.silent:
                others.talkers.append(ship)
            elif vessel.silent or vessel.enter > view.time - error:
                others.certain.append(ship)
        return others

    def _could_reach(self, ship: int, claim: Claim, view: View) -> bool:
        """Whether any claim that the ship has made so far might conflict with this one."""
        if not self.senses_directly:
            return True
        there = view.states[ship]
        own = self.fleet.navigators[self.ship]
        # Each row stands for the step that follows it, and the last one for ever.
        seconds = (
            self.clock.time_of(claim.first + 1) - view.time + own.step * np.arange(len(claim.rows))
        )
        seconds[-1] = math.inf
        room = self.checker.radius(self.ship, ship) + own.top_speed * own.step
        distances = np.abs(claim.places - complex(there.north, there.east))
        return bool((distances <= self.fleet.reach(ship, seconds) + room).any())
