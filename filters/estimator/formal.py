"""What a schedule of points would tell, from the filter's own models and partials and no data."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace

import numpy as np

from lighttime.core.arrays import Floats
from lighttime.core.constants import PS
from lighttime.core.records.points import NormalPoint
from lighttime.filters.estimator.layout import Layout
from lighttime.filters.estimator.observation import observe
from lighttime.filters.estimator.reports import correlation_of, covariance_of, sigmas_of
from lighttime.filters.estimator.steps import Step, linearise, origin, take


@dataclass(frozen=True, slots=True)
class PlannedPoint:
    """Only the point's time, legs and statistics count."""

    point: NormalPoint
    weight: float = 1.0  # how many such points it stands for, or the chance that it comes at all


@dataclass(frozen=True, slots=True, eq=False)
class FormalErrors:
    """The sigmas of what is estimated, on the first guess of the orbit: a row for the prior, then one a point."""

    names: tuple[str, ...]
    times_ps: tuple[int, ...]
    sigmas: Floats  # from the data's noise, the clocks' and the priors
    consider_sigmas: Floats  # with what the considered parameters add
    correlation: Floats  # after the last point, with the considered parameters
    considered: dict[str, Floats]  # the error that one sigma of each leaves in each name, after the last point


def formal_errors(
    layout: Layout, points: Iterable[PlannedPoint], progress: Callable[[float], None] = lambda share: None
) -> FormalErrors:
    """For at least one point, in any order."""
    ordered = sorted(points, key=lambda planned: planned.point.time_ps)
    taken = origin(layout, ordered[0].point.time_ps)
    times_ps, sigmas = [], np.empty((2, len(ordered) + 1, len(layout.names)))
    for row, planned in enumerate((None, *ordered)):
        if planned:
            taken = take(taken.belief, planned_step(layout, taken.step, planned))
            taken.belief.means[0] = 0.0
        times_ps.append(taken.step.time_ps)
        sigmas[:, row] = sigmas_of(layout, taken.belief, considered=False), sigmas_of(layout, taken.belief)
        progress(row / len(ordered))
    sources = [name for name, index in layout.index.items() if layout.considered[index] and layout.sigmas[index] > 0]
    kept = [k for k, name in enumerate(layout.names) if name not in sources or sigmas[0, -1, k] > 0]
    return FormalErrors(
        names=tuple(layout.names[k] for k in kept),
        times_ps=tuple(times_ps),
        sigmas=sigmas[0][:, kept],
        consider_sigmas=sigmas[1][:, kept],
        correlation=correlation_of(covariance_of(layout, taken.belief))[np.ix_(kept, kept)],
        considered=dict(zip(sources, taken.belief.means[1:] @ layout.shown_free[kept].T, strict=True)),
    )


def planned_step(layout: Layout, previous: Step, planned: PlannedPoint) -> Step:
    """The filter's step to a point, along the first guess."""
    point = planned.point
    step = linearise(layout, previous, np.zeros(len(layout.free)), point.time_ps, None)
    # The points that one stands for follow each other bin by bin, however long ago the last step was.
    since_s = 0.0 if planned.weight > 1 else (point.time_ps - previous.time_ps) / PS
    seen = observe(layout, point, step.about, since_s)
    seen = replace(seen, covariance_m2=seen.covariance_m2 / planned.weight)
    return replace(step, point=point, observation=seen, used=(True,) * len(seen.observables))
