"""All that is known of one target once its points are smoothed."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from lighttime.core.arrays import Floats
from lighttime.core.errors import InputError
from lighttime.core.records.base import Notice
from lighttime.core.records.estimates import Estimate, Forecast, Residual
from lighttime.core.time.utc import format_utc
from lighttime.filters.estimator.clock_series import ClockDifference, ClockSeries, clock_differences, clock_series
from lighttime.filters.estimator.forecast import forecast
from lighttime.filters.estimator.hindsight import Review, review
from lighttime.filters.estimator.layout import Layout
from lighttime.filters.estimator.passes import fit_stations
from lighttime.filters.estimator.reports import correlation_of, covariance_of, estimate_of
from lighttime.filters.estimator.smoother import smoothed_residuals_m
from lighttime.filters.estimator.steps import Taken
from lighttime.filters.estimator.trajectory import Orbit, beliefs_at, carry, orbit_at


class Solution:
    """`estimates` are the filter's as it put them out. All else has the benefit of hindsight."""

    def __init__(self, layout: Layout, taken: Sequence[Taken], estimates: Sequence[Estimate]) -> None:
        self.target, self.names, self.estimates = layout.target, layout.names, tuple(estimates)
        self._layout = layout
        judged = review(layout, taken) if taken else Review()
        self._judged, self._taken, self._beliefs = judged, judged.taken, judged.beliefs
        self.passes = tuple(each.fit for each in judged.passes)
        self.stations = fit_stations(self.passes)
        self.smoothed = tuple(
            estimate_of(layout, self._taken[k].step, self._beliefs[k], self._in_hindsight(k, estimate))
            for k, estimate in enumerate(estimates, start=1)
        )
        self.residuals = tuple(residual for estimate in self.smoothed for residual in estimate.residuals)

    @property
    def final(self) -> Estimate | None:
        return self.smoothed[-1] if self.smoothed else None

    @property
    def nis(self) -> float | None:
        """The mean normalised innovation squared of the points that passed the gate both at once and in hindsight."""
        first = (residual for estimate in self.estimates for residual in estimate.residuals)
        terms = [then.nis for then, now in zip(first, self.residuals, strict=True) if then.accepted and now.accepted]
        return sum(terms) / len(terms) if terms else None

    @property
    def notices(self) -> tuple[Notice, ...]:
        """One for each pass that was left out for its biases, and one if the filter's alarms were false."""
        notices = []
        if self._judged.withdrawn:
            message = f"in hindsight, the path of {self.target} needs neither a manoeuvre nor more noise"
            notices.append(Notice(reason="false_alarm", message=message, target=self.target))
        for fit in (fit for fit in self.passes if fit.suspect):
            message = (
                f"{fit.station}'s pass of {self.target} from {format_utc(fit.start_ps, 0)} has a "
                f"range bias of {fit.range_bias_m:+.3f} m and a time bias of {fit.time_bias_s * 1e6:+.1f} us: left out"
            )
            about = {"station": fit.station, "target": self.target, "time_ps": fit.start_ps}
            notices.append(Notice(reason="suspect_pass", message=message, **about))
        return tuple(notices)

    @property
    def covariance(self) -> Floats:
        """Of `final`, in the order of `names`."""
        return covariance_of(self._layout, self._beliefs[-1]) if self._beliefs else np.zeros((0, 0))

    @property
    def correlation(self) -> Floats:
        return correlation_of(self.covariance)

    @cached_property
    def clocks(self) -> dict[str, ClockSeries]:
        return clock_series(self._layout, self._taken, self._beliefs)

    @cached_property
    def clock_differences(self) -> tuple[ClockDifference, ...]:
        return clock_differences(self._layout, self._taken, self._beliefs)

    def orbit(self, times_ps: Sequence[int]) -> Orbit:
        """The smoothed orbit at any readings: before, among or after the points."""
        self._need_points()
        return orbit_at(self._layout, times_ps, beliefs_at(self._layout, self._taken, self._beliefs, times_ps))

    def predict(self, times_ps: Sequence[int]) -> Floats:
        """The states (n, 6) that `orbit` gives after the last point, without covariances and far quicker."""
        self._need_points()
        return carry(self._layout, self._taken[-1].step, self._beliefs[-1], times_ps)

    def forecast(self, time_ps: int) -> Forecast | None:
        """The prediction's time bias at a later pass; None unless an Earth satellite's prediction covers it."""
        return forecast(self._layout, self._judged, time_ps) if self._taken else None

    def _need_points(self) -> None:
        if not self._taken:
            raise InputError(f"no point of {self.target!r} could be used, so it has no orbit")

    def _in_hindsight(self, k: int, estimate: Estimate) -> tuple[Residual, ...]:
        smoothed_m, used = smoothed_residuals_m(self._taken[k], self._beliefs[k]).tolist(), self._taken[k].step.used
        return tuple(
            residual.model_copy(update={"smoothed_m": smoothed_m[row], "accepted": used[row]})
            for row, residual in enumerate(estimate.residuals)
        )
