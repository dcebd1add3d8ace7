"""Calendar labels of the time systems that SP3 and CCSDS files use, to and from readings."""

import re

from lighttime.core.constants import DAY_S, PS, TT_MINUS_TAI_PS
from lighttime.core.formats.fields import calendar_day
from lighttime.core.time.text import parse_seconds
from lighttime.core.time.utc import J2000_MJD, date_of, day_length_s, day_start_ps, format_utc

# How far each uniform system's labels are ahead of a reading. TDB's belong to a clock that keeps TDB.
_AHEAD_PS = {"TAI": 0, "TT": TT_MINUS_TAI_PS, "TDB": TT_MINUS_TAI_PS, "BDT": -33 * PS} | dict.fromkeys(
    ("GPS", "GAL", "QZS", "IRN"), -19 * PS
)
_CCSDS = re.compile(r"(\d{4})-(?:(\d\d)-(\d\d)|(\d{3}))(?:T(\d\d):(\d\d):(\d\d(?:\.\d*)?))?Z?", re.ASCII | re.I)


def time_system(name: str) -> str:
    if (system := name.upper()) != "UTC" and system not in _AHEAD_PS:
        raise ValueError(f"the time system {name[:20]!r} is not read; UTC, {', '.join(_AHEAD_PS)} are")
    return system


def reading_of(system: str, mjd: int, of_day_ps: int) -> int:
    if system == "UTC":
        return day_start_ps(mjd) + of_day_ps
    return ((mjd - J2000_MJD) * DAY_S - DAY_S // 2) * PS + of_day_ps - _AHEAD_PS[system]


def parse_epoch(text: str, system: str) -> int:
    """A CCSDS time, by month and day or by day of year."""
    if not (match := _CCSDS.fullmatch(text)):
        raise ValueError(f"{text[:40]!r} is not a time such as 2016-02-13T16:00:00 or 2016-044T16:00:00")
    year, month, day, day_of_year, hour, minute, second = match.groups("0")
    mjd = calendar_day([year, "1", "1"]) + int(day_of_year) - 1 if match[4] else calendar_day([year, month, day])
    minutes, of_minute_ps = int(hour) * 60 + int(minute), parse_seconds(second)
    minute_s = 60 + (day_length_s(mjd) - DAY_S if system == "UTC" and minutes == 1439 else 0)
    if date_of(mjd).year != int(year) or int(hour) > 23 or int(minute) > 59 or int(second[:2]) >= minute_s:
        raise ValueError(f"{text[:40]!r} is no time of {system}")
    return reading_of(system, mjd, minutes * 60 * PS + of_minute_ps)


def format_epoch(reading_ps: int, system: str, decimals: int = 12) -> str:
    if system == "UTC":
        return format_utc(reading_ps, decimals)
    days, of_day_ps = divmod(reading_ps - reading_of(system, J2000_MJD, 0), DAY_S * PS)
    second, rest_ps = divmod(of_day_ps, PS)
    clock = f"{second // 3600:02}:{second // 60 % 60:02}:{second % 60:02}.{rest_ps:012}"
    return f"{date_of(J2000_MJD + days)}T{clock[: 9 + decimals]}"
