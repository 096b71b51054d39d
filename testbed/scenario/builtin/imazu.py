"""The 22 Imazu problems: ships that all reach one point at the same time unless they act."""

import math
from typing import Any

from testbed.readers.encounter import scenario_of

_LENGTH = 175.0
_BEAM = 25.4
_SPEED = 12 * 1852 / 3600
_TIME_TO_MEET = 1800
_SLOW = 0.7

# The courses of the ships that the first, which heads north, has to deal with.
# A pair is a course and a share of the full speed.
PROBLEMS: tuple[tuple[int | tuple[int, float], ...], ...] = (
    (180,),
    (270,),
    ((0, _SLOW),),
    (45,),
    (180, 270),
    (350, 315),
    ((0, _SLOW), 315),
    (180, 270),
    (270, 330),
    (270, 15),
    (90, 330),
    (180, 10, 315),
    (180, 10, 45),
    (270, 350, 315),
    ((0, _SLOW), 270, 315),
    (90, 270, (45, _SLOW)),
    ((0, _SLOW), 10, 315),
    (225, 345, 330),
    (225, 15, 345),
    ((0, _SLOW), 270, 345),
    (270, 15, 345),
    ((0, _SLOW), 270, 330),
)


def imazu(number: int) -> dict[str, Any]:
    """The scenario keys of one problem, counted from 1."""
    others = [ship if isinstance(ship, tuple) else (ship, 1.0) for ship in PROBLEMS[number - 1]]
    ships = [_ship("own ship", 0, 1.0)]
    ships += [_ship(f"target {count}", *other) for count, other in enumerate(others, 1)]
    courses = ", ".join(
        f"{course:03}° (slow)" if share < 1 else f"{course:03}°" for course, share in others
    )
    description = f"Imazu problem {number}: a northbound ship meets traffic heading {courses}"
    return scenario_of(f"imazu-{number}", description, ships)


def _ship(name: str, course: float, share: float) -> dict[str, Any]:
    """The keys of a ship that passes the origin halfway, at this share of the full speed."""
    speed = share * _SPEED
    ahead = math.cos(math.radians(course)), math.sin(math.radians(course))
    ends = [
        [round(side * speed * _TIME_TO_MEET * part, 2) + 0.0 for part in ahead] for side in (-1, 1)
    ]
    return {
        "name": name,
        "waypoints": ends,
        "speed": round(speed, 4),
        "length": _LENGTH,
        "beam": _BEAM,
    }
