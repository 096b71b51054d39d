"""Tells apart ships that send under one MMSI, as those with a factory setting do."""

import math
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from testbed.readers.ais.reports import AisShip
from testbed.readers.ais.voyages import IMPOSSIBLE_SPEED, LONGEST_DEGREE
from testbed.readers.geodesy import Points, lengths, to_space

# Two receivers may stamp reports that are seconds apart with one time.
_SLACK_METRES = 200.0
# A track that the reports return to so often is a ship's, and not a few wild fixes.
_LEAST_VISITS = 4
_MOST_TRACKS = 20

Visit = NDArray[np.intp]
"""The reports between two jumps that no ship could make."""


def ships_under(vessel: AisShip) -> list[AisShip]:
    """A ship for each track between which an MMSI's reports keep jumping; as a rule, just one."""
    if vessel.extent * LONGEST_DEGREE < _SLACK_METRES:
        return [vessel]
    times = vessel.reports[:, 0]
    places = vessel.reports[:, 1:]
    reach = IMPOSSIBLE_SPEED * np.diff(times) + _SLACK_METRES
    # Degrees overstate a distance, but clear nearly every ship at little cost.
    if np.count_nonzero(lengths(np.diff(places, axis=0)) * LONGEST_DEGREE > reach) < _LEAST_VISITS:
        return [vessel]
    points = to_space(places)
    jumps = np.flatnonzero(lengths(np.diff(points, axis=0)) > reach) + 1
    tracks = _tracks(np.split(np.arange(len(times)), jumps), times, points)
    ships = [np.concatenate(track) for track in tracks if len(track) >= _LEAST_VISITS]
    if len(ships) < 2:
        return [vessel]
    # The ship most often heard keeps the stray reports, to be judged as wild fixes.
    others = sorted(ships, key=len)[:-1]
    rest = np.setdiff1d(np.arange(len(times)), np.concatenate(others))
    return [replace(vessel, reports=vessel.reports[rows]) for rows in (rest, *others)]


def _tracks(visits: list[Visit], times: Points, points: Points) -> list[list[Visit]]:
    """Each visit goes on the nearest track from which a ship could have got there."""
    tracks: list[list[Visit]] = []
    for visit in visits:
        reachable = {}
        for index in range(max(0, len(tracks) - _MOST_TRACKS), len(tracks)):
            last = tracks[index][-1][-1]
            distance = math.dist(points[last], points[visit[0]])
            if distance <= IMPOSSIBLE_SPEED * (times[visit[0]] - times[last]) + _SLACK_METRES:
                reachable[index] = distance
        track = tracks.pop(min(reachable, key=reachable.__getitem__)) if reachable else []
        track.append(visit)
        tracks.append(track)
    return tracks
