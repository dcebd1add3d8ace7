"""What a schedule of points would tell, from the filter's own models and partials and no data."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from lighttime.core.arrays import Floats
from lighttime.core.errors import InputError
from lighttime.core.link.scene import Scene
from lighttime.core.records.context import PassHeader
from lighttime.core.records.legs import Leg
from lighttime.core.records.points import LegPoint, NormalPoint
from lighttime.filters.estimator.layout import Layout
from lighttime.filters.estimator.reports import correlation_of, covariance_of, sigmas_of
from lighttime.filters.estimator.steps import linearise, origin, take


@dataclass(frozen=True, slots=True, eq=False)
class FormalErrors:
    """The filter's sigmas on the first guess of the orbit: one row for the prior, then one after each point."""

    names: tuple[str, ...]
    times_ps: tuple[int, ...]
    sigmas: Floats  # from the data's noise, the clocks' and the priors
    consider_sigmas: Floats  # with what the considered parameters add
    correlation: Floats  # after the last point, with the considered parameters


def planned_point(time_ps: int, window_s: float, counts: Mapping[Leg, int], shot_rms_ps: float) -> NormalPoint:
    """A point with the weight of so many returns on each leg, up before down, and no measured delay."""
    legs = []
    for leg, count in counts.items():
        header = PassHeader(station=leg.station, target=leg.target, time_ps=time_ps)
        legs.append(LegPoint(leg=leg, fire_ps=time_ps, delay_ps=0, count=count, rms_ps=shot_rms_ps, header=header))
    return NormalPoint(legs=tuple(legs), window_s=window_s, pass_start_ps=time_ps)


def formal_errors(scene: Scene, target: str, points: Iterable[NormalPoint]) -> FormalErrors:
    """Only the points' times, legs and statistics count."""
    ordered = sorted(points, key=lambda point: point.time_ps)
    if not ordered:
        raise InputError(f"the schedule has no normal point of {target!r}")
    layout = Layout(scene, target)
    taken, rows = origin(layout, ordered[0].time_ps), []
    for point in (None, *ordered):
        if point:
            taken = take(taken.belief, linearise(layout, taken.step, np.zeros(len(layout.free)), point.time_ps, point))
            taken.belief.means[0] = 0.0
        rows.append((taken.step.time_ps, [sigmas_of(layout, taken.belief, considered) for considered in (False, True)]))
    times_ps, sigmas = tuple(time_ps for time_ps, _ in rows), np.array([row for _, row in rows])
    correlation = correlation_of(covariance_of(layout, taken.belief))
    return FormalErrors(layout.names, times_ps, sigmas[:, 0], sigmas[:, 1], correlation)
