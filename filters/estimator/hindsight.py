"""Judge each point and each pass again, now that the later ones are known."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from lighttime.core.arrays import Floats
from lighttime.filters.estimator.iteration import relinearise
from lighttime.filters.estimator.layout import Layout
from lighttime.filters.estimator.passes import Pass, fit_passes
from lighttime.filters.estimator.smoother import surprises
from lighttime.filters.estimator.steps import Belief, Step, Taken, run

_MOST_ROUNDS = 12
_REACH = 100  # points: one that is wrong makes its neighbours look wrong, so only the worst among so many goes at once
_PASS_GATE = 0.8  # of a point's gate: there are fewer passes than points
_FEWEST_PASSES = 4  # to outvote one of them


def review(layout: Layout, taken: Sequence[Taken]) -> tuple[list[Taken], list[Belief], list[Pass]]:
    """The steps as they are finally taken, their smoothed beliefs, and the passes."""
    gate = layout.settings.gate_sigma
    best = relinearise(layout, taken)[0]
    removed: set[int] = set()
    for remaining in reversed(range(_MOST_ROUNDS)):
        beliefs, passes = fit_passes(layout, best, _PASS_GATE * gate)
        steps = [each.step for each in best]
        sizes = [surprises(each, belief) for each, belief in zip(best, beliefs, strict=True)]
        changed = remaining and (
            _drop_points(steps, sizes, gate, removed)
            or _drop_passes(steps, passes, _PASS_GATE * gate, removed)
            or _admit(steps, sizes, passes, gate, removed)
        )
        if not changed:
            break
        best = relinearise(layout, run(best[0], steps[1:]))[0]
    return best, beliefs, passes


def _drop_points(steps: list[Step], sizes: Sequence[Floats], gate: float, removed: set[int]) -> bool:
    worst = np.array([(size * step.used).max(initial=0.0) for step, size in zip(steps, sizes, strict=True)])
    chosen = [k for k in np.flatnonzero(worst > gate) if worst[k] == worst[max(k - _REACH, 0) : k + _REACH].max()]
    for k in chosen:
        used = tuple(bool(used and size <= gate) for used, size in zip(steps[k].used, sizes[k], strict=True))
        steps[k] = replace(steps[k], used=used)
        removed.add(int(k))
    return bool(chosen)


def _drop_passes(steps: list[Step], passes: Sequence[Pass], gate: float, removed: set[int]) -> bool:
    used = [each for each in passes if each.fit.accepted]
    if len(used) < _FEWEST_PASSES or len(used) < 0.8 * len(passes):  # so many faults are the model's
        return False
    chosen = []
    for each in (each for each in used if each.surprise > gate):
        near = [other for other in used if abs(other.steps[0] - each.steps[0]) < _REACH + len(each.steps)]
        if each is max(near, key=lambda other: other.surprise):
            chosen += each.steps
    for k in chosen:
        steps[k] = replace(steps[k], used=(False,) * len(steps[k].used))
    removed.update(chosen)
    return bool(chosen)


def _admit(steps: list[Step], sizes: Sequence[Floats], passes: Sequence[Pass], gate: float, removed: set[int]) -> bool:
    changed = False
    for k in (k for each in passes if not each.fit.suspect for k in each.steps if k not in removed):
        used = tuple(bool(used or size <= gate) for used, size in zip(steps[k].used, sizes[k], strict=True))
        if used != steps[k].used:
            steps[k], changed = replace(steps[k], used=used, banned=False), True
    return changed
