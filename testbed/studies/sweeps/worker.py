"""The process that does the runs. Jobs come on standard input; replies leave on standard output.

Each job gets two replies: None once the run starts, then its Record. If the job cannot be
started, the only reply is the reason.
"""

import ctypes
import gc
import getpass
import hashlib
import os
import pickle
import queue
import signal
import sys
import tempfile
import threading
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any, BinaryIO

from filelock import FileLock, Timeout

from analysis.measures import METRIC, SIGNAL, thinned_curve
from ships.agent import declared
from testbed.errors import InputError
from testbed.runs.run import Run
from testbed.runs.schema import empty_table
from testbed.scenario import toml
from testbed.scenario.agents import Cast
from testbed.scenario.loading import load
from testbed.scenario.model import Scenario
from testbed.simulation import simulate
from testbed.studies.cases.imports import code_of
from testbed.studies.cases.isolation import UsersModules
from testbed.studies.cases.runner import CaseRunner, OwnCode
from testbed.studies.claims.choice import chosen_claim
from testbed.studies.claims.claim import RunClaim, ScenarioClaim
from testbed.studies.claims.metrics import claim_metrics
from testbed.studies.sweeps.custom_code import CustomCode
from testbed.studies.sweeps.records import INFINITE, Job, Record

_PR_SET_PDEATHSIG = 1
_LONGEST_COMPILATION = 600
_LONGEST_ERROR = 500
_MODEL = ("channels", "ships", "testbed/core", "testbed/engine")
"""The folders whose code decides what happens in a run."""
_ONE_SOLVE = {
    "duration": 1,
    "ships": [
        {"waypoints": [[-300, 0], [900, 0]], "phase": 0},
        {"waypoints": [[300, 0], [-900, 0]], "phase": 0},
    ],
}


def serve() -> None:
    """Answer jobs until the sweep that started this process has gone."""
    if sys.platform == "linux":
        # Ends even a run that is stuck in compiled code, where no Python thread gets a turn.
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
    requests = os.fdopen(os.dup(0), "rb")
    replies = os.fdopen(os.dup(1), "wb")
    # What an agent prints or reads must not get into the conversation.
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    jobs: queue.SimpleQueue[Job] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(requests, jobs), daemon=True).start()
    # The libraries are many objects and no garbage, so the collector need not search them.
    gc.freeze()
    modules = UsersModules()
    sys.meta_path.insert(0, modules)
    while True:
        for reply in _replies(jobs.get(), modules):
            sys.stdout.flush()
            replies.write(pickle.dumps(reply))
            replies.flush()


def _listen(requests: BinaryIO, jobs: "queue.SimpleQueue[Job]") -> None:
    """Queue the jobs as they come, and end the process when their pipe closes."""
    try:
        while True:
            jobs.put(pickle.load(requests))
    finally:
        # The sweep has gone.
        os._exit(0)


class _Unpacked:
    """A job's own code. It is unpacked anew for each run, since it may keep state."""

    def __init__(self, packed: bytes, modules: UsersModules) -> None:
        self.packed = packed
        self.modules = modules
        self._unpack()

    def _unpack(self) -> None:
        self.modules.forget()
        self.code: CustomCode = pickle.loads(self.packed)
        for custom in self.code.by_role().values():
            self.modules.include(code_of(custom))
        self.is_used = False

    @contextmanager
    def start(self) -> Iterator[OwnCode]:
        """Give the code as no run has used it."""
        if self.is_used:
            self._unpack()
        self.is_used = True
        yield self.code.simulated


