"""What precedes the rows of a tag file: `# key: value` lines, perhaps a title, and the names of the columns."""

import csv
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import date
from difflib import get_close_matches
from itertools import islice
from pathlib import Path

from lighttime.core.errors import InputError, warn
from lighttime.core.formats.fields import at_line, calendar_day, number
from lighttime.core.formats.text import blocks, decode
from lighttime.core.records.legs import Event
from lighttime.core.time.utc import date_of

MAX_HEADER_LINES = 1000
EVENT_WORDS = dict.fromkeys(("fire", "start", "tx"), Event.FIRE) | dict.fromkeys(
    ("detection", "stop", "rx"), Event.DETECTION
)
ISO_TIME = re.compile(r"\d{4}-\d\d-\d\d[Tt ]")
_RANGES = {
    "wavelength_nm": (100, 20_000),
    "system_delay_s": (-1, 1),
    "pressure_hpa": (300, 1200),
    "temperature_k": (170, 350),
    "humidity_percent": (0, 100),
}
_WEATHER = ("pressure_hpa", "temperature_k", "humidity_percent")
_KEYS = ("terminal", "event", "target", "date", *_RANGES)
_TIME_COLUMNS = ("seconds", "picoseconds", "utc", "time")
_KEY_LINE = re.compile(r"#\s*([a-z_]+)[\s\"]*[:=,;\t](.*)", re.IGNORECASE)
_FILLERS = " \t\r,;|\"'\u00a0\u200b\ufeff\x1a"


@dataclass(frozen=True)
class Layout:
    separator: str  # a blank stands for any run of blanks
    width: int
    seconds: int  # the numbers of the columns, or -1
    picoseconds: int
    channel: int
    iso: bool
    titles: tuple[str, ...]
    offset: int  # of the line after the titles
    line: int


@dataclass(frozen=True)
class TagFile:
    path: Path
    layout: Layout
    has_rows: bool  # until it has, a channel column and ISO times cannot be told
    keys: dict[str, str | float | date] = field(compare=False)
    terminal: str | None
    target: str | None
    events: tuple[Event, ...]
    day: date | None
    wavelength_nm: float | None
    system_delay_s: float | None
    weather: tuple[float, float, float] | None  # hPa, K, %

    @property
    def dated(self) -> bool:
        """Whether its times are UTC, and not seconds on the terminal's own clock."""
        return self.day is not None or self.layout.iso


def trimmed(text: str) -> str:
    """Without the empty cells and quotes that a spreadsheet adds."""
    return text.strip(_FILLERS)


def cells(text: str, separator: str) -> list[str]:
    if separator == " ":
        return [cell.strip("\"'") for cell in text.split()]
    try:
        row = next(csv.reader([text], delimiter=separator, skipinitialspace=True)) if '"' in text else None
    except csv.Error:
        row = None
    return [cell.strip(" \t\r\"'\u00a0\u200b\ufeff\x1a") for cell in row or text.split(separator)]


def key_and_value(comment: str) -> tuple[str, str | float | date] | None:
    """What a `#` line sets, if anything."""
    match = _KEY_LINE.match(comment)
    if not match:
        return None
    quoted = re.match(r'\s*"+([^"]+)', match[2])
    key, text = match[1].lower(), quoted[1].strip() if quoted else trimmed(re.sub(r"\s[#(].*", "", match[2]))
    if key not in _KEYS:
        if nearest := get_close_matches(key, _KEYS, 1, 0.8):
            warn(f"the tag file line `# {key}:` is taken as a comment; did you mean `{nearest[0]}`?")
        return None
    if key == "date":
        if not (found := re.fullmatch(r"(\d{4})[-/.](\d\d?)[-/.](\d\d?)(?:[T ]0?0:00(?::00)?Z?)?", text, re.I)):
            raise ValueError(f"{text[:40]!r} is not a date written as 2012-06-26")
        return key, date_of(calendar_day(list(found.groups())))
    if key == "event":
        if text.lower() not in EVENT_WORDS:
            raise ValueError(f"the event is {text[:40]!r}, and must be fire or detection")
        return key, EVENT_WORDS[text.lower()]
    if key in _RANGES:
        value, (low, high) = number(text.replace(",", ".")), _RANGES[key]
        if not low <= value <= high:
            raise ValueError(f"{key} is {value:g}, outside {low} to {high}; check its unit")
        return key, value
    if not 0 < len(text) <= 100:
        raise ValueError(f"the {key} needs a name of 1 to 100 characters")
    return key, text


