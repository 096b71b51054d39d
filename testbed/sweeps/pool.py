"""Runs jobs side by side on this machine."""

import itertools
import os
import queue
import threading
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from testbed.sweeps.job import Job, Record
from testbed.sweeps.runner import Runner


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def run_locally(jobs: Iterator[Job], workers: int) -> Generator[Record, None, None]:
    runners: list[Runner] = []
    own = threading.local()
    stopped = threading.Event()

    def run(job: Job) -> Record:
        if not hasattr(own, "runner"):
            own.runner = Runner()
            runners.append(own.runner)
            if stopped.is_set():
                own.runner.cancel()
        return own.runner.run(job)

    threads = ThreadPoolExecutor(workers)
    try:
        for _, future in completed(jobs, lambda job: threads.submit(run, job), lambda: 2 * workers):
            yield future.result()
    finally:
        stopped.set()
        for runner in runners:
            runner.cancel()
        threads.shutdown(cancel_futures=True)
        for runner in runners:
            runner.close()


def completed(
    jobs: Iterator[Job], submit: Callable[[Job], Any], window: Callable[[], int]
) -> Iterator[tuple[Job, Any]]:
    """Each job with its future, once done. Only `window()` are out at a time, to bound memory."""
    done: queue.SimpleQueue[tuple[Job, Any]] = queue.SimpleQueue()
    out = 0
    while True:
        for job in itertools.islice(jobs, max(0, window() - out)):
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
