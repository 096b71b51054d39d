"""The claim that no two ships come too close."""

from analysis.measures import what_happened
from analysis.results import Setup
from testbed.runs.run import Run
from testbed.scenario.model import Scenario
from testbed.studies.claims.claim import Claim, Judgement, Status


class Safe(Claim):
    """Holds if the summary says `safe`. Its margin is in metres."""

    name = "safe"
    passing = "is safe"
    failing = "is unsafe"
    failing_runs = "are unsafe"
    failed = "unsafe"
    column = "safe"

    def obstacle(self, scenario: Scenario) -> str | None:
        if not scenario.sails:
            return "no ship sails; choose a scenario with waypoints that is not frozen"
        return None

    def obstacle_to_search(self, scenario: Scenario) -> str | None:
        if scenario.sails and scenario.agent == "none":
            return 'with agent = "none", timing cannot change a track; add --set agent=ccas'
        return self.obstacle(scenario)

    def judge(self, run: Run, stated: Setup | None = None) -> Judgement:
        summary, limit = run.summary, run.setup.safe_distance
        if summary["min_distance"] is None:
            reason = "no two ships are ever on the water together"
            return Judgement(run, Status.NOT_APPLICABLE, reason)
        if limit is None:
            worst, margin = "worst", summary["min_safety_index"]
            label = f"safety index {margin:.2f} m; safe is above 0"
        else:
            worst, margin = "closest", summary["min_distance"] - limit
            label = f"distance {summary['min_distance']:.2f} m; safe is {limit:g} m or more"
        if summary["hulls_touched"]:
            label += "; hulls touched"
        pair, time = tuple(summary[f"{worst}_pair"]), summary[f"{worst}_time"]
        names = " and ".join(run.setup.ships[ship].name for ship in pair)
        rows = [
            (self.name, f"{'held' if summary['safe'] else 'UNSAFE'}: {label}"),
            ("", f"{names} at {time:g} s"),
        ]
        status = Status.HOLDS if summary["safe"] else Status.FAILS
        return Judgement(run, status, label, margin, start=time, end=time, ships=pair, rows=rows)

    def story(self, found: Judgement) -> list[str]:
        return what_happened(found.run)
