"""What an algorithm is given and what it returns. An agent knows no clock and no radio."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from enum import Enum
from random import Random
from typing import Any, ClassVar, NamedTuple

from ships.arrays import Array
from ships.codecs import Codec
from ships.defaults import overridable
from ships.motion.guidance import Control, State
from ships.motion.hulls import Hull
from ships.motion.routes import Route
from ships.parameters import Parameters


@dataclass(frozen=True)
class Vessel:
    """What every ship knows about a ship."""

    route: Route | None
    length: float
    beam: float
    silent: bool = False
    """It sends nothing that the own ship can read."""
    target: tuple[float, ...] | None = None
    """In a consensus problem, the point that this ship would like all to agree on."""
    weight: float = 1.0
    """How much that target counts."""
    hull: Hull | None = None
    enter: float = 0.0
    leave: float = math.inf
    """When it leaves or the run ends."""


@dataclass(frozen=True)
class Conditions:
    """How the fleet is simulated and judged."""

    period: float = 10.0
    """The longest of the ships' periods."""
    plant_step: float = 1.0
    """The seconds by which the hulls are moved at a time."""
    safe_distance: float | None = None
    senses_directly: bool = True
    neighbour_range: float | None = None
    encoding: str = "full"


@dataclass(frozen=True)
class AgentSetup:
    """What an agent is made from, once for each ship and run.

    The testbed passes it to the agent's constructor. Most agents need only `ship`, `fleet`,
    `options` and `random`. To try an agent without a run, make one yourself:

    >>> from random import Random
    >>> from ships.agent import Vessel
    >>> from ships.parameters import INLAND
    >>> fleet = {1: Vessel(route=None, length=50, beam=9, target=(3.0,))}
    >>> setup = AgentSetup(1, fleet, INLAND.parameters, frozen=True, random=Random(0))
    >>> setup.fleet[setup.ship].target
    (3.0,)
    """

    ship: int
    """The own ship's number, from 1."""
    fleet: Mapping[int, Vessel]
    """For each number, the ship's `length`, `beam`, `silent`, `target`, `weight` and `route`.

    A `route` is None without waypoints. It has its `waypoints` and its lane's `offset`. For a
    state, `route.course(state)` is the course of the active leg, and `route.locate(state)` gives
    the distance along it and the ship's own offset.

    Of over 200 ships, `fleet` and `graph` are shared by all agents and cannot be changed.
    """
    parameters: Parameters
    """The [control] table, as attributes. `max_course` is in degrees; see `max_course_radians`."""
    frozen: bool
    """Whether the ships stand still, so that they solve one problem for the whole run."""
    random: Random
    """This agent's own `random.Random`. Draw from nothing else, and the seed repeats the run."""
    options: Mapping[str, Any] = field(default_factory=dict)
    """The scenario's [options], over the defaults that the agent declares."""
    graph: Mapping[int, tuple[int, ...]] = field(default_factory=dict)
    """For each ship that is not silent, those that it has a link to."""
    conditions: Conditions = Conditions()
    """Its `period` is the longest period of any ship."""
    common_random: Random = field(default_factory=lambda: Random(0), compare=False)
    """A stream that gives every ship of a run the same numbers, to draw one problem a seed."""
    entered: float = 0.0
    """When the ship enters, by its own clock."""


@dataclass(slots=True)
class Received:
    """One message as it was delivered."""

    source: int
    version: int
    sent: float
    """Its time stamp: when it was first sent, by the sender's clock."""
    message: Any


# Neither this nor Update is frozen, which would triple the cost of making one.
@dataclass(slots=True)
class View:
    """What a ship knows when it is activated: the argument of `Agent.update`.

    `time` is the ship's clock, and `iteration` counts its updates from 1. `inbox` holds a message
    from each ship that it listens to, or None until one has come, and `states` where the ships near
    it are.

    >>> view = View(time=20.0, iteration=3, inbox={1: 4.0, 2: 6.0, 3: None}, states={})
    >>> [ship for ship, message in view.inbox.items() if message is not None]
    [1, 2]
    """

    time: float
    """When it was activated. All times that an agent is given or returns are by its own clock."""
    iteration: int
    """The version that this update makes."""
    inbox: Mapping[int, Any]
    """The message that the protocol picked from each ship, the own included. None is version 0.

    The same message may come again in later views, and some never come.
    """
    states: Mapping[int, State]
    """The `north`, `east`, `course`, `speed` and `leg` (from 0) of itself and each ship it senses.

    Only ships with a route have a state.
    """
    targets: tuple[int, ...] = ()
    """The ships that a message would go to now."""
    versions: Mapping[int, int] = field(default_factory=dict)
    """The version of each entry of the inbox, which tells whether it is new."""
    ages: Mapping[int, float | None] = field(default_factory=dict)
    """The seconds since each entry was sent: `time` less its time stamp. None for version 0."""
    finished: float | None = None
    """When the ship's last update finished; None before the first."""
    trigger: str = "timer"
    """What activated the ship: "timer", "message" or "wake"."""
    received: Sequence[Received] = ()
    """Every message delivered since the last update, in order of arrival.

    Each has its `source`, `version`, `sent` and `message`. The protocol decides what counts:

    - `async`: each delivery, so a radio's duplicate comes twice.
    - `sync` and `bounded`: each message once, however often it is resent. Under `sync` it may be a
      round ahead of `inbox`.
    - `coordinator`: the other ships' messages that this call is the first to bring.
    """
    measurement: Any = None
    """What your plant measures for this ship now."""


