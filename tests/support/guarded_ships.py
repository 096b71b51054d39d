"""Guarded ships that a test drives by hand, with no planner, no radio and no simulator."""

import math
from dataclasses import replace
from random import Random
from typing import NamedTuple

from ships.agent import AgentSetup, Conditions, Update, Vessel, View
from ships.algorithms.ccas.agent import Ccas
from ships.algorithms.guard.agent import Guarded
from ships.algorithms.guard.claims import ON_LANE
from ships.algorithms.guard.clock import StepClock
from ships.algorithms.guard.fleet import GuardedFleet, fleet_of
from ships.algorithms.guard.notices import Notice
from ships.motion.guidance import State
from ships.motion.hulls import Kinematic
from ships.motion.routes import Route
from ships.parameters import INLAND

LENGTH, BEAM = 51.5, 8.6
PARAMETERS = INLAND.parameters


def vessel(*waypoints, speeds=(4,), lane=0, hull=Kinematic, length=LENGTH, beam=BEAM, **more):
    route = Route(waypoints, speeds, lane, PARAMETERS.course_lag)
    return Vessel(route, length, beam, hull=hull(length, PARAMETERS), **more)


def bound(degrees, north=0, east=0, speed=4, **more):
    """A vessel that enters here and holds this course."""
    course = math.radians(degrees)
    ahead = north + math.cos(course), east + math.sin(course)
    return vessel((north, east), ahead, speeds=[speed], **more)


def fleet(*vessels, clock_error=0, **conditions):
    numbered = dict(enumerate(vessels, 1))
    return GuardedFleet(numbered, PARAMETERS, Conditions(**conditions), clock_error)


def ships(*vessels, clock_error=0, offsets=None, **conditions):
    """A `Ship` for each vessel. `offsets` are their clocks less the true time."""
    numbered = dict(enumerate(vessels, 1))
    made = []
    for number, offset in zip(numbered, offsets or [0] * len(vessels), strict=True):
        setup = AgentSetup(
            number,
            numbered,
            PARAMETERS,
            frozen=False,
            random=Random(0),
            options={"clock_error": clock_error},
            conditions=Conditions(**conditions),
            entered=numbered[number].enter + offset,
        )
        made.append(Ship(setup, offset, made))
    return made


class _NoPlanner(Ccas):
    def __init__(self, setup):
        self.codec = self.proposal = self.control = None
        self.negotiation = _NoNegotiation()

    def update(self, view):
        return Update(None)


class _NoNegotiation:
    ships = seed = ()


class _Unplanned(Guarded, _NoPlanner):
    """The guard as it is, over a CCAS that does nothing."""


class Message(NamedTuple):
    source: int
    version: int
    notice: Notice


class Ship:
    """Calls a guard's `update` as the testbed would, and drafts for it. All times are true ones."""

    def __init__(self, setup, offset, everyone):
        self.setup = setup
        self.number = setup.ship
        self.vessel = setup.fleet[setup.ship]
        self.offset = offset
        self.everyone = everyone
        known = fleet_of(setup, setup.options["clock_error"])
        self.navigator = known.navigators[setup.ship]
        self.clock = StepClock(self.navigator, setup.entered)
        if not self.vessel.silent:
            self.agent = _Unplanned(setup)
            self.agent.drafter = self
        self.inbox = {}
        self.iteration = 0
        self.finished = None
        self.committed = replace(known.first_claims[setup.ship], first=self.clock.first_step)
        """This and the next two are as in the last message that was sent."""
        self.pending = None
        self.grants = {}

    def update(self, time, *heard, until=None, branch=None, entry=ON_LANE, takes=0):
        """Hear these messages, and return the own one unless the update missed its deadline.

        With `until`, the draft keeps to the committed claim up to `branch`, by default its stop,
        and then sails `entry` until that time.
        """
        self.inbox |= {message.source: message for message in heard}
        self.wish = until, branch, entry
        self.iteration += 1
        self.result = self.agent.update(self._view(time))
        self.finished = time + takes + self.offset
        if self.result.deadline is not None and self.finished > self.result.deadline:
            return None
        self.committed, self.pending, self.grants, _ = self.result.message
        self.inbox[self.number] = Message(self.number, self.iteration, self.result.message)
        return self.inbox[self.number]

    def draft(self, outlook):
        until, branch, entry = self.wish
        if until is None:
            return None, None
        navigator, clock = self.navigator, self.clock
        end = clock.cell_at(until + self.offset)
        parting = outlook.committed.stop if branch is None else clock.cell_at(branch + self.offset)
        parting = min(parting, end)
        kept = navigator.part(outlook.committed, outlook.now, parting)
        way = navigator.further(kept, [entry] * ((end - parting) // navigator.cell))
        return navigator.stopped(way, serial=0), None

    def state(self, time):
        """Where the ship is, to a plant step."""
        row = self.committed.rows_at(self.clock.step_at(time + self.offset))
        return State(*row[:4], leg=0)

    def _view(self, time):
        conditions = self.setup.conditions
        sight = conditions.neighbour_range or math.inf
        near = [
            ship
            for ship in self.everyone
            if ship.vessel.enter <= time < ship.vessel.leave
            and math.dist(ship.state(time)[:2], self.state(time)[:2]) <= sight
        ]
        sensed = near if conditions.senses_directly else [self]
        states = {ship.number: ship.state(time) for ship in sensed}
        view = View(time + self.offset, self.iteration, {}, states, finished=self.finished)
        for ship in near:
            if not ship.vessel.silent:
                message = self.inbox.get(ship.number, Message(ship.number, 0, None))
                view.inbox[ship.number] = message.notice
                view.versions[ship.number] = message.version
        return view
