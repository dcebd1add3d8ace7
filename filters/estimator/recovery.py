"""What to do when point after point is rejected.

Each explanation is tried on the window. The likeliest wins, if it goes on to predict the newest points. One pass that
a bias explains is left out instead, since a single station cannot tell its own fault from a change of the orbit; the
next pass will.
"""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import chain
from math import log

import numpy as np

from lighttime.core.records.base import Notice
from lighttime.core.records.estimates import Observable
from lighttime.core.records.points import NormalPoint
from lighttime.core.time.utc import format_utc
from lighttime.filters.estimator import explanations
from lighttime.filters.estimator.allowances import least_scale
from lighttime.filters.estimator.explanations import Explanation
from lighttime.filters.estimator.iteration import relinearise
from lighttime.filters.estimator.layout import Layout
from lighttime.filters.estimator.passes import FEWEST_PASSES, PASS_GATE, fit_passes
from lighttime.filters.estimator.scatter import excess_scatter_m
from lighttime.filters.estimator.steps import Step, Taken, run

RUN = 4  # rejections in a row that call for an explanation

_OUTLIER_COST = 4.0  # minus the logarithm of a chance
_NOISY_COST = 4.0
_CALMER_GAIN = 2.0
_FEWEST_NOISY = 2
_FAULTY_STATIONS = 3  # if so many seem at fault, and in a third of the passes, the model may be


def recover(layout: Layout, window: Sequence[Taken]) -> tuple[list[Taken] | None, list[Notice]]:
    """The window taken again if something explains its newest rejections, and what to tell the user."""
    newest = window[-1].step
    assert newest.point is not None and newest.observation is not None
    if relinearised := _with_fresh_partials(layout, window):
        return relinearised, []
    if mended := _with_more_scatter(layout, window, newest.point.station):
        return mended
    row = newest.used.index(False)
    observable = newest.observation.observables[row]
    own, everyone = _rejected(window, observable, newest.point.station), _rejected(window, observable, None)
    rejected = everyone if len(everyone) >= min(len(own), RUN) else own
    count = len(rejected)
    if count < RUN or not _is_due(count):
        return None, []
    if observable == Observable.RANGE and (mended := _without_earlier_fault(layout, window, rejected)):
        return mended
    size_m, fault = max(abs(window[k].prefit_m).max() for k in rejected), []
    if not _is_station_fault(layout, window, rejected, row):
        candidates = _explanations(layout, window, rejected, size_m, rejected is everyone)
    else:
        candidates = explanations.rougher_forces(layout, window) if _faults_are_common(window) else iter(())
        fault = [_fault(layout, newest, window[-1].prefit_m[row])] if count == RUN else []
    best, best_gain = None, 0.0
    for explanation in candidates:
        first, again = explanation.first, _tried(layout, window, explanation)
        predicted = all(again[k].step.used[row] and again[k].prefit_m2[row] < size_m**2 / 9 for k in rejected[-2:])
        gain = _cost(window[first:]) - _cost(again[first:]) - explanation.cost
        if predicted and gain > best_gain:
            best, best_gain = (again, explanation), gain
    if best is None:
        return None, fault
    again, explanation = best
    step = explanation.steps[0] if len(explanation.steps) == 1 else window[rejected[0]].step
    return again, [_notice(layout, step, explanation.reason, explanation.what)] if explanation.reason else []


def next_scale(layout: Layout, window: Sequence[Taken]) -> float:
    """Force noise that was raised comes down again, a factor of 3 at a time, if the window is likelier so."""
    scale = window[-1].step.scale
    if scale <= least_scale(layout):
        return scale
    lower = max(scale / 3, 1.0)
    again = run(window[0], (replace(each.step, scale=lower) for each in window[1:]), layout.settings.gate_sigma)
    return lower if _cost(window[1:]) - _cost(again[1:]) > _CALMER_GAIN else scale


def left_out(window: Sequence[Taken]) -> list[tuple[str, int]]:
    """The passes of some length of which no point is used."""
    counts = Counter(_pass_of(each.step.point) for each in window[1:])
    used = {_pass_of(each.step.point) for each in window if any(each.step.used) or each is window[0]}
    return [name for name, count in counts.items() if name and count >= RUN and name not in used]


def _faults_are_common(window: Sequence[Taken]) -> bool:
    faulty, passes = left_out(window), {_pass_of(each.step.point) for each in window[1:]}
    return len({station for station, _ in faulty}) >= _FAULTY_STATIONS and 3 * len(faulty) >= len(passes)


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
    return None if point is None else (point.station, point.pass_start_ps)


def _with_fresh_partials(layout: Layout, window: Sequence[Taken]) -> list[Taken] | None:
    """Parameters that multiply one another may still be moving enough to mislead the partials."""
    count = next(k for k, each in enumerate(reversed(window)) if all(each.step.used) or each is window[0])
    if count not in (2, RUN):
        return None
    fresh = relinearise(layout, window, full_rounds=2)[0]
    again = run(fresh[0], (each.step for each in fresh[1:]), layout.settings.gate_sigma)
    return again if all(all(each.step.used) for each in again[-count:]) else None


