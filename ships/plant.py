"""What the agents control, where that is something other than ships."""

from collections.abc import Callable, Mapping
from typing import Any, ClassVar

from numpy.typing import ArrayLike

from ships.defaults import overridable


@overridable
class Plant:
    """Dynamics of your own, made once for a run as `Mine(options, random)`.

    `options` is the scenario's [options] table, and `random` a `random.Random` under the seed. A
    constructor with a parameter `ships` is also given their number. A class need not inherit from
    this one. Keep all state in attributes: after the run, copies repeat its calls to find the
    signals between them. docs/own-algorithm.md tells when they are recorded.

    >>> class Tank:
    ...     def __init__(self, options, random):
    ...         self.level = 1.0
    ...         self.inflow = 0.0
    ...
    ...     def advance(self, seconds):
    ...         self.level += self.inflow * seconds
    ...
    ...     def measure(self, ship):
    ...         return self.level
    ...
    ...     def apply(self, ship, action):
    ...         self.inflow = action
    ...
    ...     def state(self):
    ...         return {"level": self.level}
    >>> class Drain:
    ...     def __init__(self, setup):
    ...         pass
    ...
    ...     def update(self, view):
    ...         return Update(NOTHING, action=-0.05 * view.measurement)
    >>> run = testbed.simulate({"ships": 1, "duration": 100}, agent=Drain, plant=Tank)
    >>> print(run.signals["value"].iloc[-1] < 0.01)
    True
    """

    options: ClassVar[Mapping[str, Any] | None] = None
    """Its settings with their defaults, as an agent declares them."""

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        """Keep nothing. A subclass may pass its arguments on to here, but need not."""

    def advance(self, seconds: float) -> None:
        """Let so much time pass, under the actions given so far.

        That is the time to the next activation, action or record. Integrate it as finely as your
        dynamics need.
        """
        raise NotImplementedError

    def measure(self, ship: int) -> Any:
        """What this ship's sensors read as its update begins. It becomes `view.measurement`."""
        raise NotImplementedError

    def apply(self, ship: int, action: Any) -> None:
        """Take this ship's `Update.action` at the finish of its update, unless it is None."""
        raise NotImplementedError

    def state(self) -> Mapping[str, float]:
        """The numbers to record, by name. They become the table `run.signals`."""
        raise NotImplementedError

    def error(self) -> ArrayLike | None:
        """Optional: a vector that should go to zero. It is read after each `measure`.

        Its length gives the run its outcome, and is the column `optimum_error` where the agent
        gives none.
        """
        return None


PlantFactory = Callable[..., Plant]
