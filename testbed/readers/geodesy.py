"""WGS-84 positions as metres. A position is (latitude, longitude) in degrees."""

from functools import cache

import numpy as np
from numpy.typing import ArrayLike, NDArray
from pyproj import Geod, Transformer

KNOT = 1852 / 3600

Points = NDArray[np.float64]

_EARTH = Geod(ellps="WGS84")


def north_east(positions: ArrayLike, origin: ArrayLike) -> Points:
    """Metres north and east of the origin, on a map that keeps distances and bearings from it."""
    latitudes, longitudes = np.transpose(positions).tolist()
    latitude, longitude = ([part] * len(latitudes) for part in np.asarray(origin).tolist())
    bearing, _, distance = _EARTH.inv(longitude, latitude, longitudes, latitudes)
    angle = np.radians(bearing)
    return np.column_stack([distance * np.cos(angle), distance * np.sin(angle)])


def ahead(position: tuple[float, float], course: float, distance: float) -> tuple[float, float]:
    """The position so many metres further along a course, which is in degrees."""
    longitude, latitude, _ = _EARTH.fwd(position[1], position[0], course, distance)
    return latitude, longitude


def to_space(positions: Points) -> Points:
    """Earth-centred x, y, z: good for short distances anywhere, the date line included."""
    # In closed form, as pyproj takes five times as long.
    latitudes, longitudes = np.radians(positions.T)
    sin = np.sin(latitudes)
    normal = _EARTH.a / np.sqrt(1 - _EARTH.es * sin * sin)
    across = normal * np.cos(latitudes)
    x = across * np.cos(longitudes)
    y = across * np.sin(longitudes)
    return np.column_stack((x, y, (1 - _EARTH.es) * normal * sin))


def lengths(rows: Points) -> Points:
    """The length of the vector in each row."""
    return np.sqrt(np.einsum("ij,ij->i", rows, rows))


def from_space(points: Points) -> Points:
    """The inverse of `to_space`."""
    x, y, z = points.T.tolist()
    return np.column_stack(_centred().transform(x, y, z, direction="INVERSE")[:2])


@cache
def _centred() -> Transformer:
    return Transformer.from_crs("EPSG:4979", "EPSG:4978")
