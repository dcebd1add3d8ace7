"""Drag on a sphere in the Harris-Priester atmosphere, which turns with the Earth."""

from math import exp, sqrt

import numpy as np

from lighttime.core.arrays import Floats
from lighttime.core.jit import kernel
from lighttime.core.orbit.bodies import SUN
from lighttime.core.orbit.dynamics.force import Force
from lighttime.core.orbit.dynamics.surroundings import Surroundings
from lighttime.core.orbit.dynamics.tables import Nodes, Table
from lighttime.core.orbit.motion import Parameter

_EQUATOR_M, _FLATTENING, _SPIN_RAD_S = 6_378_137.0, 1 / 298.257222101, 7.292115e-5
_LAG_RAD = np.radians(30.0)  # of the daytime bulge behind the Sun

# Harris and Priester (1962), mean solar activity: height in km, least and greatest density in 1e-12 kg/m^3.
# The last row is ours: helium and hydrogen thin out with a scale height of about 350 km.
_DENSITIES = np.array([
    (100, 497400.0, 497400.0), (120, 24900.0, 24900.0), (130, 8377.0, 8710.0), (140, 3899.0, 4059.0),
    (150, 2122.0, 2215.0), (160, 1263.0, 1344.0), (170, 800.8, 875.8), (180, 528.3, 601.0), (190, 361.7, 429.7),
    (200, 255.7, 316.2), (210, 183.9, 239.6), (220, 134.1, 185.3), (230, 99.49, 145.5), (240, 74.88, 115.7),
    (250, 57.09, 93.08), (260, 44.03, 75.55), (270, 34.30, 61.82), (280, 26.97, 50.95), (290, 21.39, 42.26),
    (300, 17.08, 35.26), (320, 10.99, 25.11), (340, 7.214, 18.19), (360, 4.824, 13.37), (380, 3.274, 9.955),
    (400, 2.249, 7.492), (420, 1.558, 5.684), (440, 1.091, 4.355), (460, 0.7701, 3.362), (480, 0.5474, 2.612),
    (500, 0.3916, 2.042), (520, 0.2819, 1.605), (540, 0.2042, 1.267), (560, 0.1488, 1.005), (580, 0.1092, 0.7997),
    (600, 0.08070, 0.6390), (620, 0.06012, 0.5123), (640, 0.04519, 0.4121), (660, 0.03430, 0.3325),
    (680, 0.02632, 0.2691), (700, 0.02043, 0.2185), (720, 0.01607, 0.1779), (740, 0.01281, 0.1452),
    (760, 0.01036, 0.1190), (780, 0.008496, 0.09776), (800, 0.007069, 0.08059), (840, 0.004680, 0.05741),
    (880, 0.003200, 0.04210), (920, 0.002210, 0.03130), (960, 0.001560, 0.02360), (1000, 0.001150, 0.01810),
    (1500, 0.0002, 0.002),
])  # fmt: skip
_LOGARITHMS = np.column_stack([_DENSITIES[:, 0] * 1e3, np.log(_DENSITIES[:, 1:] * 1e-12)])


@kernel
def _add(states: Floats, axes: Floats, table: Floats, area: float, values: Floats, first: int, rates: Floats) -> None:
    # Montenbruck and Gill, Satellite Orbits, section 3.5.2, with the exponent 4
    wind = np.empty(3)
    for k in range(len(states)):
        r2 = z = towards = speed2 = 0.0
        for i in range(3):
            a, b = (i + 1) % 3, (i + 2) % 3
            wind[i] = _SPIN_RAD_S * (axes[k, 0, a] * states[k, b] - axes[k, 0, b] * states[k, a]) - states[k, 3 + i]
            r2, speed2 = r2 + states[k, i] ** 2, speed2 + wind[i] ** 2
            z, towards = z + states[k, i] * axes[k, 0, i], towards + states[k, i] * axes[k, 1, i]
        r, speed = sqrt(r2), sqrt(speed2)
        height, row = r - _EQUATOR_M * (1 - _FLATTENING * z * z / r2), 0
        while row < len(table) - 2 and height > table[row + 1, 0]:
            row += 1
        span, above = table[row + 1, 0] - table[row, 0], height - table[row, 0]
        night_slope, day_slope = (table[row + 1, 1] - table[row, 1]) / span, (table[row + 1, 2] - table[row, 2]) / span
        night, day = exp(table[row, 1] + night_slope * above), exp(table[row, 2] + day_slope * above)
        bulge = (1 + towards / r) / 2
        density = night + (day - night) * bulge**2
        by_height = night * night_slope + (day * day_slope - night * night_slope) * bulge**2
        push = values[first] * area / 2
        for i in range(3):
            rates[k, i, 0] += push * density * speed * wind[i]
            rates[k, i, first] += area / 2 * density * speed * wind[i]
            for j in range(3):
                by_wind = push * density * (wind[i] * wind[j] / speed + (speed if i == j else 0.0))
                rates[k, i, 4 + j] -= by_wind
                a, b = (j + 1) % 3, (j + 2) % 3
                rates[k, i, 1 + b] += by_wind * _SPIN_RAD_S * axes[k, 0, a]
                rates[k, i, 1 + a] -= by_wind * _SPIN_RAD_S * axes[k, 0, b]
                up = states[k, j] / r + 2 * _EQUATOR_M * _FLATTENING * z / r2 * (axes[k, 0, j] - z * states[k, j] / r2)
                sunward = (axes[k, 1, j] - towards * states[k, j] / r2) / r
                rates[k, i, 1 + j] += push * speed * wind[i] * (by_height * up + (day - night) * bulge * sunward)


class Drag(Force):
    """The true density is up to ten times less or three times more, with the Sun's cycle: fit the coefficient."""

    nominal = (2.2,)

    def __init__(self, surroundings: Surroundings, area_to_mass_m2_kg: float, sigma: float) -> None:
        self.description = f"Harris-Priester atmosphere on {area_to_mass_m2_kg:.3g} m^2/kg"
        self.parameters = (Parameter("drag_coefficient", "", sigma),)
        self._surroundings, self._area, self._axes = surroundings, area_to_mass_m2_kg, Table(self._pole_and_bulge)

    def add(self, nodes: Nodes, states: Floats, values: Floats, first: int, rates: Floats) -> None:
        _add(states, self._axes(nodes), _LOGARITHMS, self._area, values, first, rates)

    def _pole_and_bulge(self, nodes: Nodes) -> Floats:
        pole, sun = self._surroundings.rotations(nodes)[:, :, 2], self._surroundings.from_centre(SUN, nodes)[:, :3]
        sun /= np.linalg.norm(sun, axis=1, keepdims=True)
        polar = pole * (pole * sun).sum(axis=1, keepdims=True)
        bulge = polar + (sun - polar) * np.cos(_LAG_RAD) + np.cross(pole, sun) * np.sin(_LAG_RAD)
        return np.stack([pole, bulge], axis=1)
