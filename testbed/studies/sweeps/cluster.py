"""Runs jobs on a Dask cluster."""

import logging
import re
import threading
import time
from collections.abc import Generator, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from typing import Any

from testbed.errors import InputError
from testbed.studies.sweeps.pool import Runner, completed
from testbed.studies.sweeps.records import Job, Record

CONNECT_SECONDS = 10.0

_ADDRESS = re.compile(r"(?:[a-z]+://)?(?:[\w.-]+|\[[\da-fA-F:.]+\]):(\d{1,5})")
_RECOUNT_SECONDS = 5.0
"""How often the cluster's threads are counted."""
_WATCH_SECONDS = 0.2
"""How often a worker looks whether its task was cancelled."""
# A cluster that grows with the demand must see more jobs than it has threads.
_LEAST_WINDOW = 64
_this_thread = threading.local()


@contextmanager
def connect(address: str) -> Iterator[Any]:
    """Hold a Dask client for the scheduler at this address. Raises InputError if there is none."""
    where = f"scheduler {address!r:.80}"
    match = isinstance(address, str) and _ADDRESS.fullmatch(address)
    if not match or not 0 < int(match[1]) < 2**16:
        raise InputError(f"{where}: must be tcp://HOST:PORT, as `dask scheduler` prints it")
    try:
        from distributed import Client
    except ImportError:
        raise InputError(f"{where}: needs Dask; pip install 'ccas-testbed[cluster]'") from None
    try:
        client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except Exception as error:
        cause = "no answer" if isinstance(error, OSError) else f"{error!s:.100}"
        raise InputError(
            f"{where}: cannot be reached ({cause}); check the address, "
            "and that `dask scheduler` runs there"
        ) from None
    try:
        yield client
    finally:
        # Dask logs a traceback when it is closed while trying to reach a lost scheduler.
        log = logging.getLogger("distributed.client")
        was_disabled = log.disabled
        log.disabled = True
        with suppress(OSError):
            client.close(timeout=CONNECT_SECONDS)
        log.disabled = was_disabled


def run_on_cluster(jobs: Iterator[Job], client: Any) -> Generator[Record, None, None]:
    """Run the jobs on the client's cluster, and give each record as its run ends."""
    from distributed import KilledWorker

    def submit(job: Job) -> Any:
        return client.submit(_run, job, pure=False)

    try:
        for job, future in completed(jobs, submit, _window(client)):
            try:
                record = future.result()
            except KilledWorker:
                record = job.record("crashed", error="every Dask worker that took it ended")
            future.release()
            yield record
    except InputError:
        raise
    except Exception as error:
        if isinstance(error, OSError | CancelledError) or client.status != "running":
            raise InputError(
                "the scheduler was lost; the finished runs are stored, "
                "and the same command carries on"
            ) from None
        raise InputError(
            f"the cluster could not run a job ({type(error).__name__}: {error!s:.200}); "
            "install this version of ccas-testbed for the scheduler and every worker"
        ) from None


def _window(client: Any) -> Iterator[int]:
    """How many jobs to have out, each time it is asked. It follows workers as they come and go."""
    threads = None
    counted_at = -_RECOUNT_SECONDS
    while client.status == "running":
        if time.monotonic() - counted_at >= _RECOUNT_SECONDS:
            before, threads = threads, sum(client.nthreads().values())
            if not threads and before != 0:
                logging.getLogger(__name__).warning("the cluster has no workers; waiting for one")
            counted_at = time.monotonic()
        yield max(_LEAST_WINDOW, 3 * (threads or 0))
    raise ConnectionError


def _run(job: Job) -> Record:
    """Do one job on a Dask worker, each of whose threads keeps one process for its runs."""
    from distributed import get_worker

    if not hasattr(_this_thread, "runner"):
        _this_thread.runner = Runner()
    runner = _this_thread.runner
    done = threading.Event()
    worker = get_worker()
    task = worker.state.tasks[worker.get_current_task()]

    # Dask cannot stop a thread. It only marks the task, when its client has gone.
    def watch() -> None:
        while not done.wait(_WATCH_SECONDS):
            if task.state in ("cancelled", "released", "forgotten"):
                runner.cancel()
                return

    watcher = threading.Thread(target=watch, daemon=True)
    watcher.start()
    try:
        return runner.run(job)
    except InputError:
        if runner.cancelled:
            return job.record("crashed", error="the sweep was stopped")
        raise
    finally:
        done.set()
        watcher.join()
        if runner.cancelled:
            runner.close()
            del _this_thread.runner
