"""The default solver against IPOPT, and growth with the fleet: python tests/benchmarks/solver.py

Times are this process's CPU time. A missed target gives status 1.
"""

import math
import resource
import sys
import time
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1] / "support"))

from engine import best_seconds, peak_bytes, report
from problems import recorded

import testbed
from ships.algorithms.ccas import ipopt, newton

FIELD = ("field-head-on", "field-crossing", "field-overtaking", "field-3-ordered", "field-3-tied")
GROUPS = {"crossing-4": ["crossing-4"], "crossing-6": ["crossing-6"], "field scenarios": FIELD}


def problems_of(*scenarios):
    return [each for name in scenarios for own in recorded(name).values() for each in own]


def solve_all(solver, problems):
    """The solutions, and the mean seconds of one. Building and compiling are left out."""
    ready = [(solver.prepare(problem), problem, guess) for problem, guess, _ in problems]
    started = time.process_time()
    solutions = [solve(problem, guess) for solve, problem, guess in ready]
    return solutions, (time.process_time() - started) / len(problems)


def against_ipopt(title, scenarios):
    problems = problems_of(*scenarios)
    (ours, fast), (theirs, slow) = solve_all(newton, problems), solve_all(ipopt, problems)
    # IPOPT stops a little inside the limits, so a cost of zero needs an absolute margin.
    good = sum(a.cost <= 1.001 * b.cost + 1e-9 for a, b in zip(ours, theirs, strict=True))
    handed = sum(solution.status != "solved" for solution in ours)
    return report(
        f"{title}: {1e3 * fast:.3f} ms against {1e3 * slow:.1f} ms, {slow / fast:.0f} times as "
        f"fast (at least 10, aim 50); {good} of {len(ours)} costs within 0.1 % or lower "
        f"(at least 98 %); {handed} handed over",
        slow >= 10 * fast and good >= 0.98 * len(ours),
    )


def whole_run():
    by_ipopt = testbed.load("crossing-6", {"control.solver": "ipopt"})
    fast, slow = best_seconds(
        lambda: testbed.simulate("crossing-6"), lambda: testbed.simulate(by_ipopt), turns=3
    )
    return report(
        f"a whole crossing-6: {fast:.2f} s against {slow:.1f} s, {slow / fast:.0f} times as fast "
        "(at least 6, aim 25)",
        slow >= 6 * fast,
    )


def junctions(count):
    """Copies of crossing-4 side by side, 400 m apart, in which every ship hears every other."""
    keys = testbed.load("crossing-4").to_dict()
    keys["control"]["neighbour_range"] = 1e6
    keys["ships"] = [
        {
            "offset": ship["offset"],
            "waypoints": [[north + 400 * i, east + 400 * i] for north, east in ship["waypoints"]],
        }
        for i in range(count)
        for ship in keys["ships"]
    ]
    return keys


def star(ships):
    """All make for one point, which is the hardest that a fleet of this size gets."""
    angles = [math.tau * i / ships for i in range(ships)]
    ends = [(math.cos(angle), math.sin(angle)) for angle in angles]
    routes = [[[-900 * north, -900 * east], [2500 * north, 2500 * east]] for north, east in ends]
    return {
        "control": {"neighbour_range": 1e6},
        "ships": [{"waypoints": route, "offset": 20} for route in routes],
    }


def growth_of_an_update(title, four, sixteen):
    small, large = (solve_all(newton, problems_of(keys))[1] for keys in (four, sixteen))
    power = math.log(large / small, 4)
    return report(
        f"{title}, 4 to 16 ships: {1e3 * small:.3f} to {1e3 * large:.3f} ms a solve, "
        f"as M^{power:.2f} (at most 2, aim 1)",
        power <= 2,
    )


def canals(count, agent):
    """Copies of canal-50, out of each other's range."""
    keys = testbed.load("canal-50", {"agent": agent}).to_dict()
    keys["ships"] = [
        ship
        | {
            "name": f"{ship['name']}/{i}",
            "waypoints": [[north + 10_000 * i, east] for north, east in ship["waypoints"]],
        }
        for i in range(count)
        for ship in keys["ships"]
    ]
    return testbed.load(keys)


def growth_of_a_canal(agent):
    one, two = canals(1, agent), canals(2, agent)
    small, large = best_seconds(
        lambda: testbed.simulate(one), lambda: testbed.simulate(two), turns=2
    )
    peak = peak_bytes(resource.RUSAGE_SELF)
    power = math.log2(large / small)
    return report(
        f"canal with {agent}, 50 to 100 ships: {small:.1f} to {large:.1f} s, as M^{power:.2f} "
        f"(at most 1.25); {peak / 1e6:.0f} MB at the peak (under 2000)",
        power <= 1.25 and peak < 2e9,
    )


def growth_with_duration():
    """Frozen, so that every iteration has work to do."""
    keys = {"frozen": True, "control.beta": 0.01}
    runs = [testbed.load("crossing-4", keys | {"duration": seconds}) for seconds in (2e3, 2e4)]
    short, long = best_seconds(*(lambda run=run: testbed.simulate(run) for run in runs), turns=2)
    ratio = long / short
    return report(f"ten times the duration: {ratio:.1f} times the time (at most 11)", ratio <= 11)


if __name__ == "__main__":
    results = [growth_of_a_canal("ccas"), growth_of_a_canal("guarded")]
    results += [against_ipopt(*group) for group in GROUPS.items()]
    results += [
        whole_run(),
        growth_of_an_update("junctions", junctions(1), junctions(4)),
        growth_of_an_update("one point", star(4), star(16)),
        growth_with_duration(),
    ]
    sys.exit(not all(results))
