"""What a good encounter looks like, judged from a run's tracks. Tests and benchmarks share it."""

import itertools

import numpy as np

# For each encounter, the pairs (gives way, stands on) that arXiv:2501.15899 describes. The other
# pairs negotiate.
YIELDS = {
    "head-on": {(2, 1)},
    "crossing-2": {(2, 1)},
    "overtaking": {(2, 1)},
    "crossing-4": {(2, 1), (2, 4), (3, 1), (3, 2), (3, 4)},
    "crossing-6": {(2, 1), (2, 4), (2, 5), (2, 6), (3, 1), (3, 2), (3, 4), (3, 5), (3, 6)},
    "field-head-on": {(1, 2)},
    "field-crossing": {(2, 1)},
    "field-overtaking": {(2, 1)},
    "field-3-ordered": {(3, 1), (3, 2), (1, 2)},
    "field-3-tied": {(1, 2), (1, 3)},
}
YIELDS["crossing-6-loss"] = YIELDS["crossing-6"]


def track(run, ship):
    return run.tracks[run.tracks["ship"] == ship].set_index("time")


def seen_from(run, ship, other):
    """Where `other` is at each time: ahead of and to starboard of the ship's guide line."""
    own, theirs = track(run, ship).align(track(run, other), join="inner")
    north, east = theirs["north"] - own["north"], theirs["east"] - own["east"]
    course = np.radians(own["path_course"])
    cos, sin = np.cos(course), np.sin(course)
    return (cos * north + sin * east).to_numpy(), (cos * east - sin * north).to_numpy()


def avoidance(run, ship):
    """The furthest that the ship got from where it would have been had it sailed on."""
    own = track(run, ship)
    first, course = own.iloc[0], np.radians(own["path_course"].iloc[0])
    sailed = first["speed"] * own.index.to_numpy()
    north = own["north"] - first["north"] - sailed * np.cos(course)
    east = own["east"] - first["east"] - sailed * np.sin(course)
    return np.hypot(north, east).max()


def makes_way(run):
    """Every ship sails at least half as far as it would at its own speed."""
    speeds = run.tracks.groupby("ship")["speed"]
    return bool((speeds.mean() >= 0.5 * speeds.first()).all())


def faults(name, run):
    """What is wrong with a run of one of the paper's encounters, in words."""
    found = [] if run.summary["safe"] else ["unsafe"]
    yields = {
        (ruling["give_way"], sum(ruling["ships"]) - ruling["give_way"])
        for ruling in run.summary["priorities"]
        if ruling["give_way"]
    }
    if yields != YIELDS[name]:
        found.append(f"priorities {sorted(yields)}")
    if len(run.scenario.ships) == 2:
        found += _two_ship_faults(name, run)
    return found + _faults_at_the_end(run)


def _two_ship_faults(name, run):
    ((gives_way, stands_on),) = YIELDS[name]
    found = []
    if avoidance(run, gives_way) <= avoidance(run, stands_on):
        found.append("the stand-on ship did most of the avoiding")
    ahead, starboard = seen_from(run, stands_on, gives_way)
    if "head-on" in name and starboard[np.abs(ahead).argmin()] >= 0:
        found.append("passed starboard to starboard")
    if "overtaking" in name and ahead[-1] <= run.scenario.ships[0].length:
        found.append("the overtaker did not get past")
    return found


def _faults_at_the_end(run):
    found = []
    ships = dict(enumerate(run.scenario.ships, 1))
    for number, ship in ships.items():
        own = track(run, number)
        last, course = own.iloc[-1], np.radians(own["path_course"].iloc[-1])
        if abs(last["offset"] - ship.offset) > ship.beam / 2:
            found.append(f"ship {number} ends off its lane")
        if abs(last["speed"] / ship.speed - 1) > 0.02:
            found.append(f"ship {number} ends off its speed")
        # Every built-in encounter happens at the origin.
        if last["north"] * np.cos(course) + last["east"] * np.sin(course) < ship.length:
            found.append(f"ship {number} ends short of the encounter")
    for one, other in itertools.combinations(ships, 2):
        distance = np.hypot(*seen_from(run, one, other))
        if distance[-1] < distance[-2] - 1e-2:
            found.append(f"ships {one} and {other} are still closing")
    return found


def all_get_through(run):
    """Of random traffic: every ship ends at least 300 m past the place where they met."""
    last = run.tracks.groupby("ship").last()
    course = np.radians(last["path_course"])
    return bool((last["north"] * np.cos(course) + last["east"] * np.sin(course) > 300).all())
