"""The learned models against known answers: python tests/benchmarks/model.py [PART]

The parts are `rates`, `edges`, `drawn` and `flaws`; without one, all are run. Status 1 means that a
figure is off, that `ccas stability` took over 20 s, or that a plain run contradicts a verdict.
"""

import subprocess
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path
from random import Random

sys.path.insert(0, str(Path(__file__).parents[1] / "support"))

import numpy as np
from chance import StaleGradient, stale_gradient
from linear import (
    LOOP,
    DrawnLinear,
    Trap,
    admm_ring,
    drawn_linear,
    growth_of_run,
    judged,
    late_quadratic,
    repeating,
    sampled_loop,
    uniform,
    window,
)

import testbed

# The method was made on the problems of seeds below this one.
FRESH_SEED = 6000
PROBLEMS = 100
STALE = {"agent": StaleGradient}
RATES = [
    (
        "stale gradient, half lost, 0.9",
        stale_gradient({"loss": 0.5}, step=0.9),
        STALE,
        1.08533,
        None,
    ),
    (
        "stale gradient, half lost, 0.17157",
        stale_gradient({"loss": 0.5}, step=0.17157),
        STALE,
        0.84090,
        None,
    ),
    (
        "stale gradient, to 2.3 s, 0.58",
        stale_gradient({"delay": uniform(2.3)}, step=0.58),
        STALE,
        None,
        0.995875,
    ),
    (
        "stale gradient, to 3.3 s, 0.43",
        stale_gradient({"delay": uniform(3.3)}, step=0.43),
        STALE,
        None,
        1.004173,
    ),
    ("loop, zero, 1 in 2", sampled_loop(window(1, 2)), LOOP, None, 0.980343),
    ("loop, zero, 3 in 5", sampled_loop(window(3, 5)), LOOP, None, 1.006915),
    ("loop, hold, 8 in 9", sampled_loop(window(8, 9), hold=True), LOOP, None, 1.017241),
    ("relaxed ADMM on three, 1.3", admm_ring(3, 1.3), {}, 0.91376, None),
    ("quadratic, 1.57", late_quadratic(1.57), {}, None, 0.984065),
]
EDGES = [
    (
        "stale gradient, half lost",
        "mean-square",
        stale_gradient({"loss": 0.5}),
        STALE,
        "options.step",
        0.2,
        1.5,
        2 / 3,
    ),
    ("loop, zero", "mean-square", sampled_loop(0.5), LOOP, "channel.loss", 0.1, 0.9, 0.548745),
    (
        "loop, hold",
        "mean-square",
        sampled_loop(0.5, hold=True),
        LOOP,
        "channel.loss",
        0.1,
        0.9,
        0.705313,
    ),
    (
        "relaxed ADMM on five",
        "mean-square",
        admm_ring(5, 1),
        {},
        "options.relaxation",
        1.0,
        1.8,
        1.3857,
    ),
    (
        "stale gradient, to 2.3 s",
        "worst-case",
        stale_gradient({"delay": uniform(2.3)}),
        STALE,
        "options.step",
        0.2,
        1.0,
        0.58579,
    ),
    (
        "stale gradient, to 3.3 s",
        "worst-case",
        stale_gradient({"delay": uniform(3.3)}),
        STALE,
        "options.step",
        0.2,
        1.0,
        0.42265,
    ),
    ("quadratic", "worst-case", late_quadratic(1), {}, "control.relaxation", 1.0, 1.9, 1.5949),
    (
        "stale gradient, half lost",
        "worst-case",
        stale_gradient({"loss": 0.5}),
        STALE,
        "options.step",
        0.02,
        1.0,
        None,
    ),
]


def seconds_of_command(keys, code):
    """The time that `ccas stability` takes for all three senses, from a new process."""
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "s.toml").write_text(testbed.load(keys).to_toml())
        command = [sys.executable, "-m", "testbed", "stability", Path(folder, "s.toml")]
        for role, own in code.items():
            command += [f"--{role}", f"{sys.modules[own.__module__].__file__}:{own.__name__}"]
        started = time.perf_counter()
        subprocess.run(command, check=True, capture_output=True)
        return time.perf_counter() - started


def rates():
    is_right = True
    for name, keys, code, mean_square, worst in RATES:
        found = judged(keys, **code)
        got = found.mean_square.rate if mean_square else found.worst_case.low
        gap = found.worst_case.high / found.worst_case.low - 1
        seconds = seconds_of_command(keys, code)
        print(
            f"{name}: {'mean square' if mean_square else 'worst case'} {got:.6f} for "
            f"{mean_square or worst}; high {100 * gap:.3f} % above low; order {found.model.order}, "
            f"matched to {found.model.error:.0e}; {seconds:.1f} s; {found.worst_case.schedule}"
        )
        is_right &= abs(got - (mean_square or worst)) < 1e-5
        is_right &= not code or (gap < 0.01 and seconds < 20)
    return is_right


