"""The optical delay of the atmosphere after Mendes and Pavlis: IERS Conventions (2010), section 9.2.

Delays are one-way, in metres. Elevations are geometric, without refraction. The model is made for 355 to 1064 nm
and for elevations above 3 degrees.
"""

from math import cos, exp
from typing import NamedTuple, Protocol

import numpy as np

from lighttime.core.arrays import Floats
from lighttime.core.errors import InputError

SHORTEST_NM, LONGEST_NM = 200.0, 20_000.0  # the dispersion formula has a pole at 132 nm
_FREEZING_K = 273.15


class Air(Protocol):
    """The weather at the station."""

    @property
    def pressure_hpa(self) -> float: ...
    @property
    def temperature_k(self) -> float: ...
    @property
    def humidity_percent(self) -> float: ...


class StandardAir(NamedTuple):
    pressure_hpa: float
    temperature_k: float
    humidity_percent: float


def standard_atmosphere(height_m: float) -> StandardAir:
    """The ISO 2533 troposphere, half saturated. Real pressure differs by 1 or 2 %, and the delay with it."""
    temperature_k = 288.15 - 0.0065 * height_m
    return StandardAir(1013.25 * (temperature_k / 288.15) ** 5.25588, temperature_k, 50.0)


def vapour_pressure_hpa(air: Air) -> float:
    # Giacomo (1982), Metrologia 18, 33, with the constants of Davis (1992), Metrologia 29, 67
    kelvin = air.temperature_k
    saturated_hpa = 0.01 * exp(1.2378847e-5 * kelvin**2 - 1.9121316e-2 * kelvin + 33.93711047 - 6.3431645e3 / kelvin)
    enhancement = 1.00062 + 3.14e-6 * air.pressure_hpa + 5.6e-7 * (kelvin - _FREEZING_K) ** 2
    return air.humidity_percent / 100 * enhancement * saturated_hpa


def zenith_delays_m(
    latitude_rad: float, height_m: float, pressure_hpa: float, vapour_hpa: float, wavelength_nm: float
) -> tuple[float, float]:
    """The hydrostatic and the wet delay."""
    if not SHORTEST_NM <= wavelength_nm <= LONGEST_NM:
        raise InputError(f"a wavelength of {wavelength_nm:g} nm is not a ranging laser's; give it in nanometres")
    # eq. 9.3 to 9.7, for 375 ppm of carbon dioxide
    k2 = (1000 / wavelength_nm) ** 2
    dry = 19990.975 * (238.0185 + k2) / (238.0185 - k2) ** 2 + 579.55174 * (57.362 + k2) / (57.362 - k2) ** 2
    dry *= 0.01 * (1 + 0.534e-6 * (375 - 450))
    wet = 0.003101 * (295.235 + 3 * 2.6422 * k2 - 5 * 0.032380 * k2**2 + 7 * 0.004028 * k2**3)
    gravity = 1 - 0.00266 * cos(2 * latitude_rad) - 0.00000028 * height_m
    return 0.002416579 * dry * pressure_hpa / gravity, 1e-4 * (5.316 * wet - 3.759 * dry) * vapour_hpa / gravity


def mapping(sin_elevation: Floats, latitude_rad: float, height_m: float, temperature_k: float) -> Floats:
    """The slant delay over the zenith delay (FCULa). Below the horizon it keeps the horizon's value."""
    # eq. 9.9 and 9.10, table 9.1
    celsius, cos_latitude = temperature_k - _FREEZING_K, cos(latitude_rad)
    a1 = 12100.8e-7 + 1729.5e-9 * celsius + 319.1e-7 * cos_latitude - 1847.8e-11 * height_m
    a2 = 30496.5e-7 + 234.6e-8 * celsius - 103.5e-6 * cos_latitude - 185.6e-10 * height_m
    a3 = 6877.7e-5 + 197.2e-7 * celsius - 345.8e-5 * cos_latitude + 106.0e-9 * height_m
    sine = np.maximum(sin_elevation, 0.0)
    return (1 + a1 / (1 + a2 / (1 + a3))) / (sine + a1 / (sine + a2 / (sine + a3)))


def slant_delay_m(
    sin_elevation: Floats, latitude_rad: float, height_m: float, air: Air, wavelength_nm: float
) -> Floats:
    zenith_m = sum(zenith_delays_m(latitude_rad, height_m, air.pressure_hpa, vapour_pressure_hpa(air), wavelength_nm))
    return zenith_m * mapping(sin_elevation, latitude_rad, height_m, air.temperature_k)
