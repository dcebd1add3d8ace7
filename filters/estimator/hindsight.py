"""Judge each point and each pass again, now that the later ones are known."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from lighttime.core.arrays import Floats
from lighttime.filters.estimator.allowances import least_scale
from lighttime.filters.estimator.explanations import without_manoeuvre
from lighttime.filters.estimator.iteration import relinearise
from lighttime.filters.estimator.layout import Layout
from lighttime.filters.estimator.passes import FEWEST_PASSES, PASS_GATE, Pass, fit_passes
from lighttime.filters.estimator.scatter import without_false_scatter
from lighttime.filters.estimator.smoother import surprises
from lighttime.filters.estimator.steps import Belief, Step, Taken, run

_MOST_ROUNDS = 16
_ALLOWANCE = 8  # how often each step may be linearised again; an orbit that is lost would never come to rest
_REACH = 100  # points: one that is wrong makes its neighbours look wrong, so only the worst among so many goes at once
_STRAYS = 2  # how many more single points a plainer story may leave out


@dataclass(frozen=True, slots=True, eq=False)
class Review:
    taken: Sequence[Taken] = ()
    beliefs: Sequence[Belief] = ()  # smoothed
    passes: Sequence[Pass] = ()
    settled: bool = True  # no verdict was left to change
    withdrawn: bool = False  # the filter's manoeuvres and added force noise proved needless


def review(layout: Layout, taken: Sequence[Taken]) -> Review:
    """The filter may have blamed a sound pass, or the orbit, for a faulty pass that it had already taken in.

    So if it met trouble, the plain story is tried too: no manoeuvre, the usual noise, and every pass on trial.
    """
    found = _judge(layout, taken, linear=False)
    if calmer := without_false_scatter(found.taken):
        found = _judge(layout, run(found.taken[0], calmer, layout.settings.gate_sigma), linear=False)
    steps = [each.step for each in found.taken]
    plain = [*steps[:2], *(without_manoeuvre(layout, step) for step in steps[2:])]
    plain = [step if step.scale == least_scale(layout) else replace(step, scale=least_scale(layout)) for step in plain]
    withdrawn = any(step is not other for step, other in zip(steps, plain, strict=True))
    absent = [k for each in found.passes if not each.fit.accepted for k in each.fitted]
    if len(found.passes) < FEWEST_PASSES or not (withdrawn or absent):
        return found
    for k in absent:
        plain[k] = replace(plain[k], used=(True,) * len(plain[k].used), banned=False)
    start = found.taken
    if withdrawn:  # the alarms may have come from early steps, made linear before the parameters were known
        start = relinearise(layout, start, full_rounds=1)[0]
        plain = [
            replace(new.step, kick=old.kick, scale=old.scale, used=old.used, banned=old.banned)
            for new, old in zip(start, plain, strict=True)
        ]
    other = _judge(layout, run(start[0], plain[1:]), linear=True)
    (passes, strays), (other_passes, other_strays) = _left_out(found), _left_out(other)
    ends_well = other.passes[-1].fit.accepted or not found.passes[-1].fit.accepted
    if other.settled and ends_well and other_passes <= passes + withdrawn and other_strays <= strays + _STRAYS:
        return replace(_judge(layout, other.taken, linear=False), withdrawn=withdrawn)
    return found


def _left_out(judged: Review) -> tuple[int, int]:
    """How many whole passes, and how many points of the others."""
    used = [each for each in judged.passes if each.fit.accepted]
    return len(judged.passes) - len(used), sum(not all(judged.taken[k].step.used) for each in used for k in each.steps)


def _judge(layout: Layout, taken: Sequence[Taken], linear: bool) -> Review:
    gate, rounds, credit = layout.settings.gate_sigma, 0, 0 if linear else _ALLOWANCE * len(taken)
    removed: set[int] = set()
    while True:
        if credit > 0:
            taken, cost = relinearise(layout, taken)
            credit -= cost
        beliefs, passes = fit_passes(layout, taken)
        steps = [each.step for each in taken]
        sizes = [surprises(each, belief) for each, belief in zip(taken, beliefs, strict=True)]
        worst = np.array([(size * step.used).max(initial=0.0) for step, size in zip(steps, sizes, strict=True)])
        changed = (
            _drop_passes(steps, passes, worst, PASS_GATE * gate, removed)
            or _drop_points(steps, sizes, worst, gate, removed)
            or _admit(steps, sizes, passes, gate, removed)
        )
        if not changed or (rounds := rounds + 1) == _MOST_ROUNDS:
            faulty = any(each.fit.accepted and each.surprise > PASS_GATE * gate for each in passes)
            return Review(taken, beliefs, passes, settled=not (changed or faulty))
        taken = run(taken[0], steps[1:])


def _drop_points(steps: list[Step], sizes: Sequence[Floats], worst: Floats, gate: float, removed: set[int]) -> bool:
    chosen = [k for k in np.flatnonzero(worst > gate).tolist() if worst[k] == _around(worst, k, k).max()]
    for k in chosen:
        used = tuple(bool(used and size <= gate) for used, size in zip(steps[k].used, sizes[k], strict=True))
        steps[k] = replace(steps[k], used=used)
    removed.update(chosen)
    return bool(chosen)


def _drop_passes(steps: list[Step], passes: Sequence[Pass], worst: Floats, gate: float, removed: set[int]) -> bool:
    """Remnants, and those whose biases explain more than any pass or single point near them does."""
    used = [each for each in passes if each.fit.accepted]
    if len(used) < FEWEST_PASSES or len(used) < 0.8 * len(passes):  # so many faults are the model's
        return False
    chosen = [k for each in used if each.remnant for k in each.steps]
    for each in (each for each in used if each.surprise > gate):
        near = [other for other in used if abs(other.steps[0] - each.steps[0]) < _REACH + len(each.steps)]
        rival = max(other.misfit for other in near if other.surprise > gate)
        if each.misfit == rival > _around(worst, each.steps[0], each.steps[-1]).max() ** 2 + gate**2 / 2:
            chosen += each.steps
    for k in chosen:
        steps[k] = replace(steps[k], used=(False,) * len(steps[k].used))
    removed.update(chosen)
    return bool(chosen)


def _around(worst: Floats, first: int, last: int) -> Floats:
    return worst[max(first - _REACH, 0) : last + _REACH]


def _admit(steps: list[Step], sizes: Sequence[Floats], passes: Sequence[Pass], gate: float, removed: set[int]) -> bool:
    changed = False
    for k in (k for each in passes if not each.fit.suspect for k in each.steps if k not in removed):
        used = tuple(bool(used or size <= gate) for used, size in zip(steps[k].used, sizes[k], strict=True))
        if used != steps[k].used:
            steps[k], changed = replace(steps[k], used=used, banned=False), True
    return changed
