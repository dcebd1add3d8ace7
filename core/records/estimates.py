"""What the estimator publishes."""

from enum import StrEnum

from lighttime.core.records.base import Reading, Record


class Observable(StrEnum):
    RANGE = "range"  # half a round trip, or the half sum of an up and a down leg
    CLOCK_OFFSET = "clock-offset"  # the half difference of an up and a down leg
    UP = "up"
    DOWN = "down"


class Residual(Record):
    """Observed minus computed, in one-way metres."""

    time_ps: Reading
    station: str
    observable: Observable
    pass_start_ps: Reading
    prefit_m: float  # against the estimate from earlier points alone
    prefit_sigma_m: float
    postfit_m: float
    smoothed_m: float | None = None
    accepted: bool


class Estimate(Record):
    """A target's state after one normal point. Names end in their unit, as in `time_bias_s`."""

    target: str
    time_ps: Reading
    names: tuple[str, ...]
    values: tuple[float, ...]
    sigmas: tuple[float, ...]
    residuals: tuple[Residual, ...]
