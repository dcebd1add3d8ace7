"""A terminal that stands on a body."""

from bisect import bisect_left
from math import sqrt

import numpy as np
from numba import int64

from lighttime.core.arrays import Floats
from lighttime.core.constants import C
from lighttime.core.jit import kernel
from lighttime.core.orbit.bodies import BODIES, SUN
from lighttime.core.orbit.chebyshev import body_state
from lighttime.core.orbit.ephemeris import Ephemeris
from lighttime.core.orbit.iau_rotation import mean_spin_rad_s
from lighttime.core.orbit.motion import PROPER_TIME, Motion, Parameter, Track
from lighttime.core.orbit.rotation import body_rotation
from lighttime.core.time.instant import Instant, Scale

PLACE = ("lander_x_m", "lander_y_m", "lander_z_m")
_SUN_GM = BODIES[SUN].gm


@kernel
def _stand(
    table: tuple[Floats, Floats], body: int, centre: int, seconds: int, offsets_s: Floats, place: Floats, states: Floats
) -> tuple[Floats, Floats]:
    """Add the lander to its body's `states`. Return the rotations, and the partials of -v . r / c^2 by its place."""
    rows, coefficients = table
    matrices, by_place = np.empty((len(states), 3, 3)), np.zeros((len(states), 3))
    spin, arm, origin, sun = np.empty(3), np.empty(3), np.empty(6), np.empty(6)
    for i in range(len(states)):
        body_rotation(rows, coefficients, body, seconds, offsets_s[i], matrices[i], spin)
        body_state(rows, coefficients, centre, seconds, offsets_s[i], origin)
        body_state(rows, coefficients, int64(SUN), seconds, offsets_s[i], sun)
        from_sun2 = place_s = 0.0
        for j in range(3):
            arm[j] = matrices[i, j, 0] * place[0] + matrices[i, j, 1] * place[1] + matrices[i, j, 2] * place[2]
            origin[j + 3] += states[i, j + 3]
            from_sun2 += (origin[j] + states[i, j] - sun[j]) ** 2
            place_s += origin[j + 3] * arm[j] / C**2
            for k in range(3):
                by_place[i, k] -= origin[j + 3] * matrices[i, j, k] / C**2
        # IERS Conventions (2010), eq. 11.19, for a place in TDB-compatible metres
        scale = 1 - _SUN_GM / sqrt(from_sun2) / C**2
        for j in range(3):
            a, b = (j + 1) % 3, (j + 2) % 3
            states[i, j] += scale * arm[j] - place_s / 2 * origin[j + 3]
            states[i, j + 3] += spin[a] * arm[b] - spin[b] * arm[a]
    return matrices, by_place


def surface_rate(body: int, place_m: Floats) -> tuple[float, Floats]:
    """How much faster a clock at rest on a body runs than one at its centre without its field, and the gradient.

    The potential is of its mass, J2 and spin, and for a moon the permanent tide of its planet.
    """
    own, spin2, (x, y, z) = BODIES[body], mean_spin_rad_s(body) ** 2, place_m.tolist()
    planet_gm = 0.0 if own.primary == SUN else BODIES[own.primary].gm
    tide = spin2 * planet_gm / (planet_gm + own.gm)  # the planet's GM / a^3, by Kepler's third law
    r2 = x * x + y * y + z * z
    central = own.gm / sqrt(r2)
    oblate = central * own.j2 * own.radius_m**2 / r2
    potential = central + oblate * (0.5 - 1.5 * z * z / r2) + spin2 * (x * x + y * y) / 2 + tide * (3 * x * x - r2) / 2
    inward = (central + oblate * (1.5 - 7.5 * z * z / r2)) / r2 + tide
    gradient = [(inward - spin2 - 3 * tide) * x, (inward - spin2) * y, (inward + 3 * oblate / r2) * z]
    return -potential / C**2, np.array(gradient) / C**2


