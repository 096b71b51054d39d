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

from ais import write_traffic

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
    # As after an installation, Python's bytecode is kept, and only the solver is left to compile.
    settings = os.environ | {
        "PYTHONPATH": str(tree),
        "NUMBA_CACHE_DIR": str(cache),
        "PYTHONPYCACHEPREFIX": str(cache.parent / "bytecode"),
        "PYTHONDONTWRITEBYTECODE": "",
        "OPENBLAS_NUM_THREADS": "1",
    }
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


def first_run(tree, cache):
    spare = cache.with_name(f"{cache.name}-first")
    command("--no-plots")(tree, cache)
    return command("--no-plots")(tree, spare)


def importing(file, scenarios):
    def job(*version):
        scenario, seconds = python(*version, "-m", "testbed", "import-ais", file)
        scenarios.add(scenario)
        assert len(scenarios) == 1, "the versions import different scenarios"
        return seconds

    return job


def main():
    met = True
    with released_tree() as old, tempfile.TemporaryDirectory() as caches:
        versions = [(old, Path(caches, "old")), (ROOT, Path(caches, "new"))]
        write_traffic(traffic := Path(caches, "traffic.csv"), megabytes=120, hours=3)
        jobs = [
            ("a first run, which compiles", first_run, 1, None),
            ("simulating crossing-4", simulating("crossing-4"), 7, 1.7),
            ("simulating quadratic", simulating("quadratic"), 7, 2),
            ("ccas run crossing-4", command(), 7, 1.7),
            ("ccas import-ais, 120 MB", importing(traffic, set()), 4, 5),
        ]
        for name, job, turns, target in jobs:
            times = [[job(*version) for version in versions] for _ in range(turns)]
            before, now = map(min, zip(*times, strict=True))
            missed = target is not None and before / now < target
            met &= not missed
            print(f"{name}: {before:.3g} s, now {now:.3g} s: {before / now:.2f} times", end="")
            print(f"; MISSED {target}" if missed else "", flush=True)
    return met


if __name__ == "__main__":
    sys.exit(not main())
