"""Verdicts under chance against known answers: python tests/benchmarks/typical.py [PART [SEED]]

The parts are `verdicts`, `single` and `edges`; without one, all are run. `single` uses only public
names, so PYTHONPATH can point it at an earlier version. Status 1 means that more than 1 % of the
verdicts are wrong or 10 % undecided, or that an edge is more than 1.5 % off.
"""

import sys
import time
from collections import Counter, defaultdict
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1] / "support"))

from chance import StaleGradient, known_problems, stale_gradient

import testbed

# The method was made on the problems of seeds below this one.
FRESH_SEED = 100
PROBLEMS = 208


def score(outcome, problem):
    if outcome == "undecided":
        return "undecided"
    return "right" if outcome.replace("converged", "converging") == problem.outcome else "wrong"


def print_counts(title, counts):
    print(title)
    for family, own in (counts | {"all": sum(counts.values(), Counter())}).items():
        print(
            f"  {family:13}", ", ".join(f"{number} {name}" for name, number in sorted(own.items()))
        )


def verdicts(seed, count=PROBLEMS):
    counts = defaultdict(Counter)
    for problem in known_problems(seed, count):
        started = time.perf_counter()
        found = testbed.stability(problem.keys, agent=problem.agent).typical
        own = [score(found.outcome, problem)]
        for name in ("rate", "exponent"):
            if own[0] == "right" and (truth := getattr(problem, name)) is not None:
                if getattr(found, name) is None or found.low is None:
                    own.append(f"with no {name}")
                else:
                    own.append(
                        f"{name}s {'covered' if found.low <= truth <= found.high else 'missed'}"
                    )
        counts[problem.family].update(own)
        seconds = time.perf_counter() - started
        print(
            f"{seconds:4.0f} s", own, problem.keys["options"], problem[3:], found, file=sys.stderr
        )
    print_counts(f"{count} verdicts over seeds", counts)
    total = sum(counts.values(), Counter())
    return total["wrong"] <= 0.01 * count and total["undecided"] <= 0.1 * count


def single(seed):
    problems = list(known_problems(seed, PROBLEMS))
    for iterations in (300, 1000):
        counts = defaultdict(Counter)
        for problem in problems:
            run = testbed.simulate(problem.keys | {"duration": iterations}, agent=problem.agent)
            counts[problem.family][score(run.summary["outcome"], problem)] += 1
        print_counts(f"{PROBLEMS} single runs of {iterations} iterations", counts)
    return True


def edges(seed, repeats=3):
    ring = {"agent": "relaxed-admm", "ships": 5, "network.graph": "ring", "ships.*.phase": 0}
    ring |= {"ships.*.weight": 1, "timing.compute": 1, "channel.loss": 0.4, "duration": 1000}
    cases = {
        "stale gradient": (1.3707, stale_gradient({"loss": 0.5}), "options.step", 0.1, 2.0),
        "relaxed ADMM": (1.4387, testbed.load("quadratic", ring), "options.relaxation", 0.5, 2.0),
    }
    passed = True
    for name, (exact, keys, *span) in cases.items():
        agent = StaleGradient if name == "stale gradient" else None
        for number in range(repeats):
            started = time.perf_counter()
            scenario = testbed.load(keys, {"seed": 10_000 * (5 * seed + number)})
            found = testbed.limit(scenario, *span, agent=agent, sense="typical")
            off = max(abs(end / exact - 1) for end in (found.holds, found.fails))
            tried = next(line for line in str(found).splitlines() if line.startswith("tried"))
            print(
                f"{name}: {found.holds} to {found.fails} for {exact}, at most {off:.2%} off; "
                f"{tried[5:].strip()}, {time.perf_counter() - started:.0f} s"
            )
            passed &= off <= 0.015
    return passed


if __name__ == "__main__":
    parts = [globals()[sys.argv[1]]] if sys.argv[1:] else [verdicts, single, edges]
    numbers = list(map(int, sys.argv[2:])) or [FRESH_SEED]
    sys.exit(0 if all([part(*numbers) for part in parts]) else 1)  # noqa: C419 (all parts must run)
