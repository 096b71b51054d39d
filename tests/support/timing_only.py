"""Small runs without an agent, and their tables as plain rows."""

import pandas as pd

import testbed

TABLES = ("activations", "inputs", "messages", "tracks", "plans", "encounters", "guesses")


def keys(ships=2, **settings):
    """Ships activated at 0, 10, 20, … unless they say otherwise. `ships` may be a number."""
    ships = [{}] * ships if isinstance(ships, int) else ships
    return {"agent": "none", "duration": 100, **settings} | {
        "ships": [{"phase": 0} | ship for ship in ships]
    }


def simulate(ships=2, **settings):
    return testbed.simulate(keys(ships, **settings))


def rows(table, columns, where=None):
    """Tuples of the named columns, with None for an empty cell."""
    table = table.query(where) if where else table
    cells = zip(*(table[name].tolist() for name in columns.split()), strict=True)
    return [tuple(None if pd.isna(cell) else cell for cell in row) for row in cells]


def column(table, name, where=None):
    return [cell for (cell,) in rows(table, name, where)]


def northbound(north, east=0, speed=4, **more):
    return {"waypoints": [[north, east], [north + 1000, east]], "speed": speed, **more}


def southbound(north, east=0, speed=4, **more):
    return {"waypoints": [[north, east], [north - 1000, east]], "speed": speed, **more}


def assert_same_tables(first, second):
    for name in TABLES:
        pd.testing.assert_frame_equal(getattr(first, name), getattr(second, name), check_exact=True)
