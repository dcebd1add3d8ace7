"""The prior, and how the values move from one time to another."""

import numpy as np

from lighttime.core.arrays import Floats
from lighttime.core.constants import PS
from lighttime.core.orbit.bodies import BODIES
from lighttime.filters.estimator.factored import compact
from lighttime.filters.estimator.layout import Layout


def prior(layout: Layout, first_ps: int) -> tuple[int, Floats, Floats, Floats]:
    """The time at which the motion's prior holds, and then the values, the filter's `means` and its root."""
    epoch_ps = layout.scene.campaign.epoch
    time_ps = first_ps
    if layout.section.state is not None:
        time_ps = layout.section.state.epoch
    elif epoch_ps is not None and layout.reads_clock and not layout.on_earth_prediction:
        time_ps = epoch_ps
    values, transition = layout.first_guess(time_ps), np.eye(layout.size)
    noise = _move_clocks(layout, values, transition, 0.0 if epoch_ps is None else (time_ps - epoch_ps) / PS)
    errors = (transition * layout.sigmas)[layout.free]
    considered = errors[:, layout.considered & (layout.sigmas > 0)]
    errors[:, layout.considered] = 0.0
    root = compact(np.hstack([errors[:, layout.free], *(columns[layout.free] for columns in noise)]))
    return time_ps, values, np.vstack([np.zeros(len(root)), considered.T]).copy(), np.ascontiguousarray(root)


def advance(layout: Layout, from_ps: int, values: Floats, to_ps: int) -> tuple[Floats, Floats, Floats]:
    """The values at `to_ps`; the transition of the free ones; and a root of the noise that the clocks give those."""
    count, free = layout.modelled, layout.free
    if to_ps == from_ps:
        return values, np.eye(len(free)), np.zeros((len(free), 0))
    start, end = layout.instant(from_ps), layout.instant(to_ps)
    moved, transition = values.copy(), np.eye(layout.size)
    moved[:count], transition[:count, :count] = layout.model.propagate(start, values[:count], end)
    noise = _move_clocks(layout, moved, transition, end - start)
    columns = np.hstack(noise)[free] if noise else np.zeros((len(free), 0))
    return moved, transition.take(free, 0).take(free, 1), np.ascontiguousarray(columns[:, columns.any(axis=0)])


def recentre(layout: Layout, old: Floats, new: Floats) -> tuple[Floats, Floats]:
    """The matrix and the offset that turn a departure from the `old` values into one from the `new`.

    An orbit's period is soon known to micrometres of its axis, while its place is still metres off. Shifting that
    thin, curved belief in a straight line would change its energy by more, so the energy is carried over as it is.
    """
    shift, matrix = (new - old)[layout.free], np.eye(len(layout.free))
    if not layout.integrated or not shift[:6].any():
        return matrix, -shift
    middle, velocity = (old[:3] + new[:3]) / 2, new[3:6]
    radius2 = middle @ middle
    gradient = BODIES[layout.model.centre].gm / radius2**1.5 * (shift[:3] - 3 * (middle @ shift[:3]) / radius2 * middle)
    change = np.concatenate([gradient, shift[3:6]])  # of the partials of v^2 / 2 - GM / r
    push = velocity / max(float(velocity @ velocity), 1.0)  # adds one unit of energy
    matrix[3:6, :6] -= np.outer(push, change)
    offset = -shift
    offset[3:6] += push * (change @ shift[:6]) / 2
    return matrix, offset


def _move_clocks(layout: Layout, values: Floats, transition: Floats, step_s: float) -> list[Floats]:
    """Step the clocks in `values` and fill in their blocks of `transition`. Returns the roots of their noise."""
    noise = []
    for clock in layout.clocks.values():
        block, root = clock.noise.step(step_s)
        values[clock.where], transition[clock.where, clock.where] = block @ values[clock.where], block
        noise.append(np.zeros((layout.size, root.shape[1])))
        noise[-1][clock.where] = root
    return noise
