"""What all tests share. To run the properties and the mixes at length, on fresh cases:

    HYPOTHESIS_PROFILE=long pytest -m "hypothesis or mixes"

CCAS_FACTOR, by default 20, multiplies their budgets. CCAS_SEED repeats an earlier run.
"""

import gc
import os
import random
import sys

import pytest
from forked_workers import Forker
from hypothesis import HealthCheck, Phase, is_hypothesis_test, seed, settings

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
settings.register_profile("long", settings.get_profile("seeded"), print_blob=True)
PROFILE = os.environ.get("HYPOTHESIS_PROFILE", "seeded")
settings.load_profile(PROFILE)
if PROFILE == "long":
    # In the environment, so that the mixes and the workers of `pytest -n` have the same.
    os.environ.setdefault("CCAS_FACTOR", "20")
    os.environ.setdefault("CCAS_SEED", str(random.randrange(10**9)))


def pytest_configure(config):
    config.addinivalue_line("markers", "mixes: its cases come from `mixes.seeds`")


def pytest_collection_modifyitems(items):
    """Give each property its long budget and its seed, which no profile can do.

    Searches inside a test or in the product are left as they are, and so find what they always do.
    """
    if PROFILE != "long":
        return
    for test in {item.function for item in items if is_hypothesis_test(item.function)}:
        own = test._hypothesis_internal_use_settings
        budget = own.max_examples * int(os.environ["CCAS_FACTOR"])
        test._hypothesis_internal_use_settings = settings(own, max_examples=budget)
        seed(f"{os.environ['CCAS_SEED']}/{test.__name__}")(test)


def pytest_terminal_summary(terminalreporter):
    if PROFILE == "long":
        names = ("HYPOTHESIS_PROFILE", "CCAS_FACTOR", "CCAS_SEED")
        given = " ".join(f"{name}={os.environ[name]}" for name in names)
        terminalreporter.write_line(f"To draw the same cases, repeat the command with {given}")


@pytest.fixture(scope="session")
def forker():
    forker = Forker()
    yield forker
    forker.close()


@pytest.fixture(autouse=True)
def quick_workers(request, monkeypatch, forker):
    if sys.platform == "linux" and not request.node.get_closest_marker("real_workers"):
        monkeypatch.setattr("testbed.studies.sweeps.pool._start", forker.start)


@pytest.fixture(autouse=True)
def short_checks(request, monkeypatch):
    """Checking a model costs more than learning it, and linear code passes however long it is."""
    if not request.node.get_closest_marker("full_checks"):
        shorter = {"_RANDOM_WORDS": 8, "_BURST": 25, "_MOST_BURSTS": 3, "_LONG": (150, 150)}
        for name, value in shorter.items():
            monkeypatch.setattr(f"testbed.studies.model.checks.{name}", value)