class Silence(Enum):
    """The type of `NOTHING`, the message of an update that sends nothing.

    Receivers keep what they had. None, by contrast, is sent like any other message.

    >>> has_news = False
    >>> Update("news" if has_news else NOTHING).message is NOTHING
    True
    """

    NOTHING = "nothing"


NOTHING = Silence.NOTHING
"""As an update's message: send nothing. Receivers keep what they had."""


@dataclass(frozen=True)
class Addressed:
    """As an update's message: one for each ship named, and none for the others.

    `messages` maps each receiver's number to what it is sent.

    >>> update = Update(Addressed({2: "slow down", 3: "stand on"}))
    >>> update.message.messages[3]
    'stand on'
    """

    messages: Mapping[int, Any]


class Encounter(NamedTuple):
    """A ship's decision on who gives way between it and another."""

    other: int
    situation: str
    role: str


class Guess(NamedTuple):
    """The track that an update assumed for another ship, for want of that ship's plan."""

    other: int
    reason: str
    track: Array
    """Rows of time, north and east."""


class Wait(NamedTuple):
    """One reason why a ship that sails on claims is not yet sailing as it would like."""

    other: int
    """The ship that it waits for, which may be itself."""
    reason: str
    time: float


class Solve(NamedTuple):
    """How long an update's solver took, and how it ended."""

    seconds: float
    status: str


@dataclass(slots=True, unsafe_hash=True)
class Update:
    """The result of one iteration. It takes effect when the computation finishes.

    Only `message`, which goes to the neighbours, is required. `control` steers the ship. The
    residuals, `estimate`, `objective` and `metrics` are recorded, to judge and draw the run.

    >>> before, after = 4.0, 4.5
    >>> update = Update(after, primal_residual=abs(after - before), estimate=[after])
    >>> update.primal_residual
    0.5
    """

    message: Any
    """Anything that `copy.deepcopy` can copy, even None; each receiver gets a copy of its own.

    `NOTHING` sends nothing, and `Addressed` sends to some ships only.
    """
    primal_residual: float | None = None
    """The summary's `agreed` needs it, and so does the outcome unless there is an optimum.

    An update without one keeps the last.
    """
    dual_residual: float | None = None
    """For the tables and the convergence figure, as are `objective` and `lagrangian`."""
    consensus: Array | None = None
    """This ship's copy of the shared variable, with NaN for any part that it does not hold.

    The ships' copies give the column `disagreement`.
    """
    estimate: Array | None = None
    """This ship's local variable, real or complex. The last one is the summary's `consensus`."""
    objective: float | None = None
    """This ship's term of the cost."""
    lagrangian: float | None = None
    """This ship's term of the augmented Lagrangian."""
    control: Control | None = None
    """How to steer from the finish on. Without one, the last control stands."""
    numbers: int | None = None
    """How many numbers the message holds, or each addressed one, for its size; counted if None."""
    plan: Array | None = None
    """The own intended track, as rows of time, north and east."""
    encounters: tuple[Encounter, ...] = ()
    """New decisions on priority, each as (other, situation, role)."""
    solve: Solve | None = None
    """(seconds, status), for profile.csv. The status "failed" counts as a solver failure."""
    guesses: tuple[Guess, ...] = ()
    """What it assumed of ships whose plans it lacks, each as (other, reason, track)."""
    metrics: Mapping[str, float] | None = None
    """Numbers of your own by name, for `run.metrics`, sweeps and figures."""
    optimum: Array | None = None
    """What `estimate` should become, where that is not the weighted mean of the targets."""
    claims: tuple[tuple[str, Array], ...] = ()
    """The tracks that the ship holds or asks for, each as (state, track), for the report.

    A track is as `plan`. The summary lists a ship that leaves its latest "committed" one.
    """
    deadline: float | None = None
    """If the update finishes after this time, its message, control and action are dropped."""
    wake_after: float | None = None
    """Asks for one more activation, so many seconds after the finish."""
    action: Any = None
    """What your plant is given at the finish."""
    waits: tuple[Wait, ...] = ()
    """What holds the ship up, each as (other, reason, time), for the report."""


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
    convex: bool = False
    """Every ship's `weight` must be positive."""
    solver: bool = False
    """It uses `control.solver`, which a study compiles before it starts a run's time limit."""


