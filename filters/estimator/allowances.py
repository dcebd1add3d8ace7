"""How much to allow for what the models leave out, unless the campaign says."""

from math import sqrt

import numpy as np

from lighttime.core.arrays import Floats
from lighttime.core.orbit.bodies import MOON
from lighttime.core.orbit.catalogue import find_target
from lighttime.core.orbit.motion import POSITION
from lighttime.core.records.legs import Direction, Leg
from lighttime.filters.estimator.layout import Layout

_REFLECTOR_FLOOR_M = 0.01
_UNLOADED_FLOOR_M = 0.02
_TRANSPONDER_FLOOR_M = 0.001
_UNFITTED_MOON_M = 0.2
_UNFITTED_MOON_WITHOUT_LIBRATIONS_M = 30.0
_USUAL_AREA_M2_KG = 0.01
_MEMORY_S = 1000.0  # for how long an error of force keeps its direction
_SUNLIGHT_PA = 4.56e-6
_FAINT_M_S_SQRT_S = 1e-9


def noise_floor_m(layout: Layout, leg: Leg) -> float:
    """What averaging does not take away. Where nothing of a lunar reflector is fitted, that is the model's error."""
    if layout.settings.noise_floor_m:
        return layout.settings.noise_floor_m
    if leg.direction != Direction.ROUND_TRIP:
        return _TRANSPONDER_FLOOR_M
    if layout.model.mounting.ground == MOON and not (layout.free < layout.modelled).any():
        librations = layout.scene.ephemeris.span_s(MOON, orientation=True) is not None
        return _UNFITTED_MOON_M if librations else _UNFITTED_MOON_WITHOUT_LIBRATIONS_M
    unloaded = layout.integrated and layout.scene.station(leg.station).loading is None
    return _UNLOADED_FLOOR_M if unloaded else _REFLECTOR_FLOOR_M


def least_scale(layout: Layout) -> float:
    """Of the force noise. Away from the Earth an integrated orbit's forces are taken as right until that fails."""
    if (chosen := layout.settings.acceleration_noise_m_s_sqrt_s) is not None:
        return float(np.any(chosen))
    return float(layout.orbits_earth or not (layout.integrated or layout.model.mounting.ground is not None))


def acceleration_noise(layout: Layout, values: Floats) -> float:
    """On each axis of an integrated orbit, in m/s/sqrt(s), at a scale of 1."""
    if not layout.orbits_earth:
        return _FAINT_M_S_SQRT_S
    section, known = layout.section, find_target(layout.target, layout.section.ilrs_id)
    area_m2, mass_kg = section.area_m2 or (known and known.area_m2), section.mass_kg or (known and known.mass_kg)
    area_m2_kg = area_m2 / mass_kg if area_m2 and mass_kg else _USUAL_AREA_M2_KG
    nearness = 7.2e6 / float(np.linalg.norm(values[[layout.index[name] for name in POSITION]]))
    radiation_m_s2 = 0.05 * _SUNLIGHT_PA * area_m2_kg
    gravity_and_drag_m_s2 = 6e-8 * nearness**15
    # The ocean tides change the coefficients of degree 2 by some 5e-10, and their pull fades as the fourth power.
    tides_m_s2 = 0.0 if layout.has_ocean_tides else 7e-9 * nearness**4
    return (radiation_m_s2 + gravity_and_drag_m_s2 + tides_m_s2) * sqrt(_MEMORY_S)
