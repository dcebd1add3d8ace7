"""How the solid Earth tide and the pole tide move a station: IERS Conventions (2010), sections 7.1.1 and 7.1.4.

The permanent tide is part of the result, as the ITRF's conventional tide-free positions need.
"""

from math import atan2, cos, hypot, sin

import erfa
import numpy as np

from lighttime.core.arrays import Floats
from lighttime.core.earth.doodson import doodson_multipliers
from lighttime.core.earth.geodesy import local_axes

_EARTH_RADIUS_M = 6_378_136.6
_SUN_MASSES, _MOON_MASSES = 332_946.0482, 0.0123000371  # in masses of the Earth

# Tables 7.3a and 7.3b, with the smaller terms of the IERS routine DEHANTTIDEINEL and its sign for P1 out of phase.
# Millimetres: radial in and out of phase, then transverse in and out of phase.
_DIURNAL = {
    "125.755": (-0.01, 0, 0, 0),
    "127.555": (-0.01, 0, 0, 0),
    "135.645": (-0.02, 0, 0, 0),
    "135.655": (-0.08, 0, -0.01, 0.01),
    "137.455": (-0.02, 0, 0, 0),
    "145.545": (-0.10, 0, 0, 0),
    "145.555": (-0.51, 0, -0.02, 0.03),
    "147.555": (0.01, 0, 0, 0),
    "153.655": (0.01, 0, 0, 0),
    "155.455": (0.02, 0, 0, 0),
    "155.655": (0.06, 0, 0, 0),
    "155.665": (0.01, 0, 0, 0),
    "157.455": (0.01, 0, 0, 0),
    "162.556": (-0.06, 0, 0, 0),
    "163.545": (0.01, 0, 0, 0),
    "163.555": (-1.23, -0.07, 0.06, 0.01),
    "164.554": (0.02, 0, 0, 0),
    "164.556": (0.04, 0, 0, 0),
    "165.545": (-0.22, 0.01, 0.01, 0),
    "165.555": (12.00, -0.80, -0.67, -0.03),
    "165.565": (1.73, -0.12, -0.10, 0),
    "165.575": (-0.04, 0, 0, 0),
    "166.554": (-0.50, -0.01, 0.03, 0),
    "166.556": (0.01, 0, 0, 0),
    "166.564": (-0.01, 0, 0, 0),
    "167.355": (-0.01, 0, 0, 0),
    "167.555": (-0.11, 0.01, 0.01, 0),
    "173.655": (-0.01, 0, 0, 0),
    "175.455": (-0.02, 0, 0, 0),
}
_LONG_PERIOD = {
    "55.565": (0.47, 0.16, 0.23, 0.07),
    "57.555": (-0.20, -0.11, -0.12, -0.05),
    "65.455": (-0.11, -0.09, -0.08, -0.04),
    "75.555": (-0.13, -0.15, -0.11, -0.07),
    "75.565": (-0.05, -0.06, -0.05, -0.03),
}
_DIURNAL_TERMS, _LONG_PERIOD_TERMS = (
    (np.array([doodson_multipliers(number) for number in band], dtype=float).T, 1e-3 * np.array(list(band.values())))
    for band in (_DIURNAL, _LONG_PERIOD)
)


def solid_tide_m(station_m: Floats, sun_m: Floats, moon_m: Floats, doodson_rad: Floats) -> Floats:
    """The displacement (times, 3), from the Sun and Moon (times, 3). All vectors are Earth-fixed and geocentric."""
    latitude, longitude = _geocentric(station_m)
    axes = local_axes(latitude, longitude)
    local = _frequency_dependence(latitude, longitude, doodson_rad)
    for masses, body_m in ((_SUN_MASSES, sun_m), (_MOON_MASSES, moon_m)):
        distance_m = np.linalg.norm(body_m, axis=1)
        direction, parallax = body_m / distance_m[:, None], _EARTH_RADIUS_M / distance_m
        nominal = _in_phase(latitude, direction @ axes.T, parallax) + _small_terms(latitude, longitude, direction)
        local += (masses * _EARTH_RADIUS_M * parallax**3)[:, None] * nominal
    return local @ axes