class Lander:
    """A body's motion, and three more parameters for a place on it.

    The `carrier` moves the body's centre, and keeps the proper time of a clock there without the body's own field.
    """

    scale = Scale.TDB

    def __init__(
        self, ephemeris: Ephemeris, body: int, carrier: Motion, place_m: Floats, origin: Instant | None
    ) -> None:
        self._ephemeris, self._carrier, self._place_m, self._origin = ephemeris, carrier, place_m, origin
        self.body, self.centre = body, carrier.centre
        self.parameters = (*carrier.parameters, *(Parameter(name, "m") for name in PLACE))
        self._proper = [parameter.name for parameter in self.parameters].index(PROPER_TIME)
        self._at_origin_s: float | None = None

    def nominal(self, epoch: Instant) -> Floats:
        values = np.concatenate([self._carrier.nominal(epoch), self._place_m])
        if self._origin is None:
            return values
        if self._at_origin_s is None:
            self._at_origin_s = self._place_term_s(self._origin, self._carrier.nominal(self._origin))
        elapsed_s = epoch - self._origin + values[self._proper]
        rate, _ = surface_rate(self.body, self._place_m)
        values[self._proper] += rate * elapsed_s + self._place_term_s(epoch, values[:-3]) - self._at_origin_s
        return values

    def propagate(self, epoch: Instant, values: Floats, to: Instant) -> tuple[Floats, Floats]:
        carried, carrier_transition = self._carrier.propagate(epoch, values[:-3], to)
        ends = [self._carrier.track(*end, np.zeros(1)) for end in ((epoch, values[:-3]), (to, carried))]
        states = np.concatenate([np.concatenate([end.position_m, end.velocity_m_s], axis=1) for end in ends])
        _, by_place = self._stand(epoch, np.array([0.0, to - epoch]), values[-3:], states)
        rate, gradient = surface_rate(self.body, values[-3:])
        moved, transition = np.concatenate([carried, values[-3:]]), np.eye(len(values))
        elapsed_s = to - epoch + (moved[self._proper] - values[self._proper])
        moved[self._proper] += rate * elapsed_s + (by_place[1] - by_place[0]) @ values[-3:]
        transition[:-3, :-3] = carrier_transition
        transition[self._proper, -3:] = gradient * elapsed_s + by_place[1] - by_place[0]
        return moved, transition

    def track(self, epoch: Instant, values: Floats, offsets_s: Floats, partials: bool = False) -> Track:
        zero = bisect_left(offsets_s, 0.0)  # the epoch itself is needed too, and offsets must ascend
        times_s = np.concatenate([offsets_s[:zero], [0.0], offsets_s[zero:]])
        asked = np.arange(len(times_s)) != zero
        centre = self._carrier.track(epoch, values[:-3], times_s, partials)
        states = np.concatenate([centre.position_m, centre.velocity_m_s], axis=1)
        matrices, by_place = self._stand(epoch, times_s, values[-3:], states)
        by_place -= by_place[zero].copy()
        rate, gradient = surface_rate(self.body, values[-3:])
        elapsed_s = times_s + (centre.proper_s - values[self._proper])
        proper_s = (centre.proper_s + (rate * elapsed_s + (by_place * values[-3:]).sum(axis=1)))[asked]
        states = states[asked]
        if centre.position_partials is None or centre.proper_partials is None:
            return Track(states[:, :3], states[:, 3:], proper_s)
        by_position = np.concatenate([centre.position_partials, matrices], axis=2)
        by_proper = np.concatenate([centre.proper_partials, by_place + elapsed_s[:, None] * gradient], axis=1)
        return Track(states[:, :3], states[:, 3:], proper_s, by_position[asked], by_proper[asked])

    def _stand(self, epoch: Instant, offsets_s: Floats, place_m: Floats, states: Floats) -> tuple[Floats, Floats]:
        table = self._ephemeris.table_for(epoch, offsets_s)
        return _stand(table, self.body, self.centre, epoch.seconds, offsets_s + epoch.fraction, place_m, states)

    def _place_term_s(self, epoch: Instant, carried: Floats) -> float:
        centre = self._carrier.track(epoch, carried, np.zeros(1))
        states = np.concatenate([centre.position_m, centre.velocity_m_s], axis=1)
        return float(self._stand(epoch, np.zeros(1), self._place_m, states)[1][0] @ self._place_m)
