"""What `analysis` needs of a run: its tables, and the settings that they are judged against."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np
import pandas as pd
from numpy.typing import NDArray

Array = NDArray[np.float64]


class Span(NamedTuple):
    """The least and the most that a drawn time can be, in seconds. `high` may be infinite."""

    low: float
    high: float


class LossModel(NamedTuple):
    rate: float
    again: float
    """The probability of a loss right after one."""


@dataclass(frozen=True)
class ShipSetup:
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


class Results(Protocol):
    """A run. docs/results.md describes the tables."""

    @property
    def setup(self) -> Setup: ...
    @property
    def summary(self) -> Mapping[str, Any]: ...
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
