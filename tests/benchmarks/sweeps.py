"""How a sweep scales: python tests/benchmarks/sweeps.py [SMALL LARGE]

Needs two idle cores. Times are by the wall clock for the whole command, start-up included.
Memory is the peak of the command and its workers together.
Ends with status 1 if a target is missed.
"""

import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import psutil

LEAST_SPEED_UP = 1.7
MOST_GROWTH = 1.1
STUDY = (
    *("crossing-4", "--set", "agent=none", "--no-plots"),
    *("--vary", "channel.loss=0,0.05,0.1,0.2,0.4", "--vary", "protocol=async,sync"),
)
SETTINGS = 10


def measure(runs, workers):
    """Seconds, peak bytes and the table."""
    with tempfile.TemporaryDirectory() as out:
        options = ("--seeds", str(runs // SETTINGS), "--workers", str(workers), "--out", out)
        started, peak = time.perf_counter(), 0
        command = [sys.executable, "-m", "testbed", "sweep", *STUDY, *options]
        sweep = psutil.Popen(command, stdout=subprocess.DEVNULL)
        while sweep.poll() is None:
            with suppress(psutil.Error):
                peak = max(peak, sum(p.memory_info().rss for p in (sweep, *sweep.children())))
            # Looking often would take time from the workers, but only when both cores are busy.
            with suppress(psutil.TimeoutExpired):
                sweep.wait(2)
        seconds = time.perf_counter() - started
        table = Path(out, "results.csv").read_text()
    assert table.count(",ok,") == runs
    print(
        f"{runs:>6,} runs, {workers} at a time: {seconds:6.1f} s, "
        f"{runs / seconds:5.1f} runs/s, {peak / 1e6:4.0f} MB",
        flush=True,
    )
    return seconds, peak, table


def main(small=1_000, large=10_000):
    _, small_peak, _ = measure(small, 2)
    two_seconds, large_peak, two_table = measure(large, 2)
    one_seconds, _, one_table = measure(large, 1)
    speed_up, growth = one_seconds / two_seconds, large_peak / small_peak
    print(f"two workers against one: {speed_up:.2f} times the throughput (target {LEAST_SPEED_UP})")
    print(f"{large:,} runs against {small:,}: {growth:.3f} times the memory (limit {MOST_GROWTH})")
    print(f"the same table from one worker and two: {one_table == two_table}")
    return int(speed_up < LEAST_SPEED_UP or growth > MOST_GROWTH or one_table != two_table)


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
