"""Seeded scenarios that mix protocols, graphs and faults, for properties of what is said of runs.

The long profile of conftest.py runs more of them, and fresh ones.
"""

import os
from random import Random

import testbed

DURATION = 200
PROTOCOLS = ("async", "sync", "bounded", "coordinator", "sync")


def seeds(count):
    first = int(os.environ.get("CCAS_SEED", 0))
    return range(first, first + count * int(os.environ.get("CCAS_FACTOR", 1)))


def mix(seed, sails=None):
    """The keys of a small scenario that loads."""
    random = Random(f"mix/{seed}")
    protocol = PROTOCOLS[seed % len(PROTOCOLS)]
    if sails is None:
        sails = random.random() < 0.3
    while True:
        keys = _draw(random, protocol, sails) | {"seed": seed}
        try:
            testbed.load(keys)
        except testbed.InputError:
            continue
        return keys


def _draw(random, protocol, sails):
    def sometimes(share, **keys):
        return keys if random.random() < share else {}

    def uniform(high):
        return {"kind": "uniform", "low": 0, "high": high}

    def moment(low=1):
        return round(random.uniform(low, DURATION - 10), random.choice([-1, 3])) or 10

    ships = []
    for number in range(random.randint(2, 4)):
        ship = {"target": [number, 1]}
        if sails:
            ship = {"waypoints": _through_the_middle(random), "speed": 5}
            ship |= sometimes(0.1, silent=True)
        ship |= sometimes(0.15, enter=moment() / 2)
        ship |= sometimes(0.15, leave=moment(DURATION / 2 + 10))
        ship |= sometimes(0.25, crash=moment())
        ship |= sometimes(0.1, period=random.choice([4, 17]))
        ships.append(ship)
    timing = {"compute": random.choice([0, 1, uniform(14)]), "resend": random.random() < 0.6}
    timing |= sometimes(0.15, activation="poisson")
    if timing["compute"]:
        timing |= sometimes(0.2, on_arrival=True)
    timing |= sometimes(0.15, clock_offset=3)
    if protocol == "bounded":
        timing["max_lag"] = random.randint(0, 2)
    channel = {
        "loss": random.choice([0, 0.1, 0.6]),
        "delay": random.choice([0, 3, uniform(30)]),
        **sometimes(0.2, duplicate=0.3),
        **sometimes(0.4, bit_rate=random.choice([300, 9600])),
        **sometimes(0.2, outages=[{"source": 1, "target": 2, "start": moment()}]),
    }
    graph = random.choice(["ring", "line", "grid", "directed"])
    if graph == "directed":
        network = {"graph": [[n, n + 1] for n in range(1, len(ships))], "directed": True}
    else:
        network = {"graph": graph}
    keys = {
        "agent": "none" if sails else random.choice(["none", "quadratic", "relaxed-admm"]),
        "duration": DURATION,
        "protocol": protocol,
        "ships": ships,
        "timing": timing,
        "channel": channel,
        **sometimes(0.4, network=network),
    }
    if sails:
        keys |= sometimes(0.3, safe_distance=60) | sometimes(0.3, control={"neighbour_range": 400})
    return keys


def _through_the_middle(random):
    """A straight route that comes near the origin after some 80 s."""
    heading = 1j ** random.uniform(0, 4)
    start = complex(-random.uniform(340, 460), random.uniform(-40, 40))
    return [[point.real, point.imag] for point in (start * heading, (start + 2000) * heading)]
