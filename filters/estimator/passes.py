"""Each pass's range bias and time bias, against the solution that all other passes give.

A fit to the smoothed residuals would miss what the orbit has absorbed of a bias. The smoother knows how much that is,
so the fit is scaled back up: the result is that of leaving the pass out, at the cost of one smoothing for all passes.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from math import sqrt

import numpy as np

from lighttime.core.arrays import Floats
from lighttime.core.records.estimates import PassFit, StationFit
from lighttime.filters.estimator.allowances import noise_floor_m
from lighttime.filters.estimator.layout import TIME_BIAS, Layout
from lighttime.filters.estimator.smoother import smooth_with_sums, smoothed_residuals_m
from lighttime.filters.estimator.steps import Belief, Taken

PASS_GATE = 0.8  # of a point's gate: there are fewer passes than points
FEWEST_PASSES = 4  # to outvote one of them

_PRIOR_SIGMAS = np.array([100.0, 1e-3])  # of the two biases: they matter only where a pass cannot tell them apart
_USUAL_FLOORS = 1.5  # a sound pass's bias, in noise floors
_RANGE = 0  # the row of an observation that holds its range, or its only leg


@dataclass(frozen=True, slots=True, eq=False)
class Pass:
    steps: list[int]
    fitted: list[int]  # those of them that its biases come from
    fit: PassFit
    misfit: float  # the chi-square that its biases explain
    surprise: float  # their size in sigmas, allowing for those of a sound pass
    remnant: bool  # its used points are merely those where its biases happen to cancel


def fit_passes(layout: Layout, taken: Sequence[Taken]) -> tuple[list[Belief], list[Pass]]:
    """The smoothed beliefs, and the passes in order of their first points. `taken[0]` only gives the start."""
    gate = PASS_GATE * layout.settings.gate_sigma
    members: dict[tuple[str, int], list[int]] = {}
    for k, each in enumerate(taken[1:], start=1):
        if (point := each.step.point) is not None:
            members.setdefault((point.station, point.pass_start_ps), []).append(k)
    fitted = {name: _fitted(taken, steps, gate) for name, steps in members.items()}
    terms = {}
    for name, steps in fitted.items():
        for k, weighted in zip(steps, _design(taken, steps)[1], strict=True):
            seen = taken[k].step.observation
            assert seen is not None
            terms[k] = name, np.outer(weighted, seen.partials[_RANGE])
    beliefs, absorbed = smooth_with_sums(taken, terms)
    return beliefs, [
        _fit(layout, taken, beliefs, members[name], fitted[name], absorbed[name], gate) for name in members
    ]


def fit_stations(passes: Sequence[PassFit]) -> tuple[StationFit, ...]:
    stations = []
    for station in sorted({fit.station for fit in passes}):
        own = [fit for fit in passes if fit.station == station]
        counts = [fit.accepted for fit in own] if any(fit.accepted for fit in own) else [fit.points for fit in own]
        range_m = _mean([fit.range_bias_m for fit in own], [fit.range_bias_sigma_m for fit in own])
        time_s = _mean([fit.time_bias_s for fit in own], [fit.time_bias_sigma_s for fit in own])
        fit = StationFit(
            station=station,
            passes=len(own),
            points=sum(fit.points for fit in own),
            accepted=sum(fit.accepted for fit in own),
            rms_m=sqrt(np.average([fit.rms_m**2 for fit in own], weights=counts)),
            range_bias_m=range_m[0],
            range_bias_sigma_m=range_m[1],
            time_bias_s=time_s[0],
            time_bias_sigma_s=time_s[1],
        )
        stations.append(fit)
    return tuple(stations)


def _mean(values: list[float], sigmas: list[float]) -> tuple[float, float]:
    weights = np.array(sigmas) ** -2.0
    return float(np.average(values, weights=weights)), float(weights.sum() ** -0.5)


def _design(taken: Sequence[Taken], steps: list[int]) -> tuple[Floats, Floats]:
    """How the two biases show in each residual, and the same over each residual's variance."""
    design = np.array([[1.0, -seen.range_rate_m_s] for k in steps if (seen := taken[k].step.observation)])
    return design, design / np.array([[taken[k].step.noise_m2[_RANGE]] for k in steps])


