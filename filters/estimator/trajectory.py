"""The smoothed solution at times that have no point."""

from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from lighttime.core.arrays import Floats
from lighttime.core.constants import PS
from lighttime.filters.estimator.layout import Layout
from lighttime.filters.estimator.smoother import smooth
from lighttime.filters.estimator.steps import Belief, Step, Taken, linearise, run, take

_HALF_SPAN_S = 0.5  # of the difference that gives the partials of velocity


@dataclass(frozen=True, slots=True, eq=False)
class Orbit:
    """From the motion's centre on ICRF axes, at the coordinate times that the readings name."""

    times_ps: tuple[int, ...]
    states: Floats  # (n, 6) in m and m/s
    covariances: Floats  # (n, 6, 6)


def beliefs_at(
    layout: Layout, taken: Sequence[Taken], smoothed: Sequence[Belief], times_ps: Sequence[int]
) -> list[tuple[Step, Belief]]:
    """Between points, empty steps are put in and all is smoothed again. Outside them the nearest is carried on."""
    wanted = sorted(set(map(int, times_ps)))
    begin, end = bisect_left(wanted, taken[1].step.time_ps), bisect_right(wanted, taken[-1].step.time_ps)
    found = _carried(layout, taken[1].step, smoothed[1], wanted[:begin][::-1])
    found |= _carried(layout, taken[-1].step, smoothed[-1], wanted[end:])
    if inside := wanted[begin:end]:
        steps = []
        for k in range(2, len(taken)):
            before, step = taken[k - 1].step, taken[k].step
            between = inside[bisect_right(inside, before.time_ps) : bisect_left(inside, step.time_ps)]
            steps += _split(layout, before, smoothed[k - 1].means[0], step, between)
        again = run(taken[1], steps)
        found |= {each.step.time_ps: (each.step, belief) for each, belief in zip(again, smooth(again), strict=True)}
    return [found[int(time_ps)] for time_ps in times_ps]


def orbit_at(layout: Layout, times_ps: Sequence[int], beliefs: Sequence[tuple[Step, Belief]]) -> Orbit:
    states, covariances = np.empty((len(beliefs), 6)), np.empty((len(beliefs), 6, 6))
    offsets_s, partials = np.array([-_HALF_SPAN_S, 0.0, _HALF_SPAN_S]), np.zeros((6, layout.size))
    for k, (step, belief) in enumerate(beliefs):
        values = layout.moved(step.about, belief.means[0])[: layout.modelled]
        track = layout.model.track(layout.instant(step.time_ps), values, offsets_s, partials=True)
        assert track.position_partials is not None
        before, now, after = track.position_partials
        partials[:3, : layout.modelled], partials[3:, : layout.modelled] = now, (after - before) / (2 * _HALF_SPAN_S)
        states[k, :3], states[k, 3:] = track.position_m[1], track.velocity_m_s[1]
        covariances[k] = belief.covariance(partials[:, layout.free])
    return Orbit(tuple(times_ps), states, covariances)


def carry(layout: Layout, step: Step, belief: Belief, times_ps: Sequence[int]) -> Floats:
    """The states (n, 6) on the path that leaves this step at its mean."""
    offsets_s, order = np.unique([(int(time_ps) - step.time_ps) / PS for time_ps in times_ps], return_inverse=True)
    if not len(offsets_s):
        return np.zeros((0, 6))
    values = layout.moved(step.about, belief.means[0])[: layout.modelled]
    track = layout.model.track(layout.instant(step.time_ps), values, offsets_s)
    return np.hstack([track.position_m, track.velocity_m_s])[order]


def _carried(layout: Layout, step: Step, belief: Belief, times_ps: Sequence[int]) -> dict[int, tuple[Step, Belief]]:
    found = {}
    belief = Belief(np.ascontiguousarray(belief.means), np.ascontiguousarray(belief.root))
    for time_ps in times_ps:
        step = linearise(layout, step, belief.means[0], time_ps, None)
        belief = take(belief, step).belief
        found[time_ps] = step, belief
    return found


def _split(layout: Layout, before: Step, state: Floats, step: Step, times_ps: Sequence[int]) -> list[Step]:
    if not times_ps:
        return [step]
    steps = []
    for time_ps in times_ps:
        steps.append(before := linearise(layout, before, state, time_ps, None, scale=step.scale))
        state = np.zeros(len(state))
    last = linearise(layout, before, state, step.time_ps, None, step.about)
    return [*steps, replace(step, transition=last.transition, offset=last.offset, noise=last.noise, forces=last.forces)]
