"""The Moon's pull on the Earth's equatorial bulge, which accelerates the origin of the GCRS but not a satellite."""

import numpy as np

from lighttime.core.arrays import Floats
from lighttime.core.orbit.bodies import BODIES, MOON
from lighttime.core.orbit.dynamics.force import Force
from lighttime.core.orbit.dynamics.surroundings import Surroundings
from lighttime.core.orbit.dynamics.tables import Nodes, Table


class IndirectOblateness(Force):
    """About 2e-11 m/s^2, which stretches the orbit of LAGEOS by some centimetres in a week."""

    description = "of the Moon on the Earth's J2"

    def __init__(self, surroundings: Surroundings) -> None:
        self._surroundings, self._acceleration = surroundings, Table(self._pull)

    def add(self, nodes: Nodes, states: Floats, values: Floats, first: int, rates: Floats) -> None:
        rates[:, :3, 0] += self._acceleration(nodes)

    def _pull(self, nodes: Nodes) -> Floats:
        """By action and reaction, the pull of J2 on the Moon times the ratio of the masses."""
        field, pole = self._surroundings.field, self._surroundings.rotations(nodes)[:, :, 2]
        moon = self._surroundings.from_centre(MOON, nodes)[:, :3]
        distance = np.linalg.norm(moon, axis=1, keepdims=True)
        sine = (moon * pole).sum(axis=1, keepdims=True) / distance
        strength = 1.5 * np.sqrt(5) * field.coefficients[0, 2, 0] * BODIES[MOON].gm * field.radius_m**2 / distance**4
        pull: Floats = strength * ((1 - 5 * sine**2) * moon / distance + 2 * sine * pole)
        return pull
