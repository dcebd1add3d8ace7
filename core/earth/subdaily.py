"""What the daily IERS tables leave out: the ocean tides and libration in the pole and in UT1, up to 3 cm."""

from functools import cache
from importlib.resources import files

import erfa
import numpy as np

from lighttime.core.arrays import Floats
from lighttime.core.earth.doodson import doodson_multipliers

_UNITS = np.array([1e-6 * erfa.DAS2R, 1e-6 * erfa.DAS2R, 1e-6])


@cache
def _terms(cause: str) -> tuple[Floats, Floats, Floats]:
    text = files("lighttime.core.earth").joinpath("subdaily.txt").read_text(encoding="ascii")
    rows = [line.split() for line in text.splitlines() if line.startswith(cause)]
    amplitudes = np.array([row[2:] for row in rows], dtype=float)
    multipliers = np.array([doodson_multipliers(row[1]) for row in rows], dtype=float)
    return multipliers.T, amplitudes[:, 0::2] * _UNITS, amplitudes[:, 1::2] * _UNITS


def _series(cause: str, doodson_rad: Floats) -> Floats:
    multipliers, sines, cosines = _terms(cause)
    phases = doodson_rad @ multipliers
    return np.asarray(np.sin(phases) @ sines + np.cos(phases) @ cosines)


def ocean_tide_terms(doodson_rad: Floats) -> Floats:
    """Columns x and y of the pole in radians, and UT1 in seconds, for each row of Doodson arguments."""
    return _series("ocean", doodson_rad)


def libration_terms(doodson_rad: Floats) -> Floats:
    """As `ocean_tide_terms`, for the torque on the Earth's triaxial figure."""
    return _series("libration", doodson_rad)
