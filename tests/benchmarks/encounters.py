"""Safety and seamanship of every encounter: python tests/benchmarks/encounters.py

The DNV situations are included if CCAS_PUBLIC_DATA names a folder that holds
traffic-situations/0.9.0. A missed target gives status 1.
"""

import os
import sys
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1] / "support"))

import seamanship

import testbed

SEEDS = range(20)


def papers_encounter(name):
    runs = [
        (protocol, seed, testbed.simulate(testbed.load(name, {"protocol": protocol}), seed))
        for protocol in ("sync", "async")
        for seed in SEEDS
    ]
    faults = [
        f"{protocol}, seed {seed}: {fault}"
        for protocol, seed, run in runs
        for fault in seamanship.faults(name, run)
    ]
    if testbed.simulate(testbed.load(name, {"agent": "none"})).summary["safe"]:
        faults.append("safe without avoidance")
    summaries = [run.summary for _, _, run in runs]
    line = (
        f"{name}: {sum(each['safe'] for each in summaries)} of {len(runs)} safe; least index "
        f"{min(each['min_safety_index'] for each in summaries):.1f} m, least distance "
        f"{min(each['min_distance'] for each in summaries):.1f} m"
    )
    return "\n  ".join([line, *faults]), not faults


def open_water(source):
    run = testbed.simulate(testbed.load(source, {"channel.preset": "ideal"}))
    if not run.summary["safe"]:
        return f"{run.scenario.name}: safety index {run.summary['min_safety_index']:.1f} m"
    return None if seamanship.makes_way(run) else f"{run.scenario.name}: a ship hardly moves"


def report_open_water(pool, title, sources, may_fail):
    failures = [failure for failure in pool.map(open_water, sources) if failure]
    good = len(sources) - len(failures)
    print(f"{title}: {good} of {len(sources)} safe and making way", *failures, sep="\n  ")
    return len(failures) <= may_fail


if __name__ == "__main__":
    results = []
    with ProcessPoolExecutor() as pool:
        for text, met in pool.map(papers_encounter, seamanship.YIELDS):
            print(text)
            results.append(met)
        results.append(report_open_water(pool, "Imazu", [f"imazu-{n}" for n in range(1, 23)], 1))
        if public := os.environ.get("CCAS_PUBLIC_DATA"):
            files = sorted(Path(public, "traffic-situations/0.9.0").glob("traffic_sit*.json"))
            results.append(report_open_water(pool, "DNV 0.9.0", files, 1))
    sys.exit(not all(results))
