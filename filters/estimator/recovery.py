"""What to do when point after point is rejected.

Each explanation is tried on the window: an outlier that got in earlier, a step of a clock, a manoeuvre. The likeliest
wins, if it goes on to predict the newest points. One pass that a bias explains is left out instead, since a single
station cannot tell its own fault from a change of the orbit; the next pass will.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from math import log, sqrt

import numpy as np

from lighttime.core.arrays import Floats
from lighttime.core.constants import PS, C
from lighttime.core.orbit.earth_prediction import EarthPrediction
from lighttime.core.records.base import Notice
from lighttime.core.records.estimates import Observable
from lighttime.core.records.points import NormalPoint
from lighttime.core.time.utc import format_utc
from lighttime.filters.estimator.layout import Layout
from lighttime.filters.estimator.process import pushes
from lighttime.filters.estimator.smoother import smooth, surprises
from lighttime.filters.estimator.steps import Step, Taken, run

RUN = 4  # rejections in a row that call for an explanation

_OUTLIER_COST = 4.0  # minus the logarithm of a chance, like the next two
_EVENT_COST = 8.0
_MANOEUVRE_COST = 10.0
_LOOK_BACK = (0, 2, 6, 18)  # a push shows only some points after it


@dataclass(frozen=True, slots=True)
class _Explanation:
    first: int
    step: Step  # in place of the window's `first`
    cost: float
    reason: str = ""
    what: str = ""


def recover(layout: Layout, window: Sequence[Taken]) -> tuple[list[Taken] | None, list[Notice]]:
    """The window taken again if something explains its newest rejections, and what to tell the user."""
    newest = window[-1].step
    assert newest.point is not None and newest.observation is not None
    row = newest.used.index(False)
    observable = newest.observation.observables[row]
    own, everyone = _rejected(window, observable, newest.point.station), _rejected(window, observable, None)
    rejected = everyone if len(everyone) >= min(len(own), RUN) else own
    count = len(rejected)
    if count < RUN or (count > 4 * RUN and count % (count // RUN)):
        return None, []
    if _is_station_fault(layout, window, rejected, row):
        what = f"the ranges of {newest.point.station} are {window[-1].prefit_m[row]:+.3f} m off, and are left out"
        return None, [_notice(layout, window[rejected[0]].step, "station_fault", what)] if count == RUN else []
    size_m = max(abs(window[k].prefit_m).max() for k in rejected)
    best, best_gain = None, 0.0
    for explanation in _explanations(layout, window, rejected, size_m, rejected is everyone):
        first = explanation.first
        steps = [explanation.step, *(each.step for each in window[first + 1 :])]
        again = [*window[: first - 1], *run(window[first - 1], steps, layout.settings.gate_sigma, bend=True)]
        predicted = all(again[k].step.used[row] and again[k].prefit_m2[row] < size_m**2 / 9 for k in rejected[-2:])
        gain = _cost(window[first:]) - _cost(again[first:]) - explanation.cost
        if predicted and gain > best_gain:
            best, best_gain = (again, explanation), gain
    if best is None:
        return None, []
    again, explanation = best
    return again, [
        _notice(layout, explanation.step, explanation.reason, explanation.what)
    ] if explanation.reason else []


def _rejected(window: Sequence[Taken], observable: Observable, station: str | None) -> list[int]:
    """The latest unbroken run of steps that rejected this observable, at one station or at any."""
    run_of = []
    for k in reversed(range(1, len(window))):
        step = window[k].step
        assert step.point is not None and step.observation is not None
        if observable in step.observation.observables and station in (None, step.point.station):
            if step.used[step.observation.observables.index(observable)]:
                break
            run_of.append(k)
    return run_of[::-1]


def _pass_of(point: NormalPoint | None) -> tuple[str, int] | None:
    return point and (point.station, point.pass_start_ps)


def _is_station_fault(layout: Layout, window: Sequence[Taken], rejected: list[int], row: int) -> bool:
    observations = [seen for k in rejected if (seen := window[k].step.observation)]
    passes = {_pass_of(window[k].step.point) for k in rejected}
    if observations[-1].observables[row] != Observable.RANGE or len(passes) > 1:
        return False
    if isinstance(layout.model.motion, EarthPrediction):  # its corrections are meant to take up a whole pass
        return False
    earlier = {
        _pass_of(each.step.point) for k, each in enumerate(window[: rejected[0]]) if not k or any(each.step.used)
    }
    if earlier & passes or earlier == {None}:  # the pass began well, or nothing but the prior speaks against it
        return False
    residuals_m = np.array([window[k].prefit_m[row] for k in rejected])
    weights = 1 / np.sqrt([window[k].prefit_m2[row] for k in rejected])
    design = np.array([[1.0, seen.range_rate_m_s] for seen in observations]) * weights[:, None]
    left = residuals_m * weights - design @ np.linalg.lstsq(design, residuals_m * weights)[0]
    return bool(np.mean(left**2) < 9)


def _explanations(
    layout: Layout, window: Sequence[Taken], rejected: list[int], size_m: float, everywhere: bool
) -> Iterator[_Explanation]:
    first = rejected[0]
    step, newest = window[first].step, window[-1].step
    assert newest.point is not None
    if (culprit := _earlier_outlier(window, rejected)) is not None:
        yield _Explanation(culprit, replace(window[culprit].step, banned=True), 0.0)
    span_s = max((newest.time_ps - window[first - 1].step.time_ps) / PS, 1.0)
    terminals = dict.fromkeys([layout.target] * everywhere + [leg.leg.station for leg in newest.point.legs])
    for terminal in terminals:
        phase, frequency = (_unit(layout, f"{terminal}.clock_{term}") for term in ("bias_s", "drift"))
        if phase.any():
            what = f"the clock of {terminal} has stepped"
            jump = 2 * size_m / C * phase
            yield _Explanation(first, _kicked(step, jump), _EVENT_COST, "clock_step", what)
            for scale in (1, 30) if frequency.any() else ():
                both = np.hstack([jump, scale * 2 * size_m / C / span_s * frequency])
                yield _Explanation(first, _kicked(step, both), _EVENT_COST, "clock_step", f"{what} in frequency")
    if everywhere:
        for start in sorted({max(first - back, 1) for back in _LOOK_BACK}):
            for kick in _manoeuvres(layout, window[start - 1].step, window[start].step, size_m, span_s):
                what = f"{layout.target} has left its expected path, as after a manoeuvre"
                yield _Explanation(start, _kicked(window[start].step, kick), _MANOEUVRE_COST, "manoeuvre", what)


def _earlier_outlier(window: Sequence[Taken], rejected: list[int]) -> int | None:
    """The point that fits worst if the rejected ones are right."""
    steps = [each.step for each in window]
    for k in rejected:
        steps[k] = replace(steps[k], used=(True,) * len(steps[k].used))
    forced = run(window[0], steps[1:])
    pairs = list(zip(forced, smooth(forced), strict=True))[1 : rejected[0]]
    worst = [(surprises(*pair) * pair[0].step.used).max(initial=0) for pair in pairs]
    return 1 + int(np.argmax(worst)) if worst else None


def _manoeuvres(layout: Layout, before: Step, step: Step, size_m: float, span_s: float) -> Iterator[Floats]:
    if layout.integrated:
        step_s = abs(step.time_ps - before.time_ps) / PS
        if step_s > 0:
            transition = np.eye(layout.size)
            transition[np.ix_(layout.free, layout.free)] = step.transition
            push = pushes(layout, before.time_ps, before.about, step.time_ps, transition)[layout.free] / sqrt(step_s)
            yield from (push * scale * size_m / span_s for scale in (0.3, 3, 30))
        return
    own = len(layout.model.motion.parameters)
    sigmas = np.where((layout.free < own) & ~layout.considered[layout.free], layout.sigmas[layout.free], 0.0)
    assert step.observation is not None
    if reach_m := float(np.linalg.norm(step.observation.partials * sigmas)):
        yield from (np.diag(sigmas)[:, sigmas > 0] * scale * size_m / reach_m for scale in (1, 10))


def _unit(layout: Layout, name: str) -> Floats:
    return (layout.free == layout.index.get(name, -1)).astype(float)[:, None]


def _kicked(step: Step, kick: Floats) -> Step:
    return replace(step, kick=np.ascontiguousarray(kick if step.kick is None else np.hstack([step.kick, kick])))


def _cost(taken: Sequence[Taken]) -> float:
    """Minus the log-likelihood. An outlier is taken to be as likely at any size."""
    total = 0.0
    for each in taken:
        for used, residual_m, variance_m2 in zip(each.step.used, each.prefit_m, each.prefit_m2, strict=True):
            fit = (residual_m**2 / variance_m2 + log(variance_m2)) / 2
            total += fit if used else _OUTLIER_COST + log(residual_m**2 + variance_m2) / 2
    return total


def _notice(layout: Layout, step: Step, reason: str, what: str) -> Notice:
    assert step.point is not None
    message = f"by {format_utc(step.time_ps - step.time_ps % PS)}, {what}"
    return Notice(
        reason=reason, message=message, station=step.point.station, target=layout.target, time_ps=step.time_ps
    )
