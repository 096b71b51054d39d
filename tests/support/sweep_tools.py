"""What the tests of sweeps share: one study, agents that misbehave, and a sweep to kill."""

import ctypes
import os
import signal
import subprocess
import sys
import tempfile
import time
from functools import cache
from pathlib import Path

import psutil
from command import ccas

from ships import Update

STUDY = (
    *("sweep", "quadratic", "--set", "duration=200", "--seeds", "30", "--no-plots"),
    *("--vary", "channel.loss=0,20%", "--vary", "protocol=async,sync"),
)
TINY = {"agent": "none", "duration": 50, "ships": [{}, {}]}
FINE, RAISES, HANGS, DIES, DIES_ONCE, EXITS = range(1, 7)


class Unruly:
    """`control.iterations` says what it does. It keeps its notes where $NOTES says."""

    def __init__(self, setup):
        self.mode = setup.parameters.iterations

    def update(self, view):
        print("chatter that must not reach the sweep's pipe")
        note = Path(os.environ["NOTES"], str(self.mode))
        if self.mode == RAISES:
            raise ValueError("no,\nthank you")
        if self.mode == HANGS:
            note.touch()
            # PyDLL keeps the interpreter's lock, as a loop in compiled code does.
            ctypes.PyDLL(None).sleep(120)
        if self.mode == DIES or (self.mode == DIES_ONCE and not note.exists()):
            note.touch()
            os.kill(os.getpid(), signal.SIGKILL)
        if self.mode == EXITS:
            sys.exit(3)
        assert os.environ["OPENBLAS_NUM_THREADS"] == "1"
        return Update(message=0)


@cache
def unbroken_table():
    with tempfile.TemporaryDirectory() as folder:
        assert ccas(*STUDY, "--out", folder, "--workers", 1).status == 0
        return Path(folder, "results.csv").read_bytes()


def start(*arguments, **options):
    command = [sys.executable, "-m", "testbed", *map(str, arguments)]
    # Tests that run in a shell's background would hand down its deafness to Ctrl-C.
    options.setdefault("preexec_fn", lambda: signal.signal(signal.SIGINT, signal.SIG_DFL))
    return subprocess.Popen(command, stderr=subprocess.PIPE, text=True, **options)


def wait_until(condition, seconds=90):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.005)


def stored_runs(folder):
    journal = folder / "journal.jsonl"
    return journal.read_bytes().count(b"\n") if journal.exists() else 0


def ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True
