"""Speed against the first release, in a clone with its history: python tests/benchmarks/release.py

Each job runs in a new process, by turns in both versions. Times are processor time, the best of
the turns. A missed target gives status 1.
"""

import os
import resource
import subprocess
import sys
import tempfile
from contextlib import contextmanager
from pathlib import Path

ROOT = Path(__file__).parents[2]
RELEASE = "67c1bc0"
SIMULATE = """
import sys, time, testbed
scenario = testbed.load(sys.argv[1])
testbed.simulate(scenario)
started = time.process_time()
for seed in range(10):
    testbed.simulate(scenario, seed)
print((time.process_time() - started) / 10)
"""


@contextmanager
def released_tree():
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.check_output(["git", "archive", RELEASE], cwd=ROOT)
        subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
        yield Path(folder)


def python(tree, cache, *arguments):
    """What it printed, and the processor time that it took."""
    settings = os.environ | {"PYTHONPATH": str(tree), "NUMBA_CACHE_DIR": str(cache)}
    before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    with tempfile.TemporaryDirectory() as folder:
        done = subprocess.run(
            [sys.executable, *arguments], cwd=folder, env=settings, capture_output=True, check=True
        )
    return done.stdout, sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before


def simulating(name):
    return lambda *version: float(python(*version, "-c", SIMULATE, name)[0])


def command(*flags):
    return lambda *version: python(*version, "-m", "testbed", "run", "crossing-4", *flags)[1]


# The first fills the cache of the compiled solver, so it has one turn.
JOBS = [
    ("a first run, which compiles", command("--no-plots"), 1, None),
    ("simulating crossing-4", simulating("crossing-4"), 5, 1.7),
    ("simulating quadratic", simulating("quadratic"), 5, 2),
    ("ccas run crossing-4", command(), 5, 1.7),
]


def main():
    met = True
    with released_tree() as old, tempfile.TemporaryDirectory() as caches:
        versions = [(old, Path(caches, "old")), (ROOT, Path(caches, "new"))]
        for name, job, turns, target in JOBS:
            times = [[job(*version) for version in versions] for _ in range(turns)]
            before, now = map(min, zip(*times, strict=True))
            missed = target is not None and before / now < target
            met &= not missed
            print(f"{name}: {before:.3g} s, now {now:.3g} s: {before / now:.2f} times", end="")
            print(f"; MISSED {target}" if missed else "", flush=True)
    return met


if __name__ == "__main__":
    sys.exit(not main())
