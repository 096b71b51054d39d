"""Tries one case of a study: a scenario with the user's code, held against a claim."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from typing import NamedTuple

from analysis.results import Setup
from ships.plant import PlantFactory
from testbed.core.custom import AnyChannel
from testbed.core.streams import Streams
from testbed.runs.schema import TABLES
from testbed.scenario.agents import OwnAgents
from testbed.scenario.drawn import OffsetRange
from testbed.scenario.loading import Source, load
from testbed.scenario.model import Scenario
from testbed.simulation import LazyRun, execute, resolve_scenario
from testbed.studies.cases.clean_start import CleanStart
from testbed.studies.claims.claim import ClaimResult, RunClaim

UNSEEDED = "unseeded"
"""Among a case's streams: chance that the seed does not set, such as `np.random`'s."""


class OwnCode(NamedTuple):
    """The user's code in a run."""

    agent: OwnAgents | None = None
    channel: AnyChannel | None = None
    plant: PlantFactory | None = None


@dataclass(frozen=True)
class Case:
    """One run of a study, and what chance had a part in it."""

    scenario: Scenario
    """As it was asked for. The run's own has the drawn ships and graph written out."""
    run: LazyRun
    _streams: Streams

    def streams(self) -> frozenset[str]:
        """The names of the random streams that it drew from. With none, every seed runs alike."""
        scenario = self.scenario
        timings = [scenario.timing_of(number) for number in range(1, len(scenario.ships) + 1)]
        offsets = [each.clock_offset for each in timings]
        clocks_differ = any(isinstance(one, OffsetRange) and one.low < one.high for one in offsets)
        others = {
            "traffic": scenario.traffic is not None,
            "graph": scenario.network.is_drawn,
            "targets": bool(scenario.drawn_targets),
            # Only an agent reads a ship's clock.
            "clock": clocks_differ and scenario.agent != "none",
            UNSEEDED: self.run.drew_unseeded or any(each.compute == "measured" for each in timings),
        }
        return self._streams.drawn() | {name for name, drew in others.items() if drew}


class CaseRunner:
    """Runs cases so that none leaves anything behind for the next.

    `start` gives the user's code in a clean state, and holds it so while a run is made and judged.
    """

    def __init__(self, start: Callable[[], AbstractContextManager[OwnCode]]) -> None:
        self.start = start
        self._streams: set[str] | None = None

    @classmethod
    def in_this_process(cls, code: OwnCode, claim: RunClaim) -> "CaseRunner":
        """A runner whose every run finds the code as it is now."""
        return cls(CleanStart(code, onlooker=claim))

    @contextmanager
    def case(self, source: Source, channel: AnyChannel | None = None) -> Iterator[Case]:
        """Simulate one case. Judge it inside the block, where the user's code is as it left it.

        `channel` is one of the study's own, in place of the user's.
        """
        with self.start() as code:
            code = code._replace(channel=channel or code.channel)
            scenario = resolve_scenario(source, None, *code)
            case = Case(scenario, *execute(scenario, *code))
            if self._streams is not None:
                self._streams |= case.streams()
            yield case

    def attempt(
        self, claim: RunClaim, source: Source, stated: Setup | None = None
    ) -> tuple[Case, ClaimResult]:
        """Simulate one case at its own length, and judge it. `stated` is as for `judge`."""
        with self.case(source) as case:
            return case, claim.judge(case.run, stated)

    def settle(self, claim: RunClaim, first: ClaimResult, scenario: Scenario) -> ClaimResult:
        """The verdict on a scenario, given that on its first run. The claim may run it longer."""
        return claim.settle(first, lambda times: self.attempt(claim, longer(scenario, times))[1])

    def watch_streams(self) -> set[str]:
        """A set that from now on gains the `streams` of every case, also of one made longer."""
        self._streams = set()
        return self._streams

    def repeats(self, case: Case) -> bool:
        """Whether a second run gives the same tables.

        Only this shows a generator that the user's code has made for itself, without a seed.
        """
        names = [name for name in TABLES if name != "profile"]
        with self.case(case.scenario) as again:
            return all(getattr(case.run, name).equals(getattr(again.run, name)) for name in names)


def longer(scenario: Scenario, times: int) -> Scenario:
    """The scenario for so many times as long. Under one seed, it begins with the same run."""
    return scenario if times == 1 else load(scenario, {"duration": times * scenario.duration})