def _numbered_lines(path: Path) -> Iterator[tuple[int, int, str]]:
    """Number, offset of the next line, and text."""
    for block in blocks(path, size=8192):
        offset = block.offset
        for line, data in enumerate(block.data.removesuffix(b"\n").split(b"\n"), block.line):
            offset = min(offset + len(data) + 1, block.offset + len(block.data))
            yield line, offset, decode(data)


def _titles(text: str) -> tuple[str, list[str]] | None:
    """The separator and the cells of a row that names a column of times."""
    # A lone column has no separator, and must leave the comma to the decimals.
    for separator in (*(mark for mark in ";\t,|" if mark in text.strip()), " " if len(text.split()) > 1 else ";"):
        names = [cell.lower() for cell in cells(text, separator)]
        if any(name in _TIME_COLUMNS for name in names):
            return separator, names
    return None


def _layout(separator: str, names: list[str], first_row: str, offset: int, line: int) -> Layout:
    row = cells(first_row, separator) + [""] * len(names)
    chosen = next(name for name in _TIME_COLUMNS if name in names)
    if names.count(chosen) > 1:
        raise ValueError(f"two columns are named {chosen!r}; rename one")
    seconds = -1 if chosen == "picoseconds" else names.index(chosen)
    picoseconds = names.index("picoseconds") if "picoseconds" in names else -1
    channels = (i for i, name in enumerate(names) if name in ("channel", "event") and row[i].lower() in EVENT_WORDS)
    iso = seconds >= 0 and ISO_TIME.match(row[seconds]) is not None
    return Layout(separator, len(names), seconds, picoseconds, next(channels, -1), iso, tuple(names), offset, line + 1)


def _scan(path: Path) -> tuple[list[tuple[int, str]], tuple[str, list[str], str, int, int] | None]:
    """The comments above the first row, and the arguments of `_layout`."""
    comments: list[tuple[int, str]] = []
    found, first_row = None, ""
    for line, offset, text in islice(_numbered_lines(path), MAX_HEADER_LINES):
        bare = trimmed(text)
        if bare.startswith("#"):
            comments.append((line, bare))
        elif titles := _titles(text):
            if found and titles[0] == " " and re.search(r"\d[.,]\d", text):
                break
            found = (*titles, offset, line)  # a title such as "time tags" gives way to the real names below it
        elif bare and found:
            first_row = text
            break
    return comments, found and (found[0], found[1], first_row, found[2], found[3])


def is_tag_file(path: Path) -> bool:
    comments, found = _scan(path)
    if any(re.match(r"#\s*(terminal|event)\s*:", comment, re.IGNORECASE) for _, comment in comments):
        return True
    if found is None:
        return False
    separator, names, first_row, _, _ = found
    row = dict(zip(names, cells(first_row, separator), strict=False))
    return len(names) == 1 or any(re.match(r"[+-]?\.?\d", row.get(name, "")) for name in _TIME_COLUMNS)


def open_tags(path: Path) -> TagFile:
    """Read the header alone."""
    comments, found = _scan(path)
    if found is None:
        raise InputError(
            "no row names the column of times; put `seconds`, `picoseconds` or `time` above it",
            path,
            comments[-1][0] + 1 if comments else 1,
        )
    with at_line(path, found[-1], "the row of column names"):
        layout = _layout(*found)
    keys: dict[str, str | float | date] = {}
    for line, comment in comments:
        with at_line(path, line, "the header line"):
            if (pair := key_and_value(comment)) and keys.setdefault(*pair) != pair[1]:
                raise ValueError(f"`{pair[0]}` was already given another value")
    names = {key: value for key, value in keys.items() if isinstance(value, str)}
    numbers = {key: value for key, value in keys.items() if isinstance(value, float)}
    if 0 < len(missing := [key for key in _WEATHER if key not in numbers]) < len(_WEATHER):
        raise InputError(f"the weather lacks `{missing[0]}`; give all three of its keys or none", path, layout.line - 1)
    day = keys.get("date")
    return TagFile(
        path=Path(path),
        layout=layout,
        has_rows=bool(found[2]),
        keys=keys,
        terminal=names.get("terminal"),
        target=names.get("target"),
        events=tuple(Event) if layout.channel >= 0 else (Event(names["event"]),) if "event" in names else (),
        day=day if isinstance(day, date) else None,
        wavelength_nm=numbers.get("wavelength_nm"),
        system_delay_s=numbers.get("system_delay_s"),
        weather=None if missing else (numbers["pressure_hpa"], numbers["temperature_k"], numbers["humidity_percent"]),
    )
