"""Changes the source in small ways, and lists the changes that no test notices.

    python tests/mutation/run.py guard --sample 100

A part is a file in this folder. It names `sources`, their `tests` and, under `harmless`, the
changes that need no test, each with the reason. The work is done in a copy of the project. Changes
that a test caught are remembered in `--memory`, so a second run tries only the survivors.
"""

import argparse
import hashlib
import importlib.util
import json
import os
import shutil
import signal
import sys
import tempfile
import time
import tomllib
from collections import Counter, defaultdict
from contextlib import suppress
from pathlib import Path

import pytest
from mutants import mutants_of

HERE = Path(__file__).parent
ROOT = HERE.parents[1]
LIBRARIES = ("casadi", "numba", "pandas", "pydantic", "scipy.stats", "seaborn", "simpy", "typer")


class Survey:
    """A pytest plugin that records how long each test takes, and which source lines it runs."""

    def __init__(self, files):
        self.files = {str(Path(file).resolve()): file for file in files}
        self.found = {}
        self.lines = set()
        self.lines_of_fixtures = defaultdict(set)

    def trace(self, frame, *_):
        if file := self.files.get(frame.f_code.co_filename):
            self.lines.add((file, frame.f_lineno))
            return self.trace
        return None

    @pytest.hookimpl(wrapper=True)
    def pytest_runtest_setup(self, item):
        self.lines = self.lines_of_fixtures[item.path]
        sys.settrace(self.trace)
        return (yield)

    @pytest.hookimpl(wrapper=True)
    def pytest_runtest_call(self, item):
        self.lines = set(self.lines_of_fixtures[item.path])
        start = time.perf_counter()
        try:
            return (yield)
        finally:
            self.found[item.nodeid] = time.perf_counter() - start, sorted(self.lines)


class Trial:
    """A pytest plugin that runs these tests in this order, and records those that fail."""

    def __init__(self, tests):
        self.tests = tests
        self.found = []

    def pytest_collection_modifyitems(self, items):
        by_name = {item.nodeid: item for item in items}
        items[:] = [by_name[test] for test in self.tests if test in by_name]

    def pytest_runtest_logreport(self, report):
        if report.failed:
            self.found.append(report.nodeid)


def run_tests(paths, plugin, seconds, quiet=True):
    """Run pytest in a forked process. Returns whether all passed, and what the plugin found."""
    with tempfile.NamedTemporaryFile("w+") as found:
        if (child := os.fork()) == 0:
            os.setsid()
            if quiet:
                os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
                os.dup2(1, 2)
            signal.alarm(round(seconds))
            style = "--tb=no" if quiet else "--tb=short"
            status = pytest.main(["-xq", style, "-p", "no:cacheprovider", *paths], [plugin])
            json.dump(plugin.found, found)
            found.flush()
            sys.stdout.flush()
            os._exit(status)
        _, status = os.waitpid(child, 0)
        with suppress(ProcessLookupError):
            os.killpg(child, signal.SIGKILL)
        found.seek(0)
        return status == 0, json.loads(found.read() or "[]")


def tests_for(mutant, survey, catches):
    """The part's tests, the likeliest to fail first."""
    lines = {(mutant.file, line) for line in mutant.lines}

    def cost(test):
        seconds, ran = survey[test]
        # A test that seems not to run the line may do so at import, in a worker or in a fixture.
        return not lines & ran, (seconds + 0.05) / (1 + 20 * catches[mutant.function, test])

    return sorted(survey, key=cost)


def is_caught(mutant, survey, catches):
    tests = tests_for(mutant, survey, catches)
    file = Path(mutant.file)
    original = file.read_text()
    rewrite(file, mutant.source(original))
    try:
        paths = dict.fromkeys(test.split("::")[0] for test in tests)
        patience = 30 + 2 * sum(survey[test][0] for test in tests)
        passed, failed = run_tests(paths, Trial(tests), patience)
    finally:
        rewrite(file, original)
    catches.update((mutant.function, test) for test in failed)
    return not passed


def rewrite(file, source):
    file.write_text(source)
    # Python would take the old bytecode for a file of the same length and second.
    Path(importlib.util.cache_from_source(file)).unlink(missing_ok=True)


def enter_copy(folder):
    """Work in a copy of the project, so that no change is ever made to the project itself."""
    shutil.copytree(ROOT, folder, ignore=shutil.ignore_patterns(".*"))
    os.chdir(folder)
    sys.path.insert(0, str(folder))
    os.environ |= {"PYTHONPATH": str(folder), "OPENBLAS_NUM_THREADS": "1"}
    os.environ["HYPOTHESIS_PROFILE"] = "unshrunk"
    # The source is compiled once, and not again for each change.
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
    sys.dont_write_bytecode = False


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("part", choices=[path.stem for path in sorted(HERE.glob("*.toml"))])
    parser.add_argument("--sample", type=int, help="try only so many, always the same ones")
    parser.add_argument("--match", default="", help="try only those with this in their name")
    parser.add_argument("--memory", type=Path, help="a file that lists the changes caught so far")
    parser.add_argument("--list", action="store_true", help="name the changes, and try none")
    options = parser.parse_args()
    part = tomllib.loads((HERE / f"{options.part}.toml").read_text())
    memory = options.memory and options.memory.resolve()
    caught = set(memory.read_text().splitlines() if memory and memory.exists() else ())

    every = [m for file in part["sources"] for m in mutants_of(file, (ROOT / file).read_text())]
    chosen = sorted(every, key=lambda mutant: hashlib.sha256(mutant.name.encode()).digest())
    chosen = [mutant for mutant in chosen[: options.sample] if options.match in mutant.name]
    chosen.sort(key=lambda mutant: (mutant.file, mutant.lines.start))
    if options.list:
        print(*(mutant.name for mutant in chosen), sep="\n")
        return 0
    harmless = {mutant.name for mutant in chosen} & set(part.get("harmless", {}))
    survivors = 0
    with tempfile.TemporaryDirectory() as folder:
        enter_copy(Path(folder) / "project")
        for library in LIBRARIES:
            importlib.import_module(library)
        passed, survey = run_tests(part["tests"], Survey(part["sources"]), 1800, quiet=False)
        if not passed:
            sys.exit("The tests fail with no change made.")
        survey = {test: (time, set(map(tuple, ran))) for test, (time, ran) in survey.items()}
        catches = Counter()
        for mutant in chosen:
            if mutant.name in caught | harmless:
                continue
            if not is_caught(mutant, survey, catches):
                survivors += 1
                print(f"survives, line {mutant.lines.start}: {mutant.name}", flush=True)
            elif memory:
                with memory.open("a") as file:
                    print(mutant.name, file=file)
    print(
        f"{len(chosen)} of {len(every)} changes: {len(chosen) - len(harmless) - survivors} caught, "
        f"{len(harmless)} harmless, {survivors} survive"
    )
    return 1 if survivors else 0


if __name__ == "__main__":
    sys.exit(main())
