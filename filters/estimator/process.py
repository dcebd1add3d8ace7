"""How the values move from one time to another, and how much less is known of them afterwards."""

from math import ceil, sqrt

import numpy as np

from lighttime.core.arrays import Floats
from lighttime.core.constants import PS
from lighttime.core.orbit.bodies import EARTH
from lighttime.core.orbit.catalogue import find_target
from lighttime.core.orbit.earth_prediction import EarthPrediction
from lighttime.core.orbit.motion import POSITION, PROPER_TIME, VELOCITY
from lighttime.filters.estimator.factored import compact, root_of
from lighttime.filters.estimator.layout import Layout

_NODES = np.array([0.5 - sqrt(1 / 12), 0.5 + sqrt(1 / 12)])  # Gauss's two-point rule on 0..1
_STRAIGHT_RAD = 0.2  # over less of an orbit, a push acts as it would in free space
_PANEL_RAD = 1.0
_MOST_PANELS = 2000
_USUAL_AREA_M2_KG = 0.01


def prior(layout: Layout, first_ps: int) -> tuple[int, Floats, Floats, Floats]:
    """The time at which the motion's prior holds, and then the values, the filter's `means` and its root."""
    epoch_ps = layout.scene.campaign.epoch
    time_ps = first_ps
    if layout.section.state is not None:
        time_ps = layout.section.state.epoch
    elif epoch_ps is not None and layout.reads_clock and not isinstance(layout.model.motion, EarthPrediction):
        time_ps = epoch_ps
    values, transition = layout.first_guess(time_ps), np.eye(layout.size)
    noise = _move_clocks(layout, values, transition, 0.0 if epoch_ps is None else (time_ps - epoch_ps) / PS)
    errors = (transition * layout.sigmas)[layout.free]
    considered = errors[:, layout.considered & (layout.sigmas > 0)]
    errors[:, layout.considered] = 0.0
    root = compact(np.hstack([errors[:, layout.free], *(columns[layout.free] for columns in noise)]))
    return time_ps, values, np.vstack([np.zeros(len(root)), considered.T]).copy(), np.ascontiguousarray(root)


def advance(layout: Layout, from_ps: int, values: Floats, to_ps: int) -> tuple[Floats, Floats, Floats]:
    """The values at `to_ps`; the transition of the free ones; and a root of the noise that those gain."""
    count, free = layout.modelled, layout.free
    if to_ps == from_ps:
        return values, np.eye(len(free)), np.zeros((len(free), 0))
    start, end = layout.instant(from_ps), layout.instant(to_ps)
    moved, transition = values.copy(), np.eye(layout.size)
    moved[:count], transition[:count, :count] = layout.model.propagate(start, values[:count], end)
    noise = _move_clocks(layout, moved, transition, end - start)
    if isinstance(motion := layout.model.motion, EarthPrediction):
        columns = root_of(motion.process_noise(start, end))
        noise.append(np.pad(columns, ((0, layout.size - len(columns)), (0, 0))))
        noise[-1][layout.considered] = 0.0
    elif layout.integrated and (strength := _acceleration_noise(layout, values)):
        noise.append(strength * pushes(layout, from_ps, values, to_ps, transition))
    columns = np.hstack(noise)[free] if noise else np.zeros((len(free), 0))
    return moved, transition.take(free, 0).take(free, 1), np.ascontiguousarray(columns[:, columns.any(axis=0)])


