"""How late do live timers fire? python tests/benchmarks/live.py [SPEED]

Sails field-3-tied live, and sets each ship's observed activations against its timer.
"""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

import testbed

PERIOD, PHASES = 5, (1, 2, 3)


def main(speed="10"):
    keys = [f"--set=ships.{n}.phase={phase}" for n, phase in enumerate(PHASES, 1)]
    with tempfile.TemporaryDirectory() as folder:
        out = Path(folder, "run")
        command = ["live", "field-3-tied", *keys, "--speed", speed, "--no-plots", "--out", out]
        subprocess.run([sys.executable, "-m", "testbed", *command], check=True, capture_output=True)
        activations = testbed.open_run(out).activations
    phases = np.array(PHASES)[activations["ship"] - 1]
    late = (activations["time"] - phases) % PERIOD / float(speed) * 1000
    print(
        f"{len(late)} activations, late by the wall clock: median {late.median():.2f} ms, "
        f"95 % within {late.quantile(0.95):.2f} ms, at most {late.max():.2f} ms"
    )


if __name__ == "__main__":
    main(*sys.argv[1:])
