"""Worker processes seen from outside, and jobs run side by side on this machine.

A run gets a process apart, on a cluster too, because only then can it be stopped at its time
limit, and blamed for a crash. The standard pools can do neither for a single task, and they
import the user's script again.
"""

import itertools
import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path
from typing import Any

from testbed.errors import InputError
from testbed.studies.sweeps.records import Job, Record

ATTEMPTS = 3
"""A run counts as crashed once so many workers have ended under it."""

_ONE_THREAD = {f"{name}_NUM_THREADS": "1" for name in ("OMP", "OPENBLAS", "MKL", "NUMBA")}
_START = """import gc, sys
gc.set_threshold(100_000)
if sys.argv[1] not in sys.path: sys.path.insert(0, sys.argv[1])
from testbed.studies.sweeps.worker import serve
serve()"""
_DEAD = object()
"""Stands for the reply of a worker that has ended."""


class Runner:
    """Runs jobs one at a time in a worker process, which it replaces if that ends.

    Use it from one thread, with which its process ends. Any thread may call `cancel`.
    """

    def __init__(self) -> None:
        self._process: subprocess.Popen[bytes] | None = None
        self.cancelled = False
        self._lock = threading.Lock()

    def run(self, job: Job) -> Record:
        """Do the job. Whatever its run does is in the Record; InputError if none can be started."""
        for _ in range(ATTEMPTS):
            self._send(job)
            started = self._receive()
            if isinstance(started, str):
                raise InputError(f"a worker could not start a run: {started}")
            expired = threading.Event()
            reply = _DEAD if started is _DEAD else self._await(job.time_limit, expired)
            if reply is _DEAD or expired.is_set():
                ending = self.close()
            if isinstance(reply, Record):
                return reply
            if expired.is_set():
                error = f"took more than {job.time_limit:g} s"
                return job.record("timeout", error=error, time_limit=job.time_limit)
        if started is _DEAD:
            raise InputError(
                f"a worker ended ({ending}) before it could start a run; "
                "check that `ccas run` works here, and that there is memory for every worker"
            )
        return job.record("crashed", error=f"its worker ended {ATTEMPTS} times ({ending})")

    def cancel(self) -> None:
        """Stop the present run, and refuse any other."""
        with self._lock:
            self.cancelled = True
        self._kill()

    def close(self) -> str:
        """End the process, and say how it ended."""
        self._kill()
        with self._lock:
            process = self._process
            self._process = None
        if process is None:
            return ""
        # Leaving the block closes the process's pipes.
        with suppress(OSError), process:
            pass
        code = process.wait()
        return f"signal {-code}" if code < 0 else f"exit status {code}"

    def _kill(self) -> None:
        with self._lock, suppress(OSError):
            if self._process and sys.platform == "win32":
                self._process.kill()
            elif self._process:
                # With any processes that an agent has started.
                os.killpg(self._process.pid, signal.SIGKILL)

    def _send(self, job: Job) -> None:
        """Hand the job to the process, which is started first if there is none."""
        with self._lock:
            if self.cancelled:
                raise InputError("the sweep was stopped")
            process = self._process = self._process or _start()
        assert process.stdin
        # A worker that has died shows when its reply is read.
        with suppress(OSError):
            process.stdin.write(pickle.dumps(job))
            process.stdin.flush()

    def _receive(self) -> Any:
        assert self._process and self._process.stdout
        try:
            return pickle.load(self._process.stdout)
        except (EOFError, pickle.UnpicklingError):
            return _DEAD

    def _await(self, seconds: float, expired: threading.Event) -> Any:
        """The next reply. If it takes more than so many seconds, set `expired` and end the run."""

        def expire() -> None:
            expired.set()
            self._kill()

        timer = threading.Timer(min(seconds, threading.TIMEOUT_MAX), expire)
        timer.daemon = True
        timer.start()
        try:
            return self._receive()
        finally:
            timer.cancel()
            timer.join()


def _start() -> subprocess.Popen[bytes]:
    try:
        return subprocess.Popen(
            [sys.executable, "-P", "-c", _START, str(Path(__file__).parents[3])],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | _ONE_THREAD,
            # Ctrl-C is for the sweep to handle; a worker would report it as a failed run.
            start_new_session=True,
        )
    except OSError as error:
        raise InputError(f"a worker could not be started: {error.strerror}; use fewer") from None


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def run_locally(jobs: Iterator[Job], workers: int) -> Generator[Record, None, None]:
    """Run so many jobs at a time on this machine, and give each record as its run ends."""
    runners: list[Runner] = []
    this_thread = threading.local()
    stopped = threading.Event()

    def run(job: Job) -> Record:
        if not hasattr(this_thread, "runner"):
            this_thread.runner = Runner()
            runners.append(this_thread.runner)
            if stopped.is_set():
                this_thread.runner.cancel()
        return this_thread.runner.run(job)

    threads = ThreadPoolExecutor(workers)
    window = itertools.repeat(2 * workers)
    try:
        for _, future in completed(jobs, lambda job: threads.submit(run, job), window):
            yield future.result()
    finally:
        stopped.set()
        for runner in runners:
            runner.cancel()
        threads.shutdown(cancel_futures=True)
        for runner in runners:
            runner.close()


def completed(
    jobs: Iterator[Job], submit: Callable[[Job], Any], window: Iterator[int]
) -> Iterator[tuple[Job, Any]]:
    """Each job with its future, once done. To bound memory, `window` says how many may be out."""
    done: queue.SimpleQueue[tuple[Job, Any]] = queue.SimpleQueue()
    out = 0
    while True:
        for job in itertools.islice(jobs, max(0, next(window) - out)):
            submit(job).add_done_callback(lambda future, job=job: done.put((job, future)))
            out += 1
        if not out:
            return
        try:
            finished = done.get(timeout=1)
        except queue.Empty:
            continue
        out -= 1
        yield finished
