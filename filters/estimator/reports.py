"""The filter's arrays as the records that it publishes."""

import numpy as np

from lighttime.core.arrays import Floats
from lighttime.core.records.estimates import Estimate, Residual
from lighttime.filters.estimator.layout import Layout
from lighttime.filters.estimator.smoother import smoothed_residuals_m
from lighttime.filters.estimator.steps import Belief, Step, Taken


def estimate_of(layout: Layout, step: Step, belief: Belief, residuals: tuple[Residual, ...]) -> Estimate:
    return Estimate(
        target=layout.target,
        time_ps=step.time_ps,
        names=layout.names,
        values=tuple((layout.shown @ layout.moved(step.about, belief.means[0])).tolist()),
        sigmas=tuple(sigmas_of(layout, belief).tolist()),
        residuals=residuals,
    )


def sigmas_of(layout: Layout, belief: Belief, considered: bool = True) -> Floats:
    return np.asarray(np.sqrt(belief.variances(layout.shown_free, considered) + layout.hidden_variances))


def covariance_of(layout: Layout, belief: Belief) -> Floats:
    return np.asarray(belief.covariance(layout.shown_free) + np.diag(layout.hidden_variances))


def correlation_of(covariance: Floats) -> Floats:
    sigmas = np.sqrt(np.where(covariance.diagonal() > 0, covariance.diagonal(), 1.0))
    correlation: Floats = np.clip(covariance / np.outer(sigmas, sigmas), -1.0, 1.0)
    np.fill_diagonal(correlation, 1.0)
    return correlation


def residuals_of(first: Taken, last: Taken) -> tuple[Residual, ...]:
    """Of one point: the prefit from when it was first taken, and the postfit from when it last was."""
    point, seen = last.step.point, last.step.observation
    assert point is not None and seen is not None
    postfit_m = smoothed_residuals_m(last, last.belief)
    return tuple(
        Residual(
            time_ps=point.time_ps,
            station=point.station,
            observable=observable,
            pass_start_ps=point.pass_start_ps,
            prefit_m=first.prefit_m[k],
            prefit_sigma_m=first.prefit_m2[k] ** 0.5,
            postfit_m=postfit_m[k],
            accepted=last.step.used[k],
        )
        for k, observable in enumerate(seen.observables)
    )