def edges():
    is_right = True
    for name, sense, keys, code, key, low, high, truth in EDGES:
        started = time.perf_counter()
        found = testbed.limit(keys, key, low, high, sense=sense, points=4, **code)
        line = f"{name}, {sense}: {time.perf_counter() - started:.0f} s; "
        if truth is None:
            print(f"{line}holds at {found.table['holds'].sum()} values, and should at none")
            is_right &= not found.table["holds"].any()
            continue
        line += f"holds at {found.holds} and fails at {found.fails}, for {truth:.6f}"
        if sense == "mean-square":
            # The rates are exact, so they place the edge far more finely than the bisection does.
            ends = found.table.set_index(key)["linear_rate"][[found.holds, found.fails]]
            line += f"; their rates put it at {np.interp(1, ends, ends.index):.6f}"
        print(line)
        is_right &= (
            0.97 * truth <= found.holds <= truth + 5e-5 <= found.fails + 1e-4 <= 1.01 * truth
        )
    return is_right


def drawn():
    counts, gaps = Counter(), []
    for seed in range(FRESH_SEED, FRESH_SEED + PROBLEMS):
        keys = drawn_linear(seed)
        found = judged(keys, DrawnLinear)
        if found.model is None:
            counts["no model"] += 1
            print(seed, found.reason)
            continue
        worst, random = found.worst_case, Random(seed)
        runs = [growth_of_run(keys, 300, each, agent=DrawnLinear) for each in range(4)]
        typical = np.prod(runs) ** (1 / 4)
        scheduled = max(
            growth_of_run(repeating(keys, random), 300, agent=DrawnLinear) for _ in range(10)
        )
        # A run of 300 periods gives a rate to about a hundredth.
        is_nested = typical <= 1.01 * found.mean_square.rate <= 1.01 * worst.low * (1 + 1e-6)
        counts["not nested"] += not is_nested
        counts["a run passes high"] += bool(scheduled > 1.01 * worst.high)
        counts[f"worst case {worst.outcome}"] += 1
        counts["typical runs converge, but not the mean square"] += bool(
            typical < 1 < found.mean_square.rate
        )
        counts["typical runs converge, but a schedule diverges"] += bool(typical < 1 < worst.low)
        gaps.append(100 * (worst.high / worst.low - 1))
    print(f"of {PROBLEMS} drawn problems: {dict(counts)}")
    print(
        "high above low, in %: median {:.2f}, 90 % {:.2f}, most {:.2f}".format(
            *np.quantile(gaps, [0.5, 0.9, 1])
        )
    )
    return not counts["not nested"] and not counts["a run passes high"]


def flaws():
    """Stale gradients with a drawn flaw. Plain runs under drawn loss are the baseline."""
    random, counts = Random(FRESH_SEED), Counter()
    for _ in range(60):
        most = random.randint(2, 12)
        step = round(random.uniform(0.8, 1.5) / (most + 1), 3)
        flaw, at = random.choice(
            [
                ("burst", most),
                ("streak", random.randint(20, 100)),
                ("pattern", 0),
                ("count", random.randint(200, 1200)),
                ("small", 10 ** -random.uniform(8, 60)),
                ("overshoot", round(random.uniform(0.5, 0.99) * ((most + 1) * step - 1), 4)),
            ]
        )
        if at < 0:
            continue
        keys = stale_gradient(
            {"loss": window(most, most + 1, rate=0.2)}, step=step, flaw=flaw, at=at
        )
        patterns = (
            [False],
            [True] * most + [False],
            [False, True, True, False, True, False, False],
        )
        runs = (
            testbed.load(keys, {"channel.links.1.loss": each, "duration": 3000})
            for each in patterns
        )
        if any(
            testbed.simulate(each, agent=Trap).summary["outcome"] == "diverging" for each in runs
        ):
            counts["a schedule diverges"] += 1
            counts["a plain run does not show it"] += (
                testbed.simulate(keys, agent=Trap).summary["outcome"] != "diverging"
            )
            counts["proved all the same"] += judged(keys, Trap).worst_case.outcome == "converging"
    print(f"flawed agents: {dict(counts)}")
    return not counts["proved all the same"]


if __name__ == "__main__":
    parts = {part.__name__: part for part in (rates, edges, drawn, flaws)}
    results = [parts[name]() for name in sys.argv[1:] or parts]
    sys.exit(0 if all(results) else 1)