def pushes(layout: Layout, from_ps: int, values: Floats, to_ps: int, transition: Floats) -> Floats:
    """A root of what white acceleration of 1 m/s/sqrt(s) on each axis does to all values over an integrated step."""
    place, speed = ([layout.index[name] for name in names] for names in (POSITION, VELOCITY))
    step_s = (to_ps - from_ps) / PS
    angle_rad = abs(step_s) * float(np.linalg.norm(values[speed]) / np.linalg.norm(values[place]))
    panels = min(ceil(angle_rad / _PANEL_RAD), _MOST_PANELS) or 1
    offsets_s = np.sort((np.arange(panels)[:, None] + _NODES).ravel()) * (step_s / panels)
    if angle_rad < _STRAIGHT_RAD or layout.section.place is not None:
        if angle_rad >= _STRAIGHT_RAD:  # a lander's track is not its body's
            return _pushes_by_steps(layout, from_ps, values, to_ps, offsets_s)
        columns = np.zeros((layout.size, 2, 3))
        columns[place, :, range(3)], columns[speed, :, range(3)] = step_s - offsets_s, 1.0
        return columns.reshape(-1, 6) * sqrt(abs(step_s) / 2)
    track = layout.model.track(layout.instant(from_ps), values[: layout.modelled], np.sort(offsets_s), partials=True)
    assert track.position_partials is not None and track.proper_partials is not None
    # The change at the start that equals each push: a symplectic matrix is inverted by transposing its blocks.
    equal = np.concatenate([-track.position_partials[:, :, speed], track.position_partials[:, :, place]], axis=2)
    columns = transition[:, place + speed] @ equal.reshape(-1, 6).T
    columns[layout.index[PROPER_TIME]] -= (equal @ track.proper_partials[:, place + speed, None]).ravel()
    return _narrow(columns * sqrt(abs(step_s) / len(offsets_s)))


def _pushes_by_steps(layout: Layout, from_ps: int, values: Floats, to_ps: int, offsets_s: Floats) -> Floats:
    speed, count = [layout.index[name] for name in VELOCITY], layout.modelled
    start = now = layout.instant(from_ps)
    values, columns = values[:count], np.zeros((count, 0))
    for then in [*(start + offset_s for offset_s in offsets_s), layout.instant(to_ps)]:
        values, transition = layout.model.propagate(now, values, then)
        now, columns = then, np.hstack([transition @ columns, np.eye(count)[:, speed]])
    columns = columns[:, :-3] * sqrt(abs(now - start) / len(offsets_s))
    return _narrow(np.pad(columns, ((0, layout.size - count), (0, 0))))


def _narrow(columns: Floats) -> Floats:
    touched = columns.any(axis=1)
    root = compact(columns[touched])
    narrow = np.zeros((len(columns), root.shape[1]))
    narrow[touched] = root
    return narrow


def _acceleration_noise(layout: Layout, values: Floats) -> float:
    """By default, what the force models miss on an Earth satellite; elsewhere they are taken as right."""
    if (chosen := layout.settings.acceleration_noise_m_s_sqrt_s) is not None:
        return chosen
    if layout.model.centre != EARTH or layout.section.place is not None:
        return 0.0
    section, known = layout.section, find_target(layout.target, layout.section.ilrs_id)
    area_m2, mass_kg = section.area_m2 or (known and known.area_m2), section.mass_kg or (known and known.mass_kg)
    area_m2_kg = area_m2 / mass_kg if area_m2 and mass_kg else _USUAL_AREA_M2_KG
    radius_m = float(np.linalg.norm(values[[layout.index[name] for name in POSITION]]))
    # A twentieth of the radiation pressure, changing every 1000 s; and gravity and drag, which fade fast with height
    return 0.05 * 4.56e-6 * area_m2_kg * sqrt(1000) + 2e-6 * (7.2e6 / radius_m) ** 15


def _move_clocks(layout: Layout, values: Floats, transition: Floats, step_s: float) -> list[Floats]:
    """Step the clocks in `values` and fill in their blocks of `transition`. Returns the roots of their noise."""
    noise = []
    for clock in layout.clocks.values():
        block, root = clock.noise.step(step_s)
        values[clock.where], transition[clock.where, clock.where] = block @ values[clock.where], block
        noise.append(np.zeros((layout.size, root.shape[1])))
        noise[-1][clock.where] = root
    return noise
