"""Is the guard ever unsafe, and how often does it stop a ship? Status 1 means an unsafe run.

    python tests/benchmarks/guard.py [kinds] [radios] [situations] [--seeds N] [--workers N]

`kinds` runs each of the waterways that nothing was tuned on, on a good radio, beside CCAS and no
avoidance. `radios` runs them all with each hull on each radio. `situations` runs the Imazu problems
and, where CCAS_PUBLIC_DATA is set, DNV's.
"""

import argparse
import itertools
import logging
import os
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import pandas as pd
import waterways

import testbed

FIRST_SEED = 20_000
BURSTS = {"kind": "burst", "rate": 0.3, "mean_length": 4}
RADIOS = {
    "good": {},
    "clocks up to 2 s wrong": {
        "timing.clock_offset": {"kind": "uniform", "low": -2, "high": 2},
        "options.clock_error": 2,
    },
    "30 % loss in bursts of 4": {"channel.loss": BURSTS},
    "sensing by radio, bursts": {"sensing": "radio", "channel.loss": BURSTS},
    "70 % loss": {"channel.loss": 0.7},
    "100 % loss": {"channel.loss": 1},
    "two ships cut off at 150 s": {"channel.partitions": [{"groups": [[1], [2]], "start": 150}]},
    "delay to 60 s, duplicates": {
        "channel.delay": {"kind": "uniform", "high": 60},
        "channel.duplicate": 0.3,
    },
    "computation to 60 s": {"timing.compute": {"kind": "uniform", "high": 60}},
    "sync, 30 % loss": {"protocol": "sync", "channel.loss": 0.3},
    "coordinator, 30 % loss": {"protocol": "coordinator", "channel.loss": 0.3},
}


def outcome(source, keys):
    started = time.process_time()
    run = testbed.simulate(testbed.load(source, keys))
    seconds = time.process_time() - started
    tracks = run.tracks
    nominal = [
        run.setup.ships[ship].speeds[leg - 1]
        for ship, leg in zip(tracks["ship"].tolist(), tracks["leg"].tolist(), strict=True)
    ]
    shares = (tracks["speed"] / nominal).groupby(tracks["ship"])
    return {
        "unsafe": not run.summary["safe"],
        "left_claim": bool(run.summary.get("left_claims")),
        "ships": shares.ngroups,
        "stopped": (shares.min() == 0).sum(),
        # CCAS never goes below a quarter of the speed, so a ship that creeps is counted too.
        "crept": (shares.min() < 0.24).sum(),
        "stuck": (shares.last() == 0).sum(),
        "time_lost": run.summary["time_lost"] * shares.ngroups,
        "seconds": seconds,
    }


def report(name, results):
    total = results.sum()
    print(
        f"{name:<40} unsafe {total.unsafe:.0f} of {len(results)}; of {total.ships:.0f} ships "
        f"{total.stopped:.0f} stop, {total.crept:.0f} stop or creep, "
        f"{total.stuck:.0f} end stopped; "
        f"{total.time_lost / total.ships:.0f} s lost; {total.left_claim:.0f} leave a claim; "
        f"{results.seconds.mean():.2f} s a run",
        flush=True,
    )


class Bench:
    """Runs scenarios, prints a line for each group, and remembers where the guard failed."""

    def __init__(self, pool):
        self.pool = pool
        self.failures = []

    def run(self, name, sources, keys):
        keys = {"agent": "guarded"} | keys
        results = pd.DataFrame(self.pool.map(outcome, sources, itertools.repeat(keys)))
        report(name, results)
        if keys["agent"] == "guarded":
            failed = results.unsafe | results.left_claim
            self.failures += [(source, keys) for source in itertools.compress(sources, failed)]
        return results

    def kinds(self, seeds):
        every = {"guarded": [], "ccas": [], "none": []}
        for kind in waterways.KINDS:
            sources = [waterways.scenario(kind, FIRST_SEED + seed) for seed in range(seeds or 20)]
            for agent, results in every.items():
                results.append(self.run(f"{kind}, {agent}", sources, {"agent": agent}))
        for agent, results in every.items():
            report(f"all, {agent}", pd.concat(results))

    def radios(self, seeds):
        """Every run has a seed of its own."""
        fresh = itertools.count(FIRST_SEED + 10_000)
        for (name, keys), hull in itertools.product(RADIOS.items(), ("kinematic", "nomoto")):
            kinds = list(waterways.KINDS) * (seeds or 2)
            sources = [waterways.scenario(kind, next(fresh)) for kind in kinds]
            self.run(f"{name}, {hull}", sources, keys | {"hull": hull})

    def situations(self, _):
        self.run("Imazu", [f"imazu-{number}" for number in range(1, 23)], {})
        folder = Path(os.environ.get("CCAS_PUBLIC_DATA", "nowhere"), "traffic-situations", "0.9.0")
        if files := sorted(map(str, folder.glob("*.json"))):
            self.run("DNV", files, {})


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["kinds", "radios", "situations"])
    parser.add_argument("--seeds", type=int, help="for each kind: 20 in kinds, and 2 in radios")
    parser.add_argument("--workers", type=int)
    arguments = parser.parse_args()
    logging.getLogger("testbed").setLevel(logging.ERROR)
    testbed.simulate("head-on")
    with ProcessPoolExecutor(arguments.workers) as pool:
        bench = Bench(pool)
        for part in arguments.parts:
            getattr(bench, part)(arguments.seeds)
    for failure in bench.failures:
        print("FAILED", *failure)
    return int(bool(bench.failures))


if __name__ == "__main__":
    sys.exit(main())
