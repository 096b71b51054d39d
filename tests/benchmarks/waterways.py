"""Kinds of traffic that nothing was tuned on. Keep it so: tune on the kinds of `[traffic]`.

Each function draws the ships of one run. Places are north + i·east.
"""

import cmath
import itertools
import math
from random import Random

FAR = 4000
LANE = 20


def towards(degrees, metres=1.0):
    return cmath.rect(metres, math.radians(degrees))


def ship(places, speed, **keys):
    waypoints = [[round(place.real, 1), round(place.imag, 1)] for place in map(complex, places)]
    return {"waypoints": waypoints, "speed": speed, "offset": LANE} | keys


def due(random, places, speeds=(3, 5), seconds=(200, 300), course=0, **keys):
    """A ship that comes on this course, and is due at the first of `places` in so many seconds."""
    speed = round(random.uniform(*speeds), 2)
    start = places[0] - towards(course, speed * random.uniform(*seconds))
    return ship([start, *places], speed, **keys)


def fork(random):
    """Three channels meet, and each ship leaves by one of the other two."""
    arms = [0, random.uniform(110, 150), random.uniform(210, 250)]
    ships = []
    for number in range(random.randint(3, 5)):
        way_in = arms[number % 3]
        way_out = random.choice([arm for arm in arms if arm != way_in])
        ships.append(due(random, [0, towards(way_out, FAR)], course=way_in + 180))
    return ships


def oblique(random):
    """Two fairways cross at a shallow angle, with traffic both ways in each."""
    angle = random.uniform(15, 45)
    courses = [0, angle, 180, angle + 180, random.choice([0, angle])][: random.randint(3, 5)]
    return [due(random, [0, towards(course, FAR)], course=course) for course in courses]


def convoy(random):
    """A fast ship comes up on a slow column, against oncoming traffic."""
    slow = round(random.uniform(2, 3), 2)
    ships = [ship([260 * place, FAR], slow) for place in range(random.randint(2, 3))]
    ships.append(ship([-random.uniform(260, 400), FAR], round(random.uniform(4.5, 6), 2)))
    for _ in range(random.randint(1, 2)):
        ships.append(ship([random.uniform(1500, 2600), -FAR], round(random.uniform(3, 5), 2)))
    return ships


def meander(random):
    """Traffic both ways through four bends in a row, some of it in the middle of the river."""
    corners = [0]
    for side in (1, -1, 1):
        corners.append(
            corners[-1] + towards(side * random.uniform(25, 50), random.uniform(200, 350))
        )
    ships = []
    for number in range(random.randint(3, 5)):
        course = 180 * (number % 2)
        places = corners[::-1] if course else corners
        places = [*places, places[-1] + towards(course, FAR)]
        lane = random.choice([0, LANE])
        ships.append(due(random, places, seconds=(100, 260), course=course, offset=lane))
    return ships


def roundabout(random):
    """Ships join a ring of 300 m radius anticlockwise, and leave it after a quarter or a half."""
    ships = []
    for _ in range(random.randint(4, 6)):
        arm = 90 * random.randint(0, 3)
        eighths = random.choice([2, 4])
        ring = [towards(arm - 45 * eighth, 300) for eighth in range(eighths + 1)]
        places = [*ring, ring[-1] / 300 * FAR]
        ships.append(due(random, places, seconds=(100, 260), course=arm + 180))
    return ships


def grid(random):
    """Two canals cross two others, 300 m apart, so that one crossing follows another."""
    ships = []
    for _ in range(random.randint(5, 7)):
        course = 90 * random.randint(0, 3)
        abeam = towards(course + 90, random.choice([-150, 150]))
        ships.append(due(random, [abeam, abeam + towards(course, FAR)], course=course))
    return ships


def slow_zone(random):
    """Ships of all sizes halve their speed for 400 m in the middle of a channel, both ways."""
    ships = []
    for number in range(random.randint(3, 5)):
        course = 180 * (number % 2)
        places = [towards(course, metres) for metres in (-200, 200, FAR)]
        length = round(random.uniform(20, 90))
        keys = {"length": length, "beam": round(length / 7, 1), "offset": random.choice([0, LANE])}
        drawn = due(random, places, seconds=(100, 240), course=course, **keys)
        ships.append(drawn | {"speed": [drawn["speed"], drawn["speed"] / 2, drawn["speed"]]})
    return ships


def side_channel(random):
    """Ships enter late from a side channel, and turn either way into a canal's traffic."""
    ships = [
        due(random, [0, towards(course, FAR)], seconds=(220, 380), course=course)
        for course in [0, 180, 0, 180][: random.randint(2, 4)]
    ]
    enter = random.uniform(60, 120)
    for _ in range(2):
        places = [-500j, 0, random.choice([FAR, -FAR])]
        ships.append(ship(places, round(random.uniform(3, 4), 2), enter=round(enter, 2)))
        enter += random.uniform(70, 120)
    return ships


KINDS = {
    kind.__name__: kind
    for kind in (fork, oblique, convoy, meander, roundabout, grid, slow_zone, side_channel)
}


def scenario(kind, seed):
    """The keys of a run on the good radio of the built-in random traffic."""
    random = Random(f"{kind}/{seed}")
    while True:
        ships = KINDS[kind](random)
        starts = [each["waypoints"][0] for each in ships if "enter" not in each]
        if all(math.dist(*pair) >= 250 for pair in itertools.combinations(starts, 2)):
            break
    return {
        "name": kind,
        "seed": seed,
        "duration": 900,
        "timing": {"compute": {"kind": "lognormal", "mean": 1.6, "high": 2.8}},
        "channel": {"delay": {"kind": "uniform", "low": 0.2, "high": 1.5}},
        "ships": ships,
    }
