"""What may lie behind a run of rejected points, each as a change to the steps of the window."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from math import sqrt

import numpy as np

from lighttime.core.arrays import Floats
from lighttime.core.constants import PS, C
from lighttime.filters.estimator.force_noise import pushes
from lighttime.filters.estimator.iteration import afresh
from lighttime.filters.estimator.layout import Layout
from lighttime.filters.estimator.smoother import smooth, surprises
from lighttime.filters.estimator.steps import Step, Taken, rescaled, run

# Each is minus the logarithm of a chance.
_GUESS_COST = 5.0
_CLOCK_COST = 8.0
_MANOEUVRE_COST = 10.0
_NOISE_COSTS = {3.0: 4.0, 10.0: 7.0, 30.0: 10.0, 100.0: 13.0, 1e3: 16.0, 1e4: 19.0}  # by factor
_UNFORESEEN_NOISE_COST = 10.0  # more, where there was none

_EARLY = 128  # points, after which the prior is not blamed
_DOUBTFUL_SIGMAS = 3.0
_WIDENINGS = (10.0, 100.0, 1e3, 1e4, 1e5)
_LOOK_BACK = (0, 2, 6, 18)  # a push shows only some points after it


@dataclass(frozen=True, slots=True)
class Explanation:
    first: int
    steps: Sequence[Step]  # in place of as many of the window's, from `first` on
    cost: float
    reason: str = ""  # of the notice, if it deserves one
    what: str = ""
    bend: bool = True  # the steps' linearisation is yet to be judged


def believed(window: Sequence[Taken], rejected: list[int]) -> list[Taken]:
    """The window as it would be if the rejected points were right."""
    steps = [each.step for each in window]
    for k in rejected:
        steps[k] = replace(steps[k], used=(True,) * len(steps[k].used))
    return run(window[0], steps[1:])


def earlier_outlier(window: Sequence[Taken], rejected: list[int]) -> Iterator[Explanation]:
    """The point that then fits worst."""
    forced = believed(window, rejected)
    pairs = list(zip(forced, smooth(forced), strict=True))[1 : rejected[0]]
    if worst := [(surprises(*pair) * pair[0].step.used).max(initial=0) for pair in pairs]:
        culprit = 1 + int(np.argmax(worst))
        yield Explanation(culprit, [replace(window[culprit].step, banned=True)], 0.0)


def poor_first_guess(layout: Layout, window: Sequence[Taken], rejected: list[int]) -> Iterator[Explanation]:
    """Every step so far may have been made linear in the wrong place, so all are taken afresh under a wider prior."""
    if window[0].step.point is not None or len(window) > _EARLY:
        return
    prior = window[1].step.transition @ window[0].belief.root
    errors = smooth(believed(window, rejected))[1].means[0] - window[1].step.offset
    sigmas = np.linalg.norm(prior, axis=1)
    if (worst := (abs(errors[sigmas > 0]) / sigmas[sigmas > 0]).max(initial=0.0)) < _DOUBTFUL_SIGMAS:
        return
    what = f"the first guess of {layout.target} or of a clock has proved further off than its sigmas, which are widened"
    for factor in (factor for factor in _WIDENINGS if factor < 100 * worst):
        if again := afresh(layout, window, factor * prior):
            yield Explanation(1, [each.step for each in again[1:]], _GUESS_COST, "poor_first_guess", what, bend=False)


def clock_steps(
    layout: Layout, window: Sequence[Taken], first: int, terminal: str, size_m: float
) -> Iterator[Explanation]:
    step, what = window[first].step, f"the clock of {terminal} has stepped"
    phase, frequency = (_unit(layout, f"{terminal}.clock_{term}") for term in ("bias_s", "drift"))
    if phase.any():
        jump = 2 * size_m / C * phase
        yield Explanation(first, [_kicked(step, jump)], _CLOCK_COST, "clock_step", what)
        for scale in (1, 30) if frequency.any() else ():
            both = np.hstack([jump, scale * 2 * size_m / C / _span_s(window, first) * frequency])
            yield Explanation(first, [_kicked(step, both)], _CLOCK_COST, "clock_step", f"{what} in frequency")


def manoeuvres(layout: Layout, window: Sequence[Taken], first: int, size_m: float) -> Iterator[Explanation]:
    what = f"{layout.target} has left its expected path, as after a manoeuvre"
    for start in sorted({max(first - back, 1) for back in _LOOK_BACK}):
        before, step = window[start - 1].step, window[start].step
        if before.point is not None or layout.integrated:
            for kick in _shoves(layout, before, step, size_m, _span_s(window, first)):
                yield Explanation(start, [_kicked(step, kick)], _MANOEUVRE_COST, "manoeuvre", what)


def rougher_forces(layout: Layout, window: Sequence[Taken]) -> Iterator[Explanation]:
    """More force noise on every step, in place of any manoeuvres that were found."""
    scale = window[-1].step.scale
    if not scale and (layout.settings.acceleration_noise_m_s_sqrt_s is not None or not layout.integrated):
        return
    steps, saved = [window[0].step], 0.0 if scale else -_UNFORESEEN_NOISE_COST
    for before, each in pairwise(window):
        step = rescaled(layout, before.step, each.step, scale)
        if before.step.point is not None and (plain := without_manoeuvre(layout, step)) is not step:
            step, saved = plain, saved + _MANOEUVRE_COST
        steps.append(step)
    for factor, cost in _NOISE_COSTS.items():
        wider = max(scale, 1.0) * factor
        what = f"the path of {layout.target} has proved less certain than assumed: its noise is now {wider:.0f}-fold"
        yield Explanation(1, [replace(step, scale=wider) for step in steps[1:]], cost - saved, "force_noise", what)


def without_manoeuvre(layout: Layout, step: Step) -> Step:
    """The same object, if it has none."""
    if step.kick is None or not (moving := step.kick[layout.free < layout.modelled].any(axis=0)).any():
        return step
    return replace(step, kick=None if moving.all() else step.kick[:, ~moving])


def _span_s(window: Sequence[Taken], first: int) -> float:
    return max((window[-1].step.time_ps - window[first - 1].step.time_ps) / PS, 1.0)


def _shoves(layout: Layout, before: Step, step: Step, size_m: float, span_s: float) -> Iterator[Floats]:
    if layout.integrated:
        if step_s := abs(step.time_ps - before.time_ps) / PS:
            push = pushes(layout, before.time_ps, before.about, step.time_ps, step.transition) / sqrt(step_s)
            yield from (push * scale * size_m / span_s for scale in (0.3, 3, 30))
        return
    own = len(layout.model.motion.parameters)
    sigmas = np.where((layout.free < own) & ~layout.considered[layout.free], layout.sigmas[layout.free], 0.0)
    assert step.observation is not None
    if reach_m := float(np.linalg.norm(step.observation.partials * sigmas)):
        yield from (np.diag(sigmas)[:, sigmas > 0] * scale * size_m / reach_m for scale in (1, 10))


def _unit(layout: Layout, name: str) -> Floats:
    chosen = (layout.free == layout.index.get(name, -1)) & ~layout.considered[layout.free]
    return np.asarray(chosen, float)[:, None]


def _kicked(step: Step, kick: Floats) -> Step:
    return replace(step, kick=kick if step.kick is None else np.hstack([step.kick, kick]))
