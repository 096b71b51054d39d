"""What whole jobs take: python tests/benchmarks/jobs.py [COMMIT]

Each job runs in a new process. Times are processor time, the best of several turns. With a commit,
that version takes turns with this one, and status 1 means that a job has become a tenth slower.
"""

import os
import resource
import subprocess
import sys
import tempfile
from contextlib import ExitStack, contextmanager
from pathlib import Path

from ais import write_traffic

ROOT = Path(__file__).parents[2]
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
def tree_of(commit):
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.check_output(["git", "archive", commit], cwd=ROOT)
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
    python(tree, cache, "-m", "testbed", "run", "quadratic", "--no-plots")
    return command("--no-plots")(tree, cache)


def importing(file, scenarios):
    def job(*version):
        scenario, seconds = python(*version, "-m", "testbed", "import-ais", file)
        scenarios.add(scenario)
        assert len(scenarios) == 1, "the versions import different scenarios"
        return seconds

    return job


def main(commit):
    met = True
    with ExitStack() as stack:
        caches = stack.enter_context(tempfile.TemporaryDirectory())
        versions = [(ROOT, Path(caches, "new"))]
        if commit:
            versions.append((stack.enter_context(tree_of(commit)), Path(caches, "old")))
        write_traffic(traffic := Path(caches, "traffic.csv"), megabytes=120, hours=3)
        jobs = [
            ("a first run, which compiles", first_run, 1),
            ("simulating crossing-4", simulating("crossing-4"), 3),
            ("simulating quadratic", simulating("quadratic"), 3),
            ("ccas run crossing-4", command(), 3),
            ("ccas import-ais, 120 MB", importing(traffic, set()), 3),
        ]
        for name, job, turns in jobs:
            times = [[job(*version) for version in versions] for _ in range(turns)]
            now, *before = map(min, zip(*times, strict=True))
            against = f"; {now / before[0]:.2f} of the time at {commit}" if before else ""
            print(f"{name}: {now:.3g} s{against}", flush=True)
            met &= not before or now <= 1.1 * before[0]
    return met


if __name__ == "__main__":
    sys.exit(not main(sys.argv[1] if len(sys.argv) > 1 else None))
