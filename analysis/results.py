"""What `analysis` needs of a run: its tables, its summary, and the settings behind them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol, TypedDict

import numpy as np
import pandas as pd
from numpy.typing import NDArray

Array = NDArray[np.float64]


class Span(NamedTuple):
    """The least and the most that a drawn time can be, in seconds. `high` may be infinite."""

    low: float
    high: float


class LossModel(NamedTuple):
    """How a link loses messages, as a chain with a memory of one message."""

    rate: float
    """The share of all messages that is lost."""
    again: float
    """The probability of a loss right after one."""


@dataclass(frozen=True)
class ShipSetup:
    """One ship's settings: its hull, its route, and the timing of its computer."""

    name: str
    length: float
    beam: float
    waypoints: Sequence[Sequence[float]] | None
    speeds: Sequence[float]
    """The nominal speed on each leg."""
    offset: float
    enter: float
    leave: float | None
    crash: float | None
    silent: bool
    period: float
    """On the true clock, after drift."""
    jitter: Span
    compute: Span
    activation: str = "periodic"
    on_arrival: bool = False


@dataclass(frozen=True)
class Setup:
    """A scenario's settings as plain values, so that `analysis` needs no scenario."""

    name: str
    seed: int
    duration: float
    protocol: str
    agent: str
    frozen: bool
    sails: bool
    has_server: bool
    iterations: int
    resend: bool
    neighbour_range: float | None
    safe_distance: float | None
    """None where safe means a positive safety index."""
    primal_tolerance: float
    dual_tolerance: float
    optimum_tolerance: float | None
    max_lag: int
    links: frozenset[tuple[int, int]] | None
    """Those that exist, as source and target; None if all do."""
    ships: Mapping[int, ShipSetup]
    delay: Span
    """Of a message's first copy, without any wait for a shared medium."""
    link_delays: Mapping[tuple[int, int], Span]
    """The links, as source and target, that have settings of their own."""
    bit_rate: float | None
    custom_channel: bool
    rationed: bool
    """Whether each ship has an allowance of slots."""
    loss: LossModel | None
    """None unless this is the only cause of loss, on every link alike."""
    loss_limit: int | None
    """The most losses in a row that a weakly hard rule allows. None without such a rule."""
    link_loss_limits: Mapping[tuple[int, int], int | None]
    """The same for the links that have settings of their own."""
    has_plant: bool = False
    """Whether the agents control a plant of the user's own."""
    record_every: float | None = None
    """The time between the plant's samples. None where straight lines join them."""


class Decision(TypedDict):
    """What the rules of the road first said of two ships that met."""

    ships: list[int]
    situation: str
    give_way: int | None
    """None where they negotiate."""


class Manoeuvre(TypedDict):
    """What one ship gave up to keep clear, in metres and seconds."""

    ship: int
    sidestep: float
    to_port: float
    to_starboard: float
    time_lost: float


class Departure(TypedDict):
    """When a ship first left its committed claim, and by how many metres at most."""

    ship: int
    time: float
    distance: float


class BrokenTie(TypedDict):
    """An activation that was due together with a message from `source`, or with its own finish."""

    time: float
    ship: int
    source: int


class SignalMetrics(TypedDict):
    """One signal of the user's plant in brief. A metric that is not finite is None."""

    last: float | None
    peak: float | None
    """The largest absolute value."""
    rms: float | None
    """The root of the square's mean over time."""


class LiveNode(TypedDict):
    """What became of one ship's process in a live run."""

    ship: int
    died: float | None
    dropped: dict[str, int]
    other_imc: int
    has_log: bool


class LiveMetrics(TypedDict):
    """What only a live run has to tell."""

    speed: float
    nodes: list[LiveNode]


class Summary(TypedDict, total=False):
    """A run's metrics, as `summary.json` holds them. docs/results.md describes each key.

    A metric that does not apply is None. A key may be missing, because the summary is put together
    from parts and an older folder lacks the later keys.
    """

    # How the run was made
    format: int
    seed: int
    versions: dict[str, str]
    reproducible: bool
    unseeded: bool
    broken_ties: int
    first_broken_tie: BrokenTie | None
    rows: dict[str, int]
    live: LiveMetrics

    # Safety
    safe: bool | None
    hulls_touched: bool | None
    min_safety_index: float | None
    worst_pair: list[int] | None
    worst_time: float | None
    min_distance: float | None
    closest_pair: list[int] | None
    closest_time: float | None
    planned_safe: bool | None
    planned_distance: float | None
    planned_pair: list[int] | None
    left_claims: list[Departure]

    # Conduct
    priorities: list[Decision]
    manoeuvres: list[Manoeuvre]
    time_lost: float | None
    longest_time_lost: float | None
    sidestep: float | None
    beyond_limits: list[str]

    # Computation
    updates: int
    skips: int
    busy: int
    stalled: bool
    solver_failures: int
    solver_handovers: int

    # The radio
    messages: int
    lost: int
    fates: dict[str, int]
    overtaken: int
    bytes_sent: int
    longest_delay: float | None
    offered_bit_rate: float
    bytes_a_minute: float
    channel_load: float | None
    load_limit: str | None
    load_span: list[float]
    air_time: float | None

    # Convergence
    outcome: str | None
    agreed: bool | None
    converged: bool | None
    iterations_to_tolerance: int | None
    seconds_to_tolerance: float | None
    messages_to_tolerance: int | None
    optimum_error: float | None
    linear_rate: float | None
    linear_rate_per_second: float | None
    relaxation_threshold: float | None
    consensus: list[Any]

    # What the user's agent and plant report
    metrics: dict[str, float | None]
    signals: dict[str, SignalMetrics]


class Results(Protocol):
    """A run. docs/results.md describes the tables."""

    @property
    def setup(self) -> Setup: ...
    @property
    def summary(self) -> Summary: ...
    @property
    def format(self) -> int: ...
    @property
    def activations(self) -> pd.DataFrame: ...
    @property
    def inputs(self) -> pd.DataFrame: ...
    @property
    def messages(self) -> pd.DataFrame: ...
    @property
    def tracks(self) -> pd.DataFrame: ...
    @property
    def profile(self) -> pd.DataFrame: ...
    @property
    def plans(self) -> pd.DataFrame: ...
    @property
    def encounters(self) -> pd.DataFrame: ...
    @property
    def guesses(self) -> pd.DataFrame: ...
    @property
    def metrics(self) -> pd.DataFrame: ...
    @property
    def claims(self) -> pd.DataFrame: ...
    @property
    def waits(self) -> pd.DataFrame: ...
    @property
    def signals(self) -> pd.DataFrame: ...

    def column(self, table: str, name: str) -> NDArray[Any]:
        """A column of numbers, which a study's run can give without building its table."""
