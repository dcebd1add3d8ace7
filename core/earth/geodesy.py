"""Places on the GRS80 ellipsoid."""

from math import cos, sin

import erfa
import numpy as np
from numpy.typing import ArrayLike

from lighttime.core.arrays import Floats

LOWEST_M, HIGHEST_M = -1_000.0, 10_000.0  # a height outside these is not on the ground
_GRS80 = 2  # ERFA's number for it


def geodetic(position_m: ArrayLike) -> tuple[float, float, float]:
    """Latitude and east longitude in radians, and height in metres, of an Earth-fixed position."""
    longitude, latitude, height = erfa.gc2gd(_GRS80, np.asarray(position_m, dtype=float))
    return float(latitude), float(longitude), float(height)


def cartesian(latitude_rad: float, longitude_rad: float, height_m: float) -> Floats:
    return np.asarray(erfa.gd2gc(_GRS80, longitude_rad, latitude_rad, height_m))


def potential_drop(latitude_rad: float, height_m: float) -> float:
    """By how much the normal gravity potential at a height is less than on the ellipsoid, in m^2/s^2."""
    # Moritz (2000, J. Geod. 74, 128): GRS80's normal gravity, at half the height by the free-air gradient
    gravity = 9.780327 * (1 + 0.0053024 * sin(latitude_rad) ** 2 - 0.0000058 * sin(2 * latitude_rad) ** 2)
    return (gravity - 3.086e-6 * height_m / 2) * height_m


def local_axes(latitude_rad: float, longitude_rad: float) -> Floats:
    """Rows up, north and east as Earth-fixed unit vectors: `up_north_east @ axes` is Earth-fixed."""
    sin_lat, cos_lat, sin_lon, cos_lon = sin(latitude_rad), cos(latitude_rad), sin(longitude_rad), cos(longitude_rad)
    return np.array(
        [
            [cos_lat * cos_lon, cos_lat * sin_lon, sin_lat],
            [-sin_lat * cos_lon, -sin_lat * sin_lon, cos_lat],
            [-sin_lon, cos_lon, 0.0],
        ]
    )