@overridable
class Agent:
    """An algorithm as one ship runs it, made from an `AgentSetup` once for each ship and run.

    Only `update` is required. The rest is all that an agent may offer, with the defaults. A class
    need not inherit from this one to get them.

    An agent that keeps one `Agent` in an attribute wraps it, and offers that one's `codec`,
    `encodings` and `first_control`. So a wrapped `Ccas` sends the same bytes as a subclass.

    >>> class Counter:
    ...     def __init__(self, setup):
    ...         self.heard = 0
    ...
    ...     def update(self, view):
    ...         self.heard += len(view.received)
    ...         return Update(self.heard)
    >>> run = testbed.simulate({"ships": 2, "duration": 30}, agent=Counter)
    >>> len(run.activations)
    6
    """

    # These five are read from the class, before any agent is made.
    needs: ClassVar[Needs] = Needs()
    """What it asks of a scenario."""
    options: ClassVar[Mapping[str, Any] | None] = None
    """Its settings with their defaults. With None it takes whatever [options] holds."""
    language: ClassVar[str] = "own"
    """Ships read each other's messages if their agents name the same one."""

    always_broadcasts: ClassVar[bool] = False
    """Whether each update sends one message to all, and asks for no wake-up. Built-in agents only.

    A search of delay bounds may leave out such an agent.
    """

    @staticmethod
    def check_options(options: Mapping[str, Any]) -> None:
        """Raise ValueError for settings that it cannot work with."""

    # These are read from the agent once it is made, or else from the one Agent that it wraps.
    encodings: Sequence[str] = ("full",)
    """The values of `channel.encoding` that its codec follows; by default only "full"."""
    codec: Codec | None = None
    """Turns its messages into bytes and back. Without one, a message's numbers are counted.

    It has `kind` (a type), `encode(message, sender)` and `decode(data, sender)`. A message of that
    type is as large as its bytes, and receivers get what they decode to.
    """
    first_control: Control | None = None
    """How the ship steers until its first finish."""

    @staticmethod
    def optimal_plans(
        agents: Mapping[int, Any], states: Mapping[int, State]
    ) -> Mapping[int, Array] | None:
        """After a frozen run: the north and east that each ship's plan should hold, if known.

        `states` are those of all ships on the water, whether or not the agents knew of them.
        """
        return None

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        """Keep nothing. A subclass may pass its `setup` on to here, but need not."""

    def update(self, view: View) -> Update:
        """Do one iteration. Called through `super()`, it sends nothing."""
        if getattr(self.update, "__func__", None) is Agent.update:
            raise NotImplementedError("an agent needs a method update(view)")
        return Update(NOTHING)


AgentFactory = Callable[[AgentSetup], Agent]

_TYPES: dict[str, Any] = {
    "needs": Needs,
    "options": Mapping,
    "language": str,
    "always_broadcasts": bool,
    "check_options": Callable,
    "encodings": tuple | list | set,
    "codec": Codec,
    "first_control": object,
    "optimal_plans": Callable,
}


def declared(agent: object, name: str) -> Any:
    """What an agent or its class offers under one of `Agent`'s names, or else the default.

    An attribute of another type is the agent's own affair, and only happens to share the name.
    """
    value = getattr(agent, name, None)
    fits = value is not None and isinstance(value, _TYPES[name])
    if fits and name == "encodings":
        fits = any(isinstance(each, str) for each in value or ())
    return value if fits else getattr(Agent, name)


def provider(agent: object, name: str) -> object:
    """The agent that offers `name`: this one, or else the one `Agent` among its attributes."""
    if declared(agent, name) is not getattr(Agent, name):
        return agent
    held = [each for each in getattr(agent, "__dict__", {}).values() if isinstance(each, Agent)]
    return held[0] if len(held) == 1 else agent
