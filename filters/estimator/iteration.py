"""Linearise again about the smoothed path, until that changes nothing that the data could show.

This is Gauss-Newton's method on the whole window. What curvature remains within the smoothed uncertainty counts as
noise, after Garcia-Fernandez, Svensson and Sarkka (2017), IEEE Trans. Automatic Control 62, 2056.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from lighttime.core.arrays import Floats
from lighttime.core.errors import InputError
from lighttime.filters.estimator.layout import Layout
from lighttime.filters.estimator.process import recentre
from lighttime.filters.estimator.smoother import smooth
from lighttime.filters.estimator.steps import (
    Belief,
    Step,
    Taken,
    bend_m,
    bend_of,
    least_noise_m,
    linearise,
    run,
    take,
)

_HARMLESS = 0.2  # of the noise
_MOST_ROUNDS = 8


def is_bent(step: Step) -> bool:
    return step.bend_m > _HARMLESS * least_noise_m(step)


def wants_iteration(taken: Sequence[Taken]) -> bool:
    """Whether some step was linearised with much less knowledge than there is now."""
    assert taken[-1].step.observation is not None
    now_m = bend_m(taken[-1].step.observation, taken[-1].belief)
    return any(each.step.bend_m > 2 * now_m and is_bent(each.step) for each in taken[1:])


def afresh(layout: Layout, taken: Sequence[Taken], kick: Floats) -> list[Taken] | None:
    """The same points filtered anew, with this kick to the first and no other. None if two of them are rejected."""
    again, gate = [taken[0]], layout.settings.gate_sigma
    for old in (each.step for each in taken[1:]):
        try:
            step = linearise(layout, again[-1].step, again[-1].belief.means[0], old.time_ps, old.point)
        except InputError:
            return None
        step = replace(step, kick=None if again[1:] else kick, scatter_m=old.scatter_m)
        again.append(take(again[-1].belief, step, gate, bend=True))
        if wants_iteration(again):
            again = run(again[0], (each.step for each in relinearise(layout, again)[0][1:]), gate)
        if sum(not all(each.step.used) for each in again) > 1:
            return None
    return again


def relinearise(layout: Layout, taken: Sequence[Taken], full_rounds: int = 0) -> tuple[list[Taken], int]:
    """The same points taken again from `taken[0]`, and how many steps that has linearised.

    Only the geometry's curvature is foreseen. `full_rounds` redo every step, for that among the other parameters.
    """
    best, cost = list(taken), 0
    for done in range(_MOST_ROUNDS):
        beliefs = smooth(best)
        stale = [k for k in range(1, len(best)) if done < full_rounds or _is_stale(best[k].step, beliefs[k])]
        if not stale:
            break
        first, last = stale[0], min(stale[-1] + 1, len(best) - 1)
        steps = [each.step for each in best]
        try:
            for k in range(first, last + 1):
                state = beliefs[k - 1].means[0] if k == first else np.zeros(len(layout.free))
                steps[k] = _about(layout, steps[k - 1], state, steps[k], beliefs[k])
        except InputError:  # the smoothed path leaves the prediction, or hits the body: more points must mend it
            break
        cost += last + 1 - first
        if last + 1 < len(steps):  # its offset was reckoned from the old `about` of the step before it
            after, (matrix, shift) = steps[last + 1], recentre(layout, steps[last].about, best[last].step.about)
            offset = after.offset + after.transition @ shift
            steps[last + 1] = replace(after, transition=after.transition @ matrix, offset=offset)
        again = best[: first - 1] + run(best[first - 1], steps[first:])
        if not np.isfinite(again[-1].belief.means).all():
            break
        best = again
    return best, cost


def _is_stale(step: Step, belief: Belief) -> bool:
    if step.observation is None:
        return False
    expected_m = bend_m(step.observation, belief)
    harmless_m = _HARMLESS * least_noise_m(step)
    moved_m = bend_of(step.observation, belief.means[0])
    return moved_m > max(harmless_m, expected_m / 2) or step.bend_m > max(harmless_m, 2 * expected_m)


def _about(layout: Layout, previous: Step, state: Floats, step: Step, belief: Belief) -> Step:
    about = layout.moved(step.about, belief.means[0])
    fresh = linearise(layout, previous, state, step.time_ps, step.point, about, step.scale)
    bend = 0.0 if fresh.observation is None else bend_m(fresh.observation, belief)
    return replace(fresh, kick=step.kick, bend_m=bend, scatter_m=step.scatter_m, used=step.used, banned=step.banned)
