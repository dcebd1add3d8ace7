"""Changes of the Earth's field by the ocean tides: IERS Conventions (2010), section 6.3."""

import numpy as np

from lighttime.core.arrays import Floats
from lighttime.core.earth.doodson import doodson_multipliers
from lighttime.core.formats.ocean_tides import OceanTides
from lighttime.core.orbit.dynamics import harmonics
from lighttime.core.orbit.dynamics.forces.solid_tides import tidal_arguments
from lighttime.core.orbit.dynamics.surroundings import Surroundings
from lighttime.core.orbit.dynamics.tables import Nodes


class OceanTideChanges:
    def __init__(self, surroundings: Surroundings, tides: OceanTides, degree: int) -> None:
        self._surroundings = surroundings
        self._multipliers = np.array([doodson_multipliers(number) for number in tides.doodson], float).T
        c_plus, s_plus, c_minus, s_minus = tides.amplitudes[:, :, : degree + 1, : degree + 1].swapaxes(0, 1)
        # eq. 6.15
        self._by_cosine = harmonics.pack(np.stack([c_plus + c_minus, s_plus - s_minus], axis=1))
        self._by_sine = harmonics.pack(np.stack([s_plus + s_minus, c_minus - c_plus], axis=1))

    def __call__(self, nodes: Nodes) -> Floats:
        angles = tidal_arguments(self._surroundings, nodes) @ self._multipliers
        series: Floats = np.cos(angles) @ self._by_cosine + np.sin(angles) @ self._by_sine
        return series
