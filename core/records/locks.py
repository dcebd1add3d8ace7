"""What pairing says of itself."""

from enum import StrEnum

from lighttime.core.records.base import Reading, Record
from lighttime.core.records.legs import Leg


class LockState(StrEnum):
    SEARCHING = "searching"
    AMBIGUOUS = "ambiguous"
    LOCKED = "locked"
    COASTING = "coasting"


class Scatter(Record):
    """A bounded sample of detections for plots; the columns have one length."""

    time_s: tuple[float, ...] = ()  # of the fire, since the report's start; negative after a fresh lock
    residual_ps: tuple[float, ...] = ()  # observed minus predicted delay
    paired: tuple[bool, ...] = ()
    fire_jitter_ps: tuple[float, ...] = ()  # the fire's departure from a regular train
    off_track_ps: tuple[float, ...] = ()  # residual minus the track's; empty while there is no track


class LockReport(Record):
    """One span of a leg's fire time. The spans of a leg do not overlap, and every tag is counted in one."""

    leg: Leg
    start_ps: Reading
    end_ps: Reading
    state: LockState
    fires: int
    detections: int
    pairs: int  # put out during the span; those of a fresh lock were fired before it
    noise_rate_hz: float  # detections that are not signal
    false_lock_probability: float | None = None
    offset_s: float | None = None  # of the track from the prediction
    rms_ps: float | None = None
    scatter: Scatter = Scatter()
    return_rate_hz: float = 0.0  # detections that are signal
