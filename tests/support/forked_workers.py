"""Starts a study's workers by forking one process that has done their imports.

Those imports are most of what a small sweep costs. The tests of how workers begin and end, which
are marked `real_workers`, go without this.
"""

import gc
import os
import pickle
import signal
import socket
import subprocess
import sys
import threading


class Forker:
    def __init__(self):
        self.lock = threading.Lock()
        self.environment = os.environ | {"NUMBA_NUM_THREADS": "1"}
        self.process = None

    def _launch(self):
        """Only when a test first needs a worker, as most runs of a few tests never do."""
        self.socket, theirs = socket.socketpair(socket.AF_UNIX, socket.SOCK_SEQPACKET)
        with theirs:
            command = [sys.executable, "-P", __file__]
            self.process = subprocess.Popen(command, stdin=theirs, env=self.environment)

    def start(self):
        (requests, to_worker), (from_worker, replies) = os.pipe(), os.pipe()
        with self.lock:
            if not self.process:
                self._launch()
            surroundings = pickle.dumps((os.getcwd(), dict(os.environ)))  # noqa: PTH109
            socket.send_fds(self.socket, [surroundings], [requests, replies, 2])
            pid = int(self.socket.recv(20))
        os.close(requests)
        os.close(replies)
        return _Worker(pid, to_worker, from_worker)

    def close(self):
        if self.process:
            self.socket.close()
            self.process.wait()


class _Worker:
    """As much of a `Popen` as a sweep uses. It is always ended by a kill."""

    def __init__(self, pid, stdin, stdout):
        self.pid, self.stdin, self.stdout = pid, os.fdopen(stdin, "wb"), os.fdopen(stdout, "rb")

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.stdout.close()
        self.stdin.close()

    def wait(self):
        return -signal.SIGKILL


def _fork_on_request():
    gc.set_threshold(100_000)
    import scipy.special  # noqa: F401

    from testbed.studies.sweeps.worker import serve

    tests = socket.socket(fileno=os.dup(0))
    signal.signal(signal.SIGCHLD, signal.SIG_IGN)
    while (request := socket.recv_fds(tests, 2**18, 3))[0]:
        surroundings, streams, *_ = request
        if os.fork() == 0:
            os.setsid()
            tests.send(b"%d" % os.getpid())
            tests.close()
            signal.signal(signal.SIGCHLD, signal.SIG_DFL)
            for number, stream in enumerate(streams):
                os.dup2(stream, number)
                os.close(stream)
            folder, environment = pickle.loads(surroundings)
            os.chdir(folder)
            os.environ.update(environment)
            serve()
        for stream in streams:
            os.close(stream)


if __name__ == "__main__":
    _fork_on_request()
