"""Runs the user's code under a schedule that we choose, in place of chance."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from functools import cache, partial

import numpy as np

from analysis.switched import Word
from channels.link import Link
from channels.loss import LossProcess, SharedLoss, Transmission
from channels.ticks import to_seconds
from ships.arrays import Array
from testbed.core.optimum import weighted_mean
from testbed.core.streams import generator_states
from testbed.core.unseeded import unseeded_generators
from testbed.engine.world import World
from testbed.errors import InputError
from testbed.scenario.agents import Cast
from testbed.scenario.model import Scenario
from testbed.studies.cases.runner import OwnCode
from testbed.studies.model import NoModel
from testbed.studies.model.choices import Choices, Key, Pick, Values, roundest
from testbed.studies.model.errors import ErrorLog

Start = Callable[[], AbstractContextManager[OwnCode]]
"""Gives the user's code in a clean state, as for a `CaseRunner`."""


@dataclass
class _ScriptedLoss:
    draw: Callable[[], int]
    reason: str = "lost"

    def drops(self, transmission: Transmission, distance: float | None) -> bool:
        return bool(self.draw())


class _ScriptedWorld(World):
    """A run in which each drawn key takes its values from a schedule, period by period."""

    def __init__(
        self, scenario: Scenario, cast: Cast, choices: Choices, schedule: Sequence[Values] | None
    ) -> None:
        self.choices = choices
        self.schedule = schedule or ()
        self.scripted = set() if schedule is None else choices.drawn
        self.ticks: dict[int, int] = {}
        """For each ship, the number of the timer's tick that its last update belongs to."""
        self.skips = False
        self.drawn_at: dict[Key, int] = {}
        self.used: defaultdict[Key, list[int]] = defaultdict(list)
        self.errors = ErrorLog(weighted_mean(scenario), choices.period)
        super().__init__(scenario, cast, log=self.errors)
        self.generators = self.streams.generators()
        """Those of the agents and the plant are among them. The links' are opened later."""
        if self.plant is not None:
            self.plant.replay = None
            self.errors.read_plant = getattr(self.plant.plant, "error", self.errors.read_plant)
        losses: dict[tuple[int, int], LossProcess] = {}
        for key in self.scripted & choices.chains.keys():
            shared = SharedLoss(_ScriptedLoss(partial(self._draw, key)))
            losses |= {(key.ship, target): shared for target in key.targets}
        for source, target in choices.links:
            link: Link = self.radio.factory(source, target)
            if (key := Key("delay", source, (target,))) in self.scripted:
                link = replace(link, delay=partial(self._draw, key))
            if loss := losses.get((source, target)):
                link = replace(link, losses=[loss])
            self.radio.links[source][target] = link

    def compute_times(self, number: int) -> Callable[[float], int]:
        stated = super().compute_times(number)
        period = self.choices.periods[number]
        key = Key("compute", number)

        def compute_time(seconds: float) -> int:
            tick = int(self.env.now) // period
            self.skips |= tick > self.ticks.get(number, tick) + 1
            self.ticks[number] = tick
            return self._draw(key) if key in self.scripted else stated(seconds)

        return compute_time

    def _draw(self, key: Key) -> int:
        """The key's value at the tick of its ship's last update."""
        tick = self.ticks[key.ship]
        since = tick - self.drawn_at.get(key, tick - 1)
        self.drawn_at[key] = tick
        if since == 0:
            raise NoModel(self._drawn_twice(key))
        if since > 1 and key in self.choices.chains and self.choices.chains[key].nodes > 1:
            raise NoModel(
                f"ship {key.ship} does not send in every period, so a model cannot follow its "
                "bursts or windows of loss; make that loss independent"
            )
        period, own = divmod(tick, self.choices.period // self.choices.periods[key.ship])
        self.used[key].append(self.schedule[period][key, own])
        return self.used[key][-1]

    def _drawn_twice(self, key: Key) -> str:
        remedy = f"make its {key.name} constant"
        if self.scenario.waits:
            remedy = 'set protocol = "async", which repeats no message'
        elif len(key.targets) > 1:
            remedy = 'set loss_scope = "link"'
        return f"ship {key.ship} draws a {key.name} twice in a period, and a model once; {remedy}"


class ModelProbe:
    """Measures the errors under any word of choices, each time from a clean start.

    They are given by period, signal and component, in units in which rounding is about 1e-16.
    """

    def __init__(self, choices: Choices, start: Start, budget: int) -> None:
        self.choices = choices
        self.start = start
        self.budget = budget
        self.periods = 0
        self.skips = False
        """Whether some ship has let a period pass without an update."""
        self.usual_values = cache(partial(choices.values, pick=roundest))
        self._lasting = cache(self._scenario_lasting)
        periods = choices.lead + choices.lag + 3
        world = self._scripted((0,) * periods, None)
        signals = world.errors.by_source(periods)
        self._widths = {ship: rows.shape[1] for ship, rows in signals.items()}
        self.is_of_agreement = world.errors.is_of_agreement
        self.streams = world.streams.drawn()
        """Those drawn from once, as the run was set up."""
        # One schedule may well hit the optimum at once.
        slowest = self._scripted(choices.automaton.nearest((choices.count - 1,) * periods), None)
        seen = [*signals.values(), *slowest.errors.by_source(periods).values()]
        largest = max(float(np.abs(rows).max()) for rows in seen)
        self._unit = max(world.errors.offset, largest)
        if not largest > 1e-9 * self._unit:
            raise NoModel(
                "the first error is within rounding of 0; begin further off, or shift to 0"
            )
        self.size = largest / self._unit
        """That of the first errors."""

    def measure(self, word: Word, pick: Pick | None = None) -> Array:
        """The errors under a word, with round times for its choices or those that `pick` takes."""
        return self._errors(self._scripted(word, pick), len(word))

    def values_used(self, word: Word) -> dict[Key, list[int]]:
        """For each drawn key, the values that a run under this word takes in turn."""
        return self._scripted(word, None).used

    def replay(self, scenario: Scenario, periods: int) -> Array:
        """The errors of a plain run of another scenario, in which we choose nothing."""
        return self._errors(self._run(scenario, None), periods)

    def require_affordable(self, periods: int) -> None:
        """Raise NoModel if so many more periods would pass the budget."""
        choices = self.choices
        updates_a_period = sum(choices.period // each for each in choices.periods.values())
        updates = (self.periods + periods) * updates_a_period
        if updates > self.budget:
            raise NoModel(f"learning a model takes over {self.budget:,} updates; raise --budget")

    def _scenario_lasting(self, periods: int) -> Scenario:
        duration = to_seconds(periods * self.choices.period)
        return self.choices.scenario.model_copy(update={"duration": duration})

    def _scripted(self, word: Word, pick: Pick | None) -> _ScriptedWorld:
        self.require_affordable(len(word))
        values = self.usual_values if pick is None else partial(self.choices.values, pick=pick)
        try:
            return self._run(self._lasting(len(word)), list(map(values, word)))
        except InputError as error:
            raise NoModel(f"under a schedule that was tried for a model, {error}") from None

    def _run(self, scenario: Scenario, schedule: Sequence[Values] | None) -> _ScriptedWorld:
        self.periods += len(schedule or ())
        with self.start() as code, np.errstate(all="ignore"):
            unseeded = unseeded_generators(*code)
            before = generator_states(unseeded)
            cast = Cast(scenario, code.agent, code.plant)
            world = _ScriptedWorld(scenario, cast, self.choices, schedule)
            # What is drawn from the seed's streams to set a run up is the same in every run.
            before += generator_states(world.generators)
            world.run(None)
            if generator_states([*unseeded, *world.generators]) != before:
                raise NoModel(
                    "the code draws numbers, which a model cannot follow; switch its noise off"
                )
        self.skips |= world.skips
        return world

    def _errors(self, world: _ScriptedWorld, periods: int) -> Array:
        with np.errstate(all="ignore"):
            signals = world.errors.by_source(periods)
        if any(rows.shape[1] != self._widths.get(ship) for ship, rows in signals.items()):
            raise NoModel("which errors are reported depends on the schedule; always report them")
        every = [signals.get(ship, np.zeros((periods, n))) for ship, n in self._widths.items()]
        is_even = len(set(self._widths.values())) == 1
        errors = np.stack(every, axis=1) if is_even else np.hstack(every)[:, :, None]
        if world.errors.has_overflowed or not (np.abs(errors) < 1e100 * self._unit).all():
            raise NoModel(
                "the code is not linear, or grows too fast: it overflows; see the typical run"
            )
        return errors / self._unit
