"""What every claim offers, and what it finds in a run."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from enum import StrEnum
from typing import Any

from analysis.bounds import Chain, Delay
from analysis.results import Setup
from testbed.display import Rows
from testbed.errors import InputError
from testbed.runs.run import Run
from testbed.scenario.model import Scenario

LONGER = (4, 16)
"""A provisional verdict is checked in runs so many times as long, in turn."""


class Status(StrEnum):
    """How a claim fares in one run. The last two count neither for it nor against it."""

    HOLDS = "holds"
    FAILS = "fails"
    UNDECIDED = "undecided"
    NOT_APPLICABLE = "not applicable"


@dataclass(frozen=True)
class ClaimResult:
    """What a claim finds in one run."""

    run: Run
    status: Status
    label: str
    """The finding in a few words; if the claim does not apply, the reason."""
    margin: float = 0.0
    """How far the run is from breaking the claim, in the claim's own unit. Below 0 it is broken."""
    start: float = 0.0
    end: float = 0.0
    """The worst moment lies between these times."""
    ships: tuple[int, ...] = ()
    """Those that the worst moment concerns."""
    rows: Rows = ()
    """The finding in full."""
    objective: float | None = None
    """What a search should maximise, where the margin gives it no slope."""
    provisional: bool = False
    """Whether a longer run might give a verdict, or overturn this one."""
    checked: float = 0.0
    """The seconds of the longer run that confirmed the verdict, if one did."""
    metrics: Mapping[str, Any] = field(default_factory=dict)
    """What else a sweep's journal is to keep of it."""
    resolution: float = 0.0
    """A breach smaller than this cannot be seen in a figure."""
    delay: Delay | None = None
    """The worst event of a delay bound, for a figure of its cause."""

    @property
    def holds(self) -> bool:
        return self.status is Status.HOLDS

    @property
    def broken(self) -> bool:
        return self.status is Status.FAILS

    @property
    def duration(self) -> float:
        """The seconds of the run that decided."""
        return self.checked or self.run.scenario.duration


class RunClaim(ABC):
    """Something that should be true of every run.

    A new kind is a subclass, and a line in `choice.py`.
    """

    name: str
    passing: str
    failing: str
    """What a run does, as in "it is safe" and "it is unsafe"."""
    failing_runs: str = "break the claim"
    """The same of many, as in "5 % of runs are unsafe"."""
    failed: str = "failed"
    """A heading for a count of such runs."""
    breach: str | None = "claim broken"
    """What a figure calls the worst moment. None if no moment is worse than another."""

    is_about_timing = False
    """Whether a few periods of timing alone, with no agent, show all that can happen."""
    is_about_the_end = False
    """Whether it speaks of the long run, so that a longer run can settle or overturn a verdict."""
    pools_seeds = False
    """Whether a run that draws is judged together with other seeds', and so not made longer."""
    keeps_signals = True
    """Whether a sweep is to work out the plant's signals too, which costs several runs."""
    chain: Chain = ()
    """The ships that it names, which must keep their numbers."""
    reach: float = 0.0
    """The seconds that an event must last to break it, if the timing alone does not tell."""
    column: str | None = None
    """The column of a sweep's table that already says whether it holds."""

    def obstacle(self, scenario: Scenario) -> str | None:
        """Why it cannot apply to any run of the scenario, with the remedy; None if it can."""
        return None

    def obstacle_to_search(self, scenario: Scenario) -> str | None:
        """The `obstacle` to a search of the timing, which may be pointless where a run is not."""
        return self.obstacle(scenario)

    @abstractmethod
    def judge(self, run: Run, stated: Setup | None = None) -> ClaimResult:
        """Hold one run against the claim.

        `stated` is the setup that the claim is about, if the run's own pins a narrower timing.
        """

    def settle(self, first: ClaimResult, attempt: Callable[[int], ClaimResult]) -> ClaimResult:
        """The verdict on a case, from that on its first run. All studies lengthen by this rule.

        A provisional verdict stands if the next longer run gives it too; else that run's takes its
        place. `attempt` judges the case when it is so many times as long.
        """
        found = first
        for times in LONGER:
            if not found.provisional:
                break
            try:
                again = attempt(times)
            except InputError:
                # The user never asked for this length. It may be too much for us, or for the agent.
                break
            if again.status is found.status is not Status.UNDECIDED:
                return replace(found, checked=again.duration)
            found = again
        return found

    def story(self, found: ClaimResult) -> Sequence[str]:
        """Sentences on what went wrong in a run that breaks the claim."""
        return [f"The run {self.failing}: {found.label}."]

    def refusal(self, scenario: Scenario, obstacle: str) -> InputError:
        """The error to raise where this obstacle keeps the claim from applying."""
        return InputError(f"{scenario.name}: the claim {self.name} does not apply: {obstacle}")


class ScenarioClaim(RunClaim):
    """A claim about all of a scenario's runs at once, which makes the runs that it needs itself."""

    @abstractmethod
    def metrics_of(self, scenario: Scenario, code: Any) -> Mapping[str, Any]:
        """Its verdict as a sweep's journal keeps it, given the user's `OwnCode`."""
