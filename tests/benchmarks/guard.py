"""Is the guard ever unsafe? python tests/benchmarks/guard.py [RUNS_OF_EACH [FIRST_SEED]]

Random traffic of all kinds, with each hull on each radio, every run on a seed of its own; then the
Imazu problems and, where CCAS_PUBLIC_DATA is set, DNV's situations. Status 1 means an unsafe run.
"""

import itertools
import logging
import os
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

os.environ["OPENBLAS_NUM_THREADS"] = "1"
sys.path.insert(0, str(Path(__file__).parents[1] / "support"))

import numpy as np
from seamanship import all_get_through

import testbed

BURSTS = {"kind": "burst", "rate": 0.3, "mean_length": 4}
RADIOS = {
    "good": {},
    "30 % loss in bursts of 4": {"channel.loss": BURSTS},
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
    "sensing by radio, bursts": {"sensing": "radio", "channel.loss": BURSTS},
}


def outcome(job):
    source, keys = job
    started = time.process_time()
    run = testbed.simulate(testbed.load(source, {"agent": "guarded"} | keys))
    summary, seconds = run.summary, time.process_time() - started
    through = (
        all_get_through(run)
        if source == "random-any"
        else summary["longest_time_lost"] < run.scenario.duration / 2
    )
    return (
        not summary["safe"],
        through,
        summary["time_lost"],
        summary["longest_time_lost"] > 350,
        seconds,
    )


def report(pool, name, jobs):
    unsafe, through, lost, late, seconds = np.array(list(pool.map(outcome, jobs, chunksize=4))).T
    print(
        f"{name:<38} unsafe {unsafe.sum():.0f} of {len(jobs)}; all through in {through.sum():.0f}; "
        f"{lost.mean():.0f} s lost; a ship over 350 s late in {late.sum():.0f}; "
        f"{seconds.mean():.2f} s a run",
        *(
            job
            for job, bad in zip(jobs, unsafe, strict=True)
            if bad and job[1].get("agent") != "ccas"
        ),
        flush=True,
    )
    return unsafe.sum()


def situations():
    folder = Path(os.environ.get("CCAS_PUBLIC_DATA", "nowhere"), "traffic-situations")
    for file in sorted(folder.glob("0.*/*.json")):
        try:
            testbed.load(file)
        except testbed.InputError:
            continue
        yield str(file)


def main(each=250, first=20_000):
    logging.getLogger("testbed").setLevel(logging.ERROR)
    seeds, unsafe = itertools.count(first), 0
    testbed.simulate("head-on")
    with ProcessPoolExecutor() as pool:
        for hull, (name, keys) in itertools.product(("kinematic", "nomoto"), RADIOS.items()):
            jobs = [("random-any", keys | {"hull": hull, "seed": next(seeds)}) for _ in range(each)]
            unsafe += report(pool, f"{hull}, {name}", jobs)
            if name == "good":
                report(pool, "  the same with ccas", [(s, k | {"agent": "ccas"}) for s, k in jobs])
        for name, sources in (
            ("Imazu", [f"imazu-{n}" for n in range(1, 23)]),
            ("DNV", list(situations())),
        ):
            if sources:
                unsafe += report(pool, name, [(source, {}) for source in sources])
                report(
                    pool,
                    "  the same with ccas",
                    [(source, {"agent": "ccas"}) for source in sources],
                )
    return int(unsafe > 0)


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