def pole_tide_m(station_m: Floats, wobble_rad: Floats) -> Floats:
    """The Earth-fixed displacement (times, 3), from the wobble (m1, m2)."""
    latitude, longitude = _geocentric(station_m)
    m1, m2 = wobble_rad.T / erfa.DAS2R
    # eq. 7.26, with latitude for colatitude and north for south
    towards, across = m1 * cos(longitude) + m2 * sin(longitude), m1 * sin(longitude) - m2 * cos(longitude)
    local = [-0.033 * sin(2 * latitude) * towards, -0.009 * cos(2 * latitude) * towards, 0.009 * sin(latitude) * across]
    return np.asarray(np.column_stack(local) @ local_axes(latitude, longitude))


def _geocentric(station_m: Floats) -> tuple[float, float]:
    x, y, z = station_m
    return atan2(z, hypot(x, y)), atan2(y, x)


def _in_phase(latitude: float, direction: Floats, parallax: Floats) -> Floats:
    """Degrees 2 and 3, for a body whose direction is given as up, north and east."""
    # eq. 7.2, 7.5 and 7.6
    legendre = 1.5 * sin(latitude) ** 2 - 0.5
    h2, l2, h3, l3 = 0.6078 - 0.0006 * legendre, 0.0847 + 0.0002 * legendre, 0.292, 0.015
    up, north, east = direction.T
    radial = h2 * (1.5 * up**2 - 0.5) + parallax * h3 * (2.5 * up**3 - 1.5 * up)
    transverse = 3 * l2 * up + parallax * l3 * (7.5 * up**2 - 1.5)
    return np.column_stack([radial, transverse * north, transverse * east])


def _small_terms(latitude: float, longitude: float, direction: Floats) -> Floats:
    """The mantle's lag and the Shida number's latitude term, for an Earth-fixed direction."""
    sin1, cos1, sin2, cos2 = sin(latitude), cos(latitude), sin(2 * latitude), cos(2 * latitude)
    hour = (direction[:, 0] - 1j * direction[:, 1]) * np.exp(1j * longitude)  # cos(declination) e^(i hour angle)
    daily, twice = 2 * direction[:, 2] * hour, hour**2
    # eq. 7.10 and 7.11
    h_daily, h_twice, l_lag = -0.0025, -0.0022, -0.0007
    up = -0.75 * (h_daily * sin2 * daily.imag + h_twice * cos1**2 * twice.imag)
    north = l_lag * (0.75 * sin2 * twice.imag - 1.5 * cos2 * daily.imag)
    east = -1.5 * l_lag * (sin1 * daily.real + cos1 * twice.real)
    # eq. 7.8 and 7.9
    l_daily, l_twice = 0.0012, 0.0024
    north -= 1.5 * sin1 * (l_daily * sin1 * daily.real + l_twice * cos1 * twice.real)
    east += 1.5 * sin1 * (l_daily * cos2 * daily.imag - l_twice * cos1 * sin1 * twice.imag)
    return np.column_stack([up, north, east])


def _frequency_dependence(latitude: float, longitude: float, doodson_rad: Floats) -> Floats:
    # eq. 7.12
    multipliers, sizes = _DIURNAL_TERMS
    phases = doodson_rad @ multipliers + longitude
    sines, cosines = np.sin(phases) @ sizes, np.cos(phases) @ sizes
    up = (sines[:, 0] + cosines[:, 1]) * sin(2 * latitude)
    north = (sines[:, 2] + cosines[:, 3]) * cos(2 * latitude)
    east = (cosines[:, 2] - sines[:, 3]) * sin(latitude)
    # eq. 7.13
    multipliers, sizes = _LONG_PERIOD_TERMS
    phases = doodson_rad @ multipliers
    sines, cosines = np.sin(phases) @ sizes, np.cos(phases) @ sizes
    up += (cosines[:, 0] + sines[:, 1]) * (1.5 * sin(latitude) ** 2 - 0.5)
    north += (cosines[:, 2] + sines[:, 3]) * sin(2 * latitude)
    return np.column_stack([up, north, east])