def _replies(job: Job, modules: UsersModules) -> Iterator[Record | str | None]:
    """Do the job, and give its replies as they fall due."""
    try:
        scenario = load(toml.loads(job.toml, job.setting) | {"seed": job.seed})
        sys.path[:0] = [folder for folder in job.import_path if folder not in sys.path]
        unpacked = _Unpacked(job.custom_code, modules)
        agents = Cast(scenario, unpacked.code.agent).classes
        if any(declared(agent, "needs").solver for agent in agents):
            _compile(scenario.control.solver)
    except (Exception, SystemExit) as error:
        yield _words(error)
        return
    yield None
    try:
        runner = CaseRunner(unpacked.start)
        streams = runner.watch_streams()
        with runner.case(scenario) as case:
            run = case.run
            claim, measure = unpacked.code.claim, unpacked.code.measure
            if isinstance(claim, RunClaim) and not claim.keeps_signals:
                vars(run)["signals"] = empty_table("signals")
            summary: dict[str, Any] = {**run.summary, **(measure(run) if measure else {})}
        summary |= {METRIC + name: value for name, value in summary["metrics"].items()}
        for name, own in summary["signals"].items():
            summary |= {f"{SIGNAL}{name}.{metric}": value for metric, value in own.items()}
        summary |= dict.fromkeys(_overflowed(run), INFINITE)
        metrics = {name: value for name, value in summary.items() if _is_metric(name, value)}
        if claim is not None:
            claim = chosen_claim(claim, scenario)
            metrics |= _verdict(claim, run, scenario, runner, has_drawn=bool(streams))
        curve = thinned_curve(run)
    except (Exception, SystemExit) as error:
        yield job.record("failed", error=_words(error))
        return

    kinds = sorted({name.partition("/")[0] for name in streams})
    versions = summary["versions"] | {"source": _source_digest()}
    yield job.record("ok", figures=metrics, curve=curve, streams=kinds, versions=versions)


def _verdict(
    claim: RunClaim, run: Run, scenario: Scenario, runner: CaseRunner, has_drawn: bool
) -> Mapping[str, Any]:
    """The claim's metrics for the journal, given the scenario's first run."""
    if isinstance(claim, ScenarioClaim):
        with runner.start() as code:
            return claim.metrics_of(scenario, code)
    found = claim.judge(run)
    if not (claim.pools_seeds and has_drawn):
        found = runner.settle(claim, found, scenario)
    return claim_metrics(found)


def _is_metric(name: str, value: Any) -> bool:
    """Whether the journal keeps this entry of a summary."""
    if name == "outcome":
        return value is not None
    is_number = isinstance(value, int | float) or value is INFINITE
    return is_number and name not in ("format", "seed")


def _overflowed(run: Run) -> Iterator[str]:
    """The metrics that a diverging run's summary lacks only because they are not finite."""
    summary = run.summary
    for name, own in summary["signals"].items():
        yield from (f"{SIGNAL}{name}.{key}" for key in ("peak", "rms") if own[key] is None)
    if summary["outcome"] != "diverging":
        return
    if summary["optimum_error"] is None and run.activations["optimum_error"].notna().any():
        yield "optimum_error"
    yield from (METRIC + name for name, mean in summary["metrics"].items() if mean is None)


@cache
def _source_digest() -> str:
    """A digest of our model's code. It tells edits apart where the version number is the same."""
    root = Path(__file__).parents[3]
    files = (path for part in _MODEL for path in sorted((root / part).rglob("*.py")))
    return hashlib.sha256(b"".join(path.read_bytes() for path in files)).hexdigest()[:8]


def _words(error: BaseException) -> str:
    """The error as one short line that any file can hold."""
    text = str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
    return " ".join(text.split())[:_LONGEST_ERROR].encode(errors="backslashreplace").decode()


@cache
def _compile(solver: str) -> None:
    """Compile the solver, so that this does not count towards a run's time limit.

    The first worker of a machine fills the cache on disk, while the others wait for it.
    """
    with ExitStack() as held:
        # Without the lock each worker compiles for itself, which is only slower.
        with suppress(OSError, KeyError):
            lock = FileLock(Path(tempfile.gettempdir(), f"ccas-{getpass.getuser()}.lock"))
            try:
                held.enter_context(lock.acquire(timeout=0))
            except Timeout:
                lock.acquire(timeout=_LONGEST_COMPILATION)
                lock.release()
        simulate(load(_ONE_SOLVE, {"control.solver": solver}))
