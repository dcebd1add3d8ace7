"""The IERS's daily Earth orientation: finals2000A (Bulletin A columns) and EOP C04 in its 14 and 20 layouts."""

import re
from bisect import bisect_left
from collections.abc import Sequence
from pathlib import Path
from statistics import median

from erfa import DAS2R

from lighttime.core.errors import InputError
from lighttime.core.formats.text import lines

_FINALS = re.compile(r"[ \d]{6} \d{5}\.00")
_C04 = re.compile(r"\s*\d{4}\s+\d\d?\s+\d\d?\s+(0\s+)?\d{5}(?:\.0+)?(?:\s+-?\d*\.\d+){5}")
_LARGEST_OFFSET_ARCSEC = 0.01  # from the IAU 2000 nutation; those from the 1980 one are five to ten times this


class EopTable:
    """One row a day at 0 h UTC. A row is parsed when it is asked for, so opening 20,000 takes milliseconds."""

    def __init__(self, path: Path, rows: Sequence[str], numbers: Sequence[int]) -> None:
        self.path, self._rows, self._numbers = path, rows, numbers
        self._finals = bool(_FINALS.match(rows[0]))
        count = self._leading("IP")
        self.first_mjd = self._parse(0)[0]
        self.last_mjd = self.first_mjd + count - 1
        self.last_measured_mjd = self.first_mjd + self._leading("I") - 1

    def day(self, mjd: int) -> tuple[float, float, float, float, float]:
        """The pole's x and y, UT1 - UTC, and the celestial pole's dX and dY, in radians and seconds."""
        found, x, y, ut1_s, dx, dy = self._parse(mjd - self.first_mjd)
        if found != mjd:
            message = f"found MJD {found} where {mjd} belongs; the table needs one row for every day, in order"
            raise InputError(message, self.path, self._numbers[mjd - self.first_mjd])
        return x * DAS2R, y * DAS2R, ut1_s, dx * DAS2R, dy * DAS2R

    def _leading(self, flags: str) -> int:
        """A finals file has measured rows (I), then predicted ones (P), then dates alone."""
        if not self._finals:
            return len(self._rows)
        return bisect_left(self._rows, True, key=lambda row: row[16:17].upper() not in tuple(flags))

    def _parse(self, index: int) -> tuple[int, float, float, float, float, float]:
        row = self._rows[index]
        try:
            if self._finals and len(row) >= 68:
                mjd, x, y, ut1_s = map(float, (row[7:15], row[18:27], row[37:46], row[58:68]))
                dx, dy = (float(text.strip() or 0) / 1000 for text in (row[97:106], row[116:125]))
            elif not self._finals and (match := _C04.match(row)):
                words = row.split()
                mjd, x, y, ut1_s, dx, dy = map(float, words[4:10] if match[1] else words[3:7] + words[8:10])
            else:
                raise ValueError
            if not all(abs(value) < 2 for value in (x, y, ut1_s, dx, dy)):
                raise ValueError
            return int(mjd), x, y, ut1_s, dx, dy
        except (ValueError, OverflowError):
            message = f"{row.strip()[:70]!r} is not a row of Earth orientation; fetch the file again"
            raise InputError(message, self.path, self._numbers[index]) from None


def open_trusted_finals(path: Path) -> EopTable:
    """A file straight from the IERS, without the time that checking every row takes."""
    rows = path.read_bytes().decode("ascii").split("\n")
    return EopTable(path, rows, range(1, len(rows) + 1))


def read_finals(path: Path) -> EopTable:
    """A user's file, with every row checked."""
    numbers, rows = list[int](), list[str]()
    for number, line in lines(path):
        if _is_row(line) or (rows and line.strip() and not line.startswith("#")):
            numbers.append(number)
            rows.append(line)
    if not rows:
        raise InputError("holds no Earth orientation; give the IERS file finals2000A or EOP C04", path)
    table = EopTable(Path(path), rows, numbers)
    days = [table.day(mjd) for mjd in range(table.first_mjd, max(table.last_mjd, table.first_mjd) + 1)]
    offsets = [abs(dx) for _, _, _, dx, _ in days if dx]
    if offsets and median(offsets) > _LARGEST_OFFSET_ARCSEC * DAS2R:
        raise InputError("its nutation offsets are from the IAU 1980 theory; give the IAU 2000 file, finals2000A", path)
    return table


def _is_row(line: str) -> bool:
    return bool(_FINALS.match(line) or _C04.match(line))
