"""Live runs on loopback: python tests/benchmarks/live.py [SPEED] [--ships N]

Sails field-3-tied, and sets each ship's observed activations against its timer. With --ships, so
many cross a circle and all send at once; status 1 means that a message was lost without a cause.
"""

import argparse
import math
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

import testbed

PERIOD, PHASES = 5, (1, 2, 3)


def sailed(source, speed, *options):
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "scenario.toml")
        file.write_text(testbed.load(source).to_toml())
        out = Path(folder, "run")
        command = ["live", file, *options, "--speed", speed, "--no-plots", "--out", out]
        subprocess.run([sys.executable, "-m", "testbed", *command], check=True, capture_output=True)
        return testbed.open_run(out)


def losses(count, speed):
    angles = [math.tau * ship / count for ship in range(count)]
    starts = [(1500 * math.cos(angle), 1500 * math.sin(angle)) for angle in angles]
    ships = [{"waypoints": [[north, east], [-north, -east]], "phase": 0} for north, east in starts]
    summary = sailed({"ships": ships, "duration": 80}, speed).summary
    dropped = [node["dropped"] for node in summary["live"]["nodes"] if node["dropped"]]
    print(f"{summary['messages']} messages: {summary['fates']}; packets dropped: {dropped or 0}")
    return int("unheard" in summary["fates"])


def lateness(speed):
    keys = [f"--set=ships.{n}.phase={phase}" for n, phase in enumerate(PHASES, 1)]
    activations = sailed("field-3-tied", speed, *keys).activations
    phases = np.array(PHASES)[activations["ship"] - 1]
    late = (activations["time"] - phases) % PERIOD / float(speed) * 1000
    print(
        f"{len(late)} activations, late by the wall clock: median {late.median():.2f} ms, "
        f"95 % within {late.quantile(0.95):.2f} ms, at most {late.max():.2f} ms"
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("speed", nargs="?", default="10")
    parser.add_argument("--ships", type=int)
    asked = parser.parse_args()
    sys.exit(losses(asked.ships, asked.speed) if asked.ships else lateness(asked.speed))
