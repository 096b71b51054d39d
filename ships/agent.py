"""What an algorithm is given and what it returns. An agent knows no clock and no radio."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from enum import Enum
from random import Random
from typing import Any, NamedTuple, Protocol

from ships.motion.guidance import Control, State
from ships.motion.hulls import Hull
from ships.motion.routes import Array, Route
from ships.parameters import Parameters


@dataclass(frozen=True)
class Vessel:
    """What every ship knows about a ship."""

    route: Route | None
    length: float
    beam: float
    silent: bool = False
    target: tuple[float, ...] | None = None
    weight: float = 1.0
    hull: Hull | None = None
    enter: float = 0.0
    leave: float = math.inf
    """When it leaves or the run ends."""


@dataclass(frozen=True)
class Conditions:
    """How the fleet is simulated and judged."""

    period: float = 10.0
    plant_step: float = 1.0
    safe_distance: float | None = None
    senses_directly: bool = True
    neighbour_range: float | None = None
    encoding: str = "full"


@dataclass(frozen=True)
class AgentSetup:
    """What an agent is made from, once for each ship and run."""

    ship: int
    """The own ship's number, from 1."""
    fleet: Mapping[int, Vessel]
    parameters: Parameters
    frozen: bool
    random: Random
    """This agent's own stream under the run's seed."""
    options: Mapping[str, Any] = field(default_factory=dict)
    """The scenario's [options], over the defaults that the agent declares."""
    graph: Mapping[int, tuple[int, ...]] = field(default_factory=dict)
    """For each ship, those that it has a link to."""
    conditions: Conditions = Conditions()


# Neither this nor Update is frozen, which would triple the cost of making one.
@dataclass(slots=True)
class View:
    """What a ship knows when it is activated."""

    time: float
    iteration: int
    inbox: Mapping[int, Any]
    """The message that the protocol picked from each ship, the own included. None is version 0."""
    states: Mapping[int, State]
    """The present state of the own and each nearby ship that has a route."""
    targets: tuple[int, ...] = ()
    """The ships that a message would go to now."""
    versions: Mapping[int, int] = field(default_factory=dict)
    """Of each entry of the inbox."""
    ages: Mapping[int, float | None] = field(default_factory=dict)
    """The seconds since each entry was sent; None for version 0."""
    finished: float | None = None
    """When the ship's last computation finished."""


class Silence(Enum):
    NOTHING = "nothing"


NOTHING = Silence.NOTHING
"""As an update's message: send nothing, so that receivers keep what they had."""


@dataclass(frozen=True)
class Addressed:
    """As an update's message: one for each ship named, and none for the others."""

    messages: Mapping[int, Any]


class Encounter(NamedTuple):
    other: int
    situation: str
    role: str


class Guess(NamedTuple):
    """The track that an update assumed for another ship, for want of that ship's plan."""

    other: int
    reason: str
    track: Array
    """Rows of time, north and east."""


class Solve(NamedTuple):
    seconds: float
    status: str


@dataclass(slots=True, unsafe_hash=True)
class Update:
    """The result of one iteration. It takes effect when the computation finishes."""

    message: Any
    primal_residual: float | None = None
    dual_residual: float | None = None
    consensus: Array | None = None
    """This ship's copy of the shared variable, with NaN for any part that it does not hold."""
    estimate: Array | None = None
    """This ship's local variable. The last one goes into the summary."""
    objective: float | None = None
    lagrangian: float | None = None
    control: Control | None = None
    numbers: int | None = None
    """How many numbers the message holds, or each addressed one; counted when None."""
    plan: Array | None = None
    """The own intended track, as rows of time, north and east."""
    encounters: tuple[Encounter, ...] = ()
    solve: Solve | None = None
    guesses: tuple[Guess, ...] = ()
    metrics: Mapping[str, float] | None = None
    optimum: Array | None = None
    """What `estimate` should become, where that is not the weighted mean of the targets."""
    claims: tuple[tuple[str, Array], ...] = ()
    """The water that the ship holds or asks for: a word, and rows of time, north and east."""
    deadline: float | None = None
    """If the computation finishes after this time, the ship neither steers by it nor sends it."""


class Agent(Protocol):
    def update(self, view: View) -> Update:
        """Do one iteration."""


AgentFactory = Callable[[AgentSetup], Agent]


@dataclass(frozen=True)
class Needs:
    """What an algorithm asks of a scenario. Its class states them in the attribute `needs`."""

    routes: bool = False
    """It steers within `max_offset` of the ships' waypoints, and takes no `target`."""
    targets: bool = False
    """It solves the consensus problem of the ships' `target` and `weight`, and they stand still."""
    all_links: bool = False
    two_way_links: bool = False
    direct_links: bool = False
    """It cannot work through the coordinator's server."""
