"""A point in time: whole seconds, a fraction and a scale."""

from dataclasses import dataclass
from enum import StrEnum
from math import floor
from typing import Self

from lighttime.core.constants import DAY_S, PS, TT_MINUS_TAI_PS

J2000_JD = 2_451_545.0


class Scale(StrEnum):
    TAI = "TAI"
    TT = "TT"
    TCG = "TCG"
    TDB = "TDB"
    TCB = "TCB"


@dataclass(frozen=True, slots=True)
class Instant:
    """Seconds since 2000-01-01 12:00:00 of `scale`, with 0 <= fraction < 1: good to 0.1 fs at any date."""

    seconds: int
    fraction: float
    scale: Scale

    @classmethod
    def from_ps(cls, picoseconds: int, scale: Scale) -> Self:
        seconds, rest = divmod(int(picoseconds), PS)
        return cls(seconds, rest / PS, scale)

    @classmethod
    def from_reading(cls, reading_ps: int, scale: Scale = Scale.TT) -> Self:
        """The instant at which a perfect clock that keeps `scale`, TT or TDB, shows this reading."""
        return cls.from_ps(int(reading_ps) + TT_MINUS_TAI_PS, scale)

    @property
    def ps(self) -> int:
        return self.seconds * PS + round(self.fraction * PS)

    @property
    def reading_ps(self) -> int:
        """The inverse of `from_reading`."""
        return self.ps - TT_MINUS_TAI_PS

    @property
    def julian_date(self) -> tuple[float, float]:
        """Whole days and their fraction, as ERFA takes them. The pair is good to 10 ps only."""
        days, seconds = divmod(self.seconds, DAY_S)
        return J2000_JD + days, (seconds + self.fraction) / DAY_S

    def __add__(self, interval_s: float) -> Self:
        whole = floor(interval_s)
        carry, fraction = divmod(self.fraction + float(interval_s - whole), 1.0)
        return type(self)(self.seconds + whole + int(carry), fraction, self.scale)

    def __sub__(self, other: Self) -> float:
        if other.scale != self.scale:
            raise ValueError(f"cannot subtract an instant of {other.scale} from one of {self.scale}")
        return (self.seconds - other.seconds) + (self.fraction - other.fraction)

    def __lt__(self, other: Self) -> bool:
        return self - other < 0

    def __le__(self, other: Self) -> bool:
        return self - other <= 0
