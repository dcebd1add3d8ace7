"""What forces that the model lacks do to the state over one step."""

from math import ceil, sqrt

import numpy as np

from lighttime.core.arrays import Floats
from lighttime.core.constants import PS
from lighttime.core.orbit.motion import POSITION, PROPER_TIME, VELOCITY
from lighttime.filters.estimator.allowances import acceleration_noise
from lighttime.filters.estimator.factored import compact, root_of
from lighttime.filters.estimator.layout import Layout

_NODES = np.array([0.5 - sqrt(1 / 12), 0.5 + sqrt(1 / 12)])  # Gauss's two-point rule on 0..1
_STRAIGHT_RAD = 0.2  # over less of an orbit, a push acts as it would in free space
_PANEL_RAD = 1.0
_MOST_PANELS = 2000
_SWING_M = 100.0  # a spacecraft's usual once-per-revolution error against its prediction


def force_noise(layout: Layout, from_ps: int, values: Floats, to_ps: int, transition: Floats) -> Floats:
    """A root of the noise that the free values gain, at a scale of 1. `transition` is theirs over the step."""
    if to_ps == from_ps:
        return np.zeros((len(layout.free), 0))
    if layout.integrated:
        chosen = layout.settings.acceleration_noise_m_s_sqrt_s
        strengths = np.ones(3) * (acceleration_noise(layout, values) if chosen is None else chosen)
        return _pushes(layout, from_ps, values, to_ps, _whole(layout, transition), strengths)[layout.free]
    if (covariance := layout.model.process_noise(layout.instant(from_ps), layout.instant(to_ps))) is None:
        columns = _wander(layout, from_ps, values, (to_ps - from_ps) / PS, _whole(layout, transition))
    else:
        columns = np.pad(root_of(covariance), ((0, layout.size - layout.modelled), (0, 0)))
        columns[layout.considered] = 0.0
    return columns[layout.free]


def pushes(layout: Layout, from_ps: int, values: Floats, to_ps: int, transition: Floats) -> Floats:
    """A root of what white acceleration of 1 m/s/sqrt(s) on each axis does over an integrated step."""
    return _pushes(layout, from_ps, values, to_ps, _whole(layout, transition), np.ones(3))[layout.free]


def _whole(layout: Layout, transition: Floats) -> Floats:
    whole = np.zeros((layout.size, layout.size))
    whole[layout.free[:, None], layout.free] = transition
    return whole


def _axes(position: Floats, velocity: Floats, strengths: Floats) -> Floats:
    """Rows (..., 3, 3) that point outward, along the track and across it, each as long as its strength."""
    if (strengths == strengths[0]).all():
        return np.diag(strengths)
    normal = np.cross(position, velocity)
    axes = np.stack([position, np.cross(normal, position), normal], axis=-2)
    return np.asarray(axes * (strengths[:, None] / np.linalg.norm(axes, axis=-1, keepdims=True)))


def _pushes(layout: Layout, from_ps: int, values: Floats, to_ps: int, transition: Floats, strengths: Floats) -> Floats:
    place, speed = ([layout.index[name] for name in names] for names in (POSITION, VELOCITY))
    step_s = (to_ps - from_ps) / PS
    angle_rad = abs(step_s) * float(np.linalg.norm(values[speed]) / np.linalg.norm(values[place]))
    panels = min(ceil(angle_rad / _PANEL_RAD), _MOST_PANELS) or 1
    offsets_s = np.sort((np.arange(panels)[:, None] + _NODES).ravel()) * (step_s / panels)
    if angle_rad < _STRAIGHT_RAD:
        columns, axes = np.zeros((layout.size, 2, 3)), _axes(values[place], values[speed], strengths).T[:, None]
        columns[place], columns[speed] = axes * (step_s - offsets_s)[:, None], axes
        return columns.reshape(-1, 6) * sqrt(abs(step_s) / 2)
    if layout.model.mounting.ground is not None:  # a lander's track is not its body's
        return _pushes_by_steps(layout, from_ps, values, to_ps, offsets_s, strengths)
    track = layout.model.track(layout.instant(from_ps), values[: layout.modelled], np.sort(offsets_s), partials=True)
    assert track.position_partials is not None and track.proper_partials is not None
    # The change at the start that equals each push: a symplectic matrix is inverted by transposing its blocks.
    equal = np.concatenate([-track.position_partials[:, :, speed], track.position_partials[:, :, place]], axis=2)
    equal = _axes(track.position_m, track.velocity_m_s, strengths) @ equal
    columns = transition[:, place + speed] @ equal.reshape(-1, 6).T
    columns[layout.index[PROPER_TIME]] -= (equal @ track.proper_partials[:, place + speed, None]).ravel()
    return _narrow(columns * sqrt(abs(step_s) / len(offsets_s)))


def _pushes_by_steps(
    layout: Layout, from_ps: int, values: Floats, to_ps: int, offsets_s: Floats, strengths: Floats
) -> Floats:
    place, speed = ([layout.index[name] for name in names] for names in (POSITION, VELOCITY))
    count = layout.modelled
    start = now = layout.instant(from_ps)
    values, columns = values[:count], np.zeros((count, 0))
    for then in [*(start + offset_s for offset_s in offsets_s), layout.instant(to_ps)]:
        values, transition = layout.model.propagate(now, values, then)
        push = np.eye(count)[:, speed] @ _axes(values[place], values[speed], strengths).T
        now, columns = then, np.hstack([transition @ columns, push])
    columns = columns[:, :-3] * sqrt(abs(now - start) / len(offsets_s))
    return _narrow(np.pad(columns, ((0, layout.size - count), (0, 0))))


def _wander(layout: Layout, from_ps: int, values: Floats, step_s: float, transition: Floats) -> Floats:
    """White acceleration on each correction whose rate is estimated; by default, as much as swings it once a turn."""
    if (strength := layout.settings.acceleration_noise_m_s_sqrt_s) is None:
        track = layout.model.track(layout.instant(from_ps), values[: layout.modelled], np.zeros(1))
        strength = _SWING_M * float(np.linalg.norm(track.velocity_m_s) / np.linalg.norm(track.position_m)) ** 1.5
    columns, proper = np.zeros((layout.size, len(layout.rates), 2)), layout.index[PROPER_TIME]
    for k, (correction, rate) in enumerate(layout.rates):
        columns[correction, k], columns[rate, k] = step_s * _NODES, 1.0
        columns[proper, k] = transition[proper, rate] * _NODES
        columns[:, k] *= np.broadcast_to(strength, 3)[correction]  # the three corrections are the first values
    return columns.reshape(layout.size, 2 * len(layout.rates)) * sqrt(abs(step_s) / 2)


def _narrow(columns: Floats) -> Floats:
    touched = columns.any(axis=1)
    root = compact(columns[touched])
    narrow = np.zeros((len(columns), root.shape[1]))
    narrow[touched] = root
    return narrow
