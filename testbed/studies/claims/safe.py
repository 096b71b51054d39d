"""The claim that no two ships come too close."""

import itertools
from typing import cast

from analysis.measures import critical_moment, what_happened
from analysis.results import Setup
from testbed.runs.run import Run
from testbed.scenario.model import Scenario
from testbed.studies.claims.claim import ClaimResult, RunClaim, Status

_ALONE = "no two ships are ever on the water together"
_FAR = 1e300
"""The margin of ships that never meet."""


class Safe(RunClaim):
    """Holds if the summary says `safe`. Its margin is in metres."""

    name = "safe"
    passing = "is safe"
    failing = "is unsafe"
    failing_runs = "are unsafe"
    failed = "unsafe"
    breach = "too close"
    column = "safe"

    def obstacle(self, scenario: Scenario) -> str | None:
        if not scenario.sails:
            return "no ship sails; choose a scenario with waypoints that is not frozen"
        return None

    def obstacle_to_search(self, scenario: Scenario) -> str | None:
        if scenario.sails and scenario.agent == "none":
            return 'with agent = "none", timing cannot change a track; add --set agent=ccas'
        numbers = range(1, len(scenario.ships) + 1)
        stays = itertools.combinations(map(scenario.presence, numbers), 2)
        meet = any(max(a.start, b.start) < min(a.stop, b.stop) for a, b in stays)
        if scenario.sails and not meet:
            return f"{_ALONE}; change that with --set"
        return self.obstacle(scenario)

    def judge(self, run: Run, stated: Setup | None = None) -> ClaimResult:
        summary = run.summary
        limit = run.setup.safe_distance
        if summary["min_distance"] is None:
            return ClaimResult(run, Status.HOLDS, _ALONE, margin=_FAR, rows=[(self.name, _ALONE)])
        if limit is None:
            margin = cast(float, summary["min_safety_index"])
            ships = summary["worst_pair"]
            time = summary["worst_time"]
            label = f"safety index {margin:.2f} m; safe is above 0"
        else:
            margin = summary["min_distance"] - limit
            ships = summary["closest_pair"]
            time = summary["closest_time"]
            label = f"distance {summary['min_distance']:.2f} m; safe is {limit:g} m or more"
        if summary["hulls_touched"]:
            label += "; hulls touched"
        if not summary["safe"]:
            time, ships = critical_moment(run)
        assert ships is not None and time is not None, "every least distance has a pair and a time"
        pair = tuple(ships)
        names = " and ".join(run.setup.ships[ship].name for ship in pair)
        rows = [
            (self.name, f"{'held' if summary['safe'] else 'UNSAFE'}: {label}"),
            ("", f"{names} at {time:g} s"),
        ]
        status = Status.HOLDS if summary["safe"] else Status.FAILS
        return ClaimResult(run, status, label, margin, start=time, end=time, ships=pair, rows=rows)

    def story(self, found: ClaimResult) -> list[str]:
        return what_happened(found.run)
