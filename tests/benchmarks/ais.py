"""A whole day in `ccas import-ais`: python tests/benchmarks/ais.py [--megabytes N] [--hours N]

The file is invented, in NOAA's columns. More than 2 GB of memory gives status 1.
"""

import argparse
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

HEADER = (
    "MMSI,BaseDateTime,LAT,LON,SOG,COG,Heading,VesselName,IMO,CallSign,VesselType,Status,"
    "Length,Width,Draft,Cargo,TransceiverClass\n"
)
ROW_BYTES, SHIPS_IN_A_PORT = 110, 150
MOST_BYTES = 2e9


def write_traffic(path, megabytes, hours):
    """Ports in which a third of the ships sail in wide curves. Each reports once a minute."""
    rng = np.random.default_rng(1)
    count = int(megabytes * 1e6 / ROW_BYTES / (60 * hours))
    port = np.arange(count) // SHIPS_IN_A_PORT
    latitude = 25 + port % 20 + rng.uniform(0, 0.2, count)
    longitude = -120 + port // 20 + rng.uniform(0, 0.2, count)
    speed = rng.uniform(2, 9, count) * (rng.random(count) < 1 / 3)
    radius = rng.uniform(3000, 15_000, count)
    phase, second = rng.uniform(0, 2 * np.pi, count), np.sort(rng.integers(0, 60, count))
    ships = rng.choice(10**8, count, replace=False) + 3 * 10**8
    tails = [
        f"511,VESSEL {k},IMO{9_000_000 + k},WD{k:05},70,0,{size},{size // 6},4.5,70,A\n"
        for k, size in enumerate(rng.integers(15, 200, count).tolist())
    ]
    with path.open("w") as file:
        file.write(HEADER)
        for minute in range(60 * hours):
            angle = phase + speed * (60 * minute + second) / radius
            north, east = radius * [np.sin(angle), -np.cos(angle)] + rng.normal(0, 3, (2, count))
            columns = (
                ships,
                second,
                latitude + north / 111_000,
                longitude + east / 111_000 / np.cos(np.radians(latitude)),
                speed * 1.944,
                np.degrees(angle) % 360,
            )
            stamp = f"2031-03-17T{minute // 60:02}:{minute % 60:02}"
            row = f"%d,{stamp}:%02d,%.5f,%.5f,%.1f,%.1f,%s"
            cells = zip(*(column.tolist() for column in columns), tails, strict=True)
            file.writelines(row % each for each in cells)


def imported(file):
    """The CPU seconds and the peak memory in bytes."""
    command = [sys.executable, "-m", "testbed", "import-ais", str(file)]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL) as child:
        _, status, usage = os.wait4(child.pid, 0)
    assert status == 0
    peak = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return usage.ru_utime + usage.ru_stime, peak


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--megabytes", type=int, default=3000)
    parser.add_argument("--hours", type=int, default=24, choices=range(1, 25), metavar="1..24")
    asked = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder) / "traffic.csv"
        write_traffic(file, asked.megabytes, asked.hours)
        seconds, peak = imported(file)
        print(f"{file.stat().st_size / 1e6:.0f} MB: {seconds:.1f} s, {peak / 1e6:.0f} MB of memory")
    return int(peak >= MOST_BYTES)


if __name__ == "__main__":
    sys.exit(main())