def _with_more_scatter(
    layout: Layout, window: Sequence[Taken], station: str
) -> tuple[list[Taken], list[Notice]] | None:
    """Noise shows as rejections here and there, and need not wait for a run of them."""
    own = {k for k, each in enumerate(window) if k and each.step.point and each.step.point.station == station}
    rejected = [k for k in sorted(own) if not all(window[k].step.used)]
    if (count := len(rejected)) < _FEWEST_NOISY or not _is_due(count):
        return None
    newest, scatter_m = window[-1].step, excess_scatter_m(window, station) or 0.0
    if scatter_m**2 < newest.noise_m2[0]:
        return None
    steps = [
        replace(each.step, scatter_m=scatter_m, banned=False) if k in own else each.step
        for k, each in enumerate(window)
    ]
    again = run(window[0], steps[1:], layout.settings.gate_sigma)
    if 2 * sum(not all(again[k].step.used) for k in own) > count or _cost(window[1:]) - _cost(again[1:]) < _NOISY_COST:
        return None
    # An outlier that was taken in, or steps made linear in the wrong place, look like noise too.
    rivals = explanations.earlier_outlier(window, rejected), explanations.poor_first_guess(layout, window, rejected)
    for rival in chain(*rivals):
        if _cost(_tried(layout, window, rival)[1:]) + rival.cost < _cost(again[1:]) + _NOISY_COST:
            return None
    what = f"the points of {station} scatter by {scatter_m:.3f} m beyond their own statistics, and are weighted so"
    return again, [_notice(layout, newest, "noisy_station", what)]


def _tried(layout: Layout, window: Sequence[Taken], explanation: Explanation) -> list[Taken]:
    first = explanation.first
    steps = [*explanation.steps, *(each.step for each in window[first + len(explanation.steps) :])]
    return [*window[: first - 1], *run(window[first - 1], steps, layout.settings.gate_sigma, explanation.bend)]


def _is_due(count: int) -> bool:
    """The longer a trouble lasts, the more seldom it is looked into."""
    return count <= 4 * RUN or not count % (count // RUN)


def _without_earlier_fault(
    layout: Layout, window: Sequence[Taken], rejected: list[int]
) -> tuple[list[Taken], list[Notice]] | None:
    """A biased pass that was taken in makes the next ones look wrong."""
    passes = [each for each in fit_passes(layout, explanations.believed(window, rejected))[1] if each.fit.accepted]
    gate, worst = layout.settings.gate_sigma, max(passes, key=lambda each: each.misfit)
    if len(passes) < FEWEST_PASSES or worst.surprise < PASS_GATE * gate or set(worst.steps) & set(rejected):
        return None
    steps = [replace(each.step, banned=True) if k in worst.steps else each.step for k, each in enumerate(window)]
    again = run(window[0], steps[1:], gate, bend=True)
    faulty = any(each.fit.accepted and each.surprise > PASS_GATE * gate for each in fit_passes(layout, again)[1])
    if faulty or not all(all(again[k].step.used) for k in rejected):
        return None
    return again, [_fault(layout, steps[worst.steps[0]], worst.fit.range_bias_m)]


def _is_station_fault(layout: Layout, window: Sequence[Taken], rejected: list[int], row: int) -> bool:
    """Whether the rejected ranges are of one pass, all of which a range bias and a time bias explain."""
    seen, name = window[-1].step.observation, _pass_of(window[-1].step.point)
    assert seen is not None
    own = [k for k, each in enumerate(window) if _pass_of(each.step.point) == name]
    if seen.observables[row] != Observable.RANGE or not set(rejected) <= set(own) or own[0] == 0:
        return False
    if layout.on_earth_prediction:  # its corrections are meant to take up a whole pass
        return False
    if window[0].step.point is None and not any(any(each.step.used) for each in window[: own[0]]):
        return False  # nothing but the prior speaks against it
    steps = [
        replace(each.step, used=(False,) * len(each.step.used)) if k in own else each.step
        for k, each in enumerate(window)
    ]
    again = run(window[own[0] - 1], steps[own[0] :])
    points = [again[k - own[0] + 1] for k in own]
    began_well = any(window[k].step.used[row] for k in own)
    weights = np.array([(each.step.noise_m2 if began_well else each.prefit_m2)[row] for each in points]) ** -0.5
    design = (
        np.array([[1.0, seen.range_rate_m_s] for each in points if (seen := each.step.observation)]) * weights[:, None]
    )
    residuals = np.array([each.prefit_m[row] for each in points]) * weights
    return bool(np.mean((residuals - design @ np.linalg.lstsq(design, residuals)[0]) ** 2) < 9)


def _explanations(
    layout: Layout, window: Sequence[Taken], rejected: list[int], size_m: float, everywhere: bool
) -> Iterator[Explanation]:
    point = window[-1].step.point
    assert point is not None
    yield from explanations.earlier_outlier(window, rejected)
    if len(rejected).bit_count() == 1:  # it is dear
        yield from explanations.poor_first_guess(layout, window, rejected)
    for terminal in dict.fromkeys([layout.target] * everywhere + [leg.leg.station for leg in point.legs]):
        yield from explanations.clock_steps(layout, window, rejected[0], terminal, size_m)
    if everywhere:
        yield from explanations.manoeuvres(layout, window, rejected[0], size_m)
        yield from explanations.rougher_forces(layout, window)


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
    message = f"by {format_utc(step.time_ps, 0)}, {what}"
    return Notice(
        reason=reason, message=message, station=step.point.station, target=layout.target, time_ps=step.time_ps
    )


def _fault(layout: Layout, step: Step, bias_m: float) -> Notice:
    assert step.point is not None
    what = f"the ranges of {step.point.station} are {bias_m:+.3f} m off what other passes say, and are left out for now"
    return _notice(layout, step, "station_fault", what)
