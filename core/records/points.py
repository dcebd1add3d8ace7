"""Normal points."""

from lighttime.core.records.base import Reading, Record
from lighttime.core.records.context import PassHeader, Weather
from lighttime.core.records.legs import Direction, Leg


class LegPoint(Record):
    """One leg's bin as one virtual pulse: a real shot's reading at the sender, and its delay without its noise.

    The statistics are of delay minus trend: two-way values for a round trip, one-way otherwise.
    """

    leg: Leg
    fire_ps: Reading
    delay_ps: int  # detection reading minus fire reading, corrected as `header.applied` says
    count: int
    rms_ps: float | None
    skew: float | None = None
    kurtosis: float | None = None  # excess
    peak_minus_mean_ps: float | None = None
    return_rate: float | None = None  # share of the fires, 0 to 1
    header: PassHeader
    weather: Weather | None = None  # at the station's event; None if it gave none

    @property
    def target_time_ps(self) -> int:
        """The target's reading of its event; for a reflector, the station's reading half way through the flight."""
        if self.leg.direction == Direction.ROUND_TRIP:
            return self.fire_ps + self.delay_ps // 2
        return self.fire_ps + (self.delay_ps if self.leg.direction == Direction.UP else 0)


class NormalPoint(Record):
    """One bin of one link: a round trip, one leg alone, or an up and a down leg that meet at the target."""

    legs: tuple[LegPoint, ...]  # up before down
    window_s: float
    pass_start_ps: Reading  # with the station and target, names the pass

    @property
    def station(self) -> str:
        return self.legs[0].leg.station

    @property
    def target(self) -> str:
        return self.legs[0].leg.target

    @property
    def time_ps(self) -> int:
        """The event time by which a target's points are ordered."""
        return self.legs[0].target_time_ps
