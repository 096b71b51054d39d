import gc
import os
import sys

import pytest
from forked_workers import Forker
from hypothesis import HealthCheck, Phase, settings

# The tests run side by side, and the matrices here are too small to gain from threads.
for library in ("OMP", "OPENBLAS", "MKL"):
    os.environ.setdefault(f"{library}_NUM_THREADS", "1")

# The libraries are many objects and no garbage, and searching them slows every test.
gc.set_threshold(100_000)

# The same examples on every machine, however slow it is.
settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=[HealthCheck.too_slow],
)
# For tests/mutation, which asks only whether a test fails.
settings.register_profile(
    "unshrunk", settings.get_profile("seeded"), phases=[Phase.explicit, Phase.generate]
)
settings.load_profile(os.environ.get("HYPOTHESIS_PROFILE", "seeded"))


@pytest.fixture(scope="session")
def forker():
    forker = Forker()
    yield forker
    forker.close()


@pytest.fixture(autouse=True)
def quick_workers(request, monkeypatch):
    if sys.platform == "linux" and not request.node.get_closest_marker("real_workers"):
        start = request.getfixturevalue("forker").start
        monkeypatch.setattr("testbed.studies.sweeps.pool._start", start)


@pytest.fixture(autouse=True)
def short_checks(request, monkeypatch):
    """Checking a model costs more than learning it, and linear code passes however long it is."""
    if not request.node.get_closest_marker("full_checks"):
        shorter = {"_RANDOM_WORDS": 8, "_BURST": 25, "_MOST_BURSTS": 3, "_LONG": (150, 150)}
        for name, value in shorter.items():
            monkeypatch.setattr(f"testbed.studies.model.checks.{name}", value)
