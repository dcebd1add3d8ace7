"""The delay that pairing expects: detection reading minus fire reading, on the first guess of orbit and clocks."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from lighttime.core.arrays import Floats
from lighttime.core.campaign.clocks import Clock
from lighttime.core.campaign.model import Campaign
from lighttime.core.constants import PS
from lighttime.core.link.target_model import TargetModel
from lighttime.core.records.legs import Direction, Leg
from lighttime.core.time.instant import Instant, Scale

DelayModel: TypeAlias = Callable[[int, Floats], Floats]


class PredictedDelay:
    """A `DelayModel` through the station's usual atmosphere. Each delay depends on its own fire reading alone."""

    def __init__(self, campaign: Campaign, model: TargetModel, leg: Leg) -> None:
        self._model, self._leg, self._origin_ps = model, leg, campaign.epoch
        self._station, self._target = campaign.stations[leg.station].clock, campaign.targets[leg.target].clock
        # Newton's steps to the target's event. Each squares the error, and the last is taken along the tangent.
        self._steps = 2 if model.scale == Scale.TT else 3

    def __call__(self, epoch_s: int, fire_offsets_s: Floats) -> Floats:
        offsets_s = np.asarray(fire_offsets_s, float)
        delays_s, order = np.empty(len(offsets_s)), np.argsort(offsets_s, kind="stable")
        if len(order):
            epoch = Instant.from_reading(epoch_s * PS, self._model.scale)
            since_s = 0.0 if self._origin_ps is None else (int(epoch_s) * PS - self._origin_ps) / PS
            solve = self._down if self._leg.direction == Direction.DOWN else self._up
            delays_s[order] = solve(epoch, since_s, offsets_s[order])
        return delays_s

    def _error_s(self, clock: Clock, since_s: Floats) -> Floats:
        since_s = since_s * (self._origin_ps is not None)
        return clock.bias_s + (clock.drift + clock.aging_per_s / 2 * since_s) * since_s

    def _up(self, epoch: Instant, since_s: float, readings_s: Floats) -> Floats:
        model, station, values = self._model, self._leg.station, self._model.nominal(epoch)
        fire_error_s = self._error_s(self._station, since_s + readings_s)
        fire_error_s = self._error_s(self._station, since_s + readings_s - fire_error_s)
        times_s = fires_s = readings_s - fire_error_s
        for _ in range(self._steps):
            events = model.events(epoch, values, np.maximum.accumulate(times_s))
            up = model.light_time(events, station, Direction.UP)
            step_s = (up.interval_s - (events.offsets_s - fires_s)) / (1 - up.rate)
            times_s = events.offsets_s + step_s
        delays_s = up.interval_s + up.rate * step_s
        if self._leg.direction == Direction.UP:
            proper_s = events.proper_s + events.proper_rate * step_s
            return delays_s + (proper_s + self._error_s(self._target, since_s + times_s) - fire_error_s)
        down = model.light_time(events, station, Direction.DOWN)
        delays_s -= down.interval_s + down.rate * step_s
        return delays_s + (self._error_s(self._station, since_s + fires_s + delays_s) - fire_error_s)

    def _down(self, epoch: Instant, since_s: float, readings_s: Floats) -> Floats:
        model, values = self._model, self._model.nominal(epoch)
        times_s = readings_s - self._error_s(self._target, since_s + readings_s)
        for _ in range(2):
            events = model.events(epoch, values, times_s)
            ahead_s = events.proper_s + self._error_s(self._target, since_s + times_s)
            step_s = readings_s - times_s - ahead_s
            times_s = times_s + step_s
        down = model.light_time(events, self._leg.station, Direction.DOWN)
        flights_s = -(down.interval_s + down.rate * step_s)
        return flights_s + (self._error_s(self._station, since_s + times_s + flights_s) - ahead_s)
