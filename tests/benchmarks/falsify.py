"""Do the bounds survive 10,000 tries? python tests/benchmarks/falsify.py [TRIES [CLAIM...]]

The searches run side by side. As a control, the same search must break paper-age. Also times
check_bounds against the simulation that it checks. Ends with status 1 if a target is missed.
"""

import sys
import time
from concurrent.futures import ProcessPoolExecutor

import analysis
import testbed
from testbed.studies.falsify.goals import Goal
from testbed.studies.falsify.search import search

# Delays pass the period, so messages overtake each other; losses come in bursts. The clocks jitter,
# drift and differ, and a computation can overrun two periods.
SCENARIO = {
    "agent": "none",
    "duration": 100,
    "timing": {
        "compute": {"kind": "uniform", "low": 1, "high": 16},
        "jitter": {"kind": "uniform", "high": 2},
    },
    "channel": {
        "delay": {"kind": "uniform", "low": 0, "high": 15},
        "loss": {"kind": "burst", "rate": 0.3, "mean_length": 2},
    },
    "ships": [{"period": 10, "drift": 0.01}, {"period": 7}, {"period": 12, "drift": -0.02}],
}
# A chain is searched with every k known beforehand, and with a duration that holds its bound.
CHAIN = {
    "duration": 300,
    "network": {"graph": "line", "directed": True},
    "channel.loss": {"kind": "window", "at_most": 2, "in_any": 4},
}
# What the other claims assume.
CHANGES = {
    "reaction": CHAIN,
    "data_age": CHAIN,
    "round": {"protocol": "sync", "channel.loss": 0},
    "paper-age": {"ships": [{}, {}, {}], "timing.jitter": 0, "timing.compute.high": 6},
}
MILLION_MESSAGES = {"duration": 500_000, "ships": [{}] * 6}


def survives(claim, tries):
    started = time.process_time()
    scenario = testbed.load(SCENARIO, CHANGES.get(claim))
    result = search(Goal(scenario, claim, False, None), tries)
    _, outcome = result.closest
    print(
        f"{claim:<9} {'broken' if outcome.broken else 'not broken'} in {result.tries:,} tries, "
        f"{time.process_time() - started:.0f} s of CPU; closest: {outcome.label}",
        flush=True,
    )
    return not outcome.broken and result.tries == tries


def check_a_long_run():
    check_bounds, started = analysis.check_bounds, time.process_time()
    run = testbed.simulate(SCENARIO | MILLION_MESSAGES)
    simulated = time.process_time()
    verdicts = check_bounds(run)["verdict"]
    print(
        f"{len(run.messages):,} messages: simulated in {simulated - started:.1f} s, "
        f"checked in {time.process_time() - simulated:.1f} s"
    )
    return (verdicts[["pickup", "age", "staleness"]] == "held").all()


if __name__ == "__main__":
    tries = int(sys.argv[1]) if len(sys.argv) > 1 else 10_000
    with ProcessPoolExecutor(2) as pool:
        bounds = ["pickup", "age", "staleness", "round", "reaction", "data_age"]
        claims = [*(sys.argv[2:] or bounds), "paper-age"]
        *proved, control = pool.map(survives, claims, [tries] * len(claims))
    sys.exit(0 if check_a_long_run() and all(proved) and not control else 1)
