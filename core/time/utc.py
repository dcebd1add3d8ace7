"""UTC, which exists only at the edges: calendar dates to and from readings, leap seconds included."""

import os
import re
from bisect import bisect_right
from dataclasses import dataclass
from datetime import date, datetime
from functools import cache
from pathlib import Path

import astropy_iers_data

from lighttime.core.constants import DAY_S, PS
from lighttime.core.errors import InputError, warn
from lighttime.core.time.text import parse_seconds

J2000_MJD = 51_544  # the day whose noon is the origin of all counts
_MJD_ORDINAL = date(1858, 11, 17).toordinal()
_ISO = re.compile(
    r"(\d{4})-(\d\d)-(\d\d)(?:[Tt ](\d\d):(\d\d)(?::(\d\d(?:[.,]\d+)?))?\s*(?:[Zz]|UTC|([+-])(\d\d):?(\d\d)?)?)?",
    re.ASCII,
)


@dataclass(frozen=True)
class _LeapSeconds:
    first_mjd: tuple[int, ...]
    tai_minus_utc_s: tuple[int, ...]
    expires: date


@cache
def _leap_seconds() -> _LeapSeconds:
    path = Path(os.environ.get("LIGHTTIME_LEAP_SECONDS") or astropy_iers_data.IERS_LEAP_SECOND_FILE)
    try:
        text = path.read_text(encoding="ascii")
        rows = [line.split() for line in text.splitlines() if line.strip() and not line.startswith("#")]
        expires = datetime.strptime(re.findall(r"expires on +(\d+ \w+ \d+)", text)[0], "%d %B %Y").date()
        return _LeapSeconds(tuple(int(float(row[0])) for row in rows), tuple(int(row[4]) for row in rows), expires)
    except (OSError, ValueError, IndexError) as error:
        raise InputError(f"cannot be read as the IERS file Leap_Second.dat ({error})", path) from None


def mjd_of(day: date) -> int:
    return day.toordinal() - _MJD_ORDINAL


def date_of(mjd: int) -> date:
    return date.fromordinal(mjd + _MJD_ORDINAL)


def tai_minus_utc_s(mjd: int) -> int:
    """TAI - UTC from the start of that UTC day. Days before 1972, when UTC had no whole offset, get 1972's."""
    table = _leap_seconds()
    return table.tai_minus_utc_s[max(bisect_right(table.first_mjd, mjd) - 1, 0)]


def warn_beyond_leap_seconds(reading_ps: int) -> None:
    """Warn if a leap second that the table cannot know of may lie before this reading."""
    expires = _leap_seconds().expires
    if reading_ps > day_start_ps(mjd_of(expires)):
        warn(
            f"the data lie beyond {expires}, when the leap-second table expires; run `pip install --upgrade "
            "astropy-iers-data`, or set LIGHTTIME_LEAP_SECONDS to a newer Leap_Second.dat"
        )


def day_start_ps(mjd: int) -> int:
    """The reading at 0 h UTC of a day. Add seconds of day to it, up to 86,401 on a day with a leap second."""
    return ((int(mjd) - J2000_MJD) * DAY_S - DAY_S // 2 + tai_minus_utc_s(mjd)) * PS


def day_length_s(mjd: int) -> int:
    return DAY_S + tai_minus_utc_s(mjd + 1) - tai_minus_utc_s(mjd)


def split_day(reading_ps: int) -> tuple[int, int]:
    """The UTC day (MJD) of a reading, and the picoseconds since its start."""
    mjd = (int(reading_ps) // PS + DAY_S // 2) // DAY_S + J2000_MJD
    if reading_ps < day_start_ps(mjd):
        mjd -= 1
    return mjd, int(reading_ps) - day_start_ps(mjd)


def calendar(reading_ps: int) -> tuple[date, int, int, int]:
    """UTC date, hour, minute and picoseconds of the minute; these pass 60 s in a leap second."""
    mjd, of_day_ps = split_day(reading_ps)
    minutes = min(of_day_ps // (60 * PS), 1439)
    return date_of(mjd), minutes // 60, minutes % 60, of_day_ps - minutes * 60 * PS


def format_utc(reading_ps: int, decimals: int = 12) -> str:
    """ISO 8601 without a zone letter, cut (not rounded) to `decimals`."""
    day, hour, minute, of_minute_ps = calendar(reading_ps)
    second, rest = divmod(of_minute_ps, PS)
    return f"{day}T{hour:02}:{minute:02}:{second:02}" + (f".{rest:012d}"[: decimals + 1] if decimals else "")


def parse_utc(text: str) -> int:
    """The reading of an ISO 8601 date or time, which is UTC unless it gives an offset."""
    match = _ISO.fullmatch(text.strip())
    if not match:
        raise ValueError(f"{text[:40]!r} is not an ISO 8601 time such as 2016-02-13T16:00:00")
    year, month, day, hour, minute, second, sign, zone_hour, zone_minute = match.groups("0")
    zone = (int(zone_hour) * 60 + int(zone_minute)) * (-1 if sign == "-" else 1)
    days, minutes = divmod(int(hour) * 60 + int(minute) - zone, 1440)
    mjd = mjd_of(date(int(year), int(month), int(day))) + days
    of_minute_ps = parse_seconds(second.replace(",", "."))
    minute_s = 60 + (day_length_s(mjd) - DAY_S if minutes == 1439 else 0)
    if int(hour) > 23 or int(minute) > 59 or int(second[:2]) >= minute_s:
        raise ValueError(f"{text.strip()!r} is not a time of that UTC day")
    return day_start_ps(mjd) + minutes * 60 * PS + of_minute_ps