def _fitted(taken: Sequence[Taken], steps: list[int], gate: float) -> list[int]:
    """The points that were used; or, of a pass that was left out, those that agree with one another."""
    if used := [k for k in steps if taken[k].step.used[_RANGE]]:
        return used
    return _agreeing(taken, steps, gate, max(4, len(steps) // 2))


def _is_remnant(taken: Sequence[Taken], steps: list[int], gate: float) -> bool:
    """A time bias vanishes where the range is least, so the gate lets a few points of a faulty pass through."""
    rejected, fewest = sum(not taken[k].step.used[_RANGE] for k in steps), max(3, len(steps) * 3 // 4)
    return max(3, len(steps) / 3) <= rejected < len(steps) and len(_agreeing(taken, steps, gate, fewest)) > fewest


def _agreeing(taken: Sequence[Taken], steps: list[int], gate: float, fewest: int) -> list[int]:
    """The worst points go until a range bias and a time bias explain the rest, or `fewest` are left."""
    kept = list(steps)
    while len(kept) > fewest:
        weights = np.array([taken[k].prefit_m2[_RANGE] ** -0.5 for k in kept])
        design, residuals = (
            _design(taken, kept)[0] * weights[:, None],
            [taken[k].prefit_m[_RANGE] for k in kept] * weights,
        )
        left = abs(residuals - design @ np.linalg.lstsq(design, residuals)[0])
        if left.max() < gate:
            break
        del kept[int(left.argmax())]
    return kept


def _fit(
    layout: Layout,
    taken: Sequence[Taken],
    beliefs: Sequence[Belief],
    steps: list[int],
    fitted: list[int],
    absorbed: Floats,
    gate: float,
) -> Pass:
    first, last = taken[fitted[0]].step, taken[steps[-1]].step
    assert first.point is not None and first.observation is not None
    design, weighted = _design(taken, fitted)
    residuals_m = np.array([smoothed_residuals_m(taken[k], beliefs[k])[_RANGE] for k in fitted])
    scale = np.outer(_PRIOR_SIGMAS, _PRIOR_SIGMAS)
    normal, right, absorbed = weighted.T @ design * scale, weighted.T @ residuals_m * _PRIOR_SIGMAS, absorbed * scale
    if used := first.used[_RANGE]:
        normal = normal - absorbed
    else:  # the orbit's error adds to the residuals, where for a used pass it was taken from them
        share = normal @ np.linalg.pinv(normal + absorbed, rcond=1e-14, hermitian=True)
        normal, right = share @ normal, share @ right
    strengths, axes = np.linalg.eigh((normal + normal.T) / 2)
    covariance = axes / (np.maximum(strengths, 0.0) + 1) @ axes.T
    misfit = float(right @ covariance @ right)
    biases, covariance = covariance @ right * _PRIOR_SIGMAS, covariance * scale
    # A sound pass has errors that all its points share, which the noise floor stands for.
    usual_m2 = (_USUAL_FLOORS * noise_floor_m(layout, first.point.legs[0].leg)) ** 2
    usual_m2 += np.square(first.observation.partials[_RANGE] @ beliefs[fitted[0]].means[1:].T).sum()
    usual = np.diag([usual_m2, usual_m2 / max(np.mean(design[:, 1] ** 2), 1.0)])
    surprise = sqrt(max(biases @ np.linalg.solve(covariance + usual, biases), 0.0))
    values = layout.moved(first.about, beliefs[fitted[0]].means[0])
    for k, kind in enumerate(("range_bias_m", TIME_BIAS)):
        if (index := layout.index.get(f"{first.point.station}.{kind}")) is not None:
            biases[k] += values[index]
    fit = PassFit(
        station=first.point.station,
        start_ps=first.point.pass_start_ps,
        end_ps=last.time_ps,
        points=len(steps),
        accepted=len(fitted) if used else 0,
        rms_m=sqrt(np.mean(residuals_m**2)),
        range_bias_m=biases[0],
        range_bias_sigma_m=sqrt(covariance[0, 0]),
        time_bias_s=biases[1],
        time_bias_sigma_s=sqrt(covariance[1, 1]),
        suspect=not used and surprise > gate,
    )
    return Pass(steps, fitted, fit, misfit, surprise, _is_remnant(taken, steps, gate))
