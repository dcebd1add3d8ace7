"""Two-line elements, propagated by SGP4 into a table of positions."""

import re
from dataclasses import dataclass
from itertools import groupby
from math import ceil, tau
from pathlib import Path
from typing import Any

import erfa
import numpy as np
from sgp4.api import SGP4_ERRORS, Satrec

from lighttime.core.arrays import Floats
from lighttime.core.constants import DAY_S, PS
from lighttime.core.errors import InputError
from lighttime.core.formats.fields import at_line, calendar_day, cospar_to_ilrs
from lighttime.core.formats.text import lines
from lighttime.core.records.predictions import Frame, Identity, Prediction
from lighttime.core.time.instant import J2000_JD
from lighttime.core.time.text import parse_seconds
from lighttime.core.time.utc import day_start_ps

FEW_SATELLITES = 8
CATALOGUE_DAYS = (-2, 7)  # from the epoch, in a file of more than a few satellites where no span is asked for
MAX_DAYS = 30  # either side of the epoch
MAX_ROWS = 1_000_000
_MARGIN_ROWS = 10
_ROWS_PER_TURN = 48
_EXPONENTIAL = r"[ +-][ \d]{5}[ +-]\d"
_ANGLE = r"[ \d]{3}\.\d{4}"
_LINES = (
    re.compile(
        rf"1 [ \w]{{5}}[A-Z ] .{{8}} \d\d[ \d]{{3}}\.\d{{8}} [ +0-]\.\d{{8}} {_EXPONENTIAL} {_EXPONENTIAL} .{{7}}"
    ),
    re.compile(rf"2 [ \w]{{5}} {_ANGLE} {_ANGLE} [ \d]{{7}} {_ANGLE} {_ANGLE} [ \d]\d\.\d{{8}}.{{6}}"),
)


@dataclass(frozen=True)
class Elements:
    target: str  # the title line without blanks and dashes, or else the catalogue number
    identity: Identity
    epoch_ps: int
    line: int
    model: Any


def _checked(text: str, which: int) -> str:
    if not (text.isascii() and _LINES[which].fullmatch(text)):
        raise ValueError(f"it does not have the 69 columns of line {which + 1}")
    if str(sum(int(c) if c.isdigit() else c == "-" for c in text[:68]) % 10) != text[68]:
        raise ValueError("its checksum is wrong; fetch the elements again")
    return text


def _elements(title: str, first: str, second: str, line: int) -> Elements:
    if first[2:7] != second[2:7]:
        raise ValueError("its catalogue number is not that of line 1")
    model, year = Satrec.twoline2rv(first, second), int(first[18:20])
    if model.error or not model.no_kozai > 0:
        raise ValueError(f"it is no orbit ({SGP4_ERRORS.get(model.error, 'it has no mean motion')})")
    days, of_day = divmod(parse_seconds(first[20:32].replace(" ", "0")), PS)
    epoch_ps = day_start_ps(calendar_day([str(year + (1900 if year > 56 else 2000)), "1", "1"]) + days - 1)
    identity = Identity(ilrs_id=cospar_to_ilrs(first[9:17]), norad_id=str(model.satnum), location=1)
    target = re.sub(r"^0 |[\s-]", "", title)[:100].lower() or identity.norad_id
    return Elements(target, identity, epoch_ps + of_day * DAY_S, line, model)


def read_elements(path: Path) -> list[Elements]:
    found, title, first, number = [], "", "", 1
    for number, line in lines(path):
        if not (text := line.strip().upper()):
            continue
        with at_line(path, number, "the line of elements"):
            if first:
                found.append(_elements(title, first, _checked(text, 1), number - 1))
                title = first = ""
            elif text.startswith(("1 ", "2 ")):
                first = _checked(text, 0)
            elif not text.startswith("#"):
                title = text
    if first or not found:
        raise InputError("the elements end without their line 2: the file is truncated", path, number)
    return found


def _teme_to_gcrs(days: Floats) -> Floats:
    """Matrices at days from J2000. They turn so slowly that four a day are interpolated."""
    nodes = np.arange(np.floor(days[0] * 4), np.ceil(days[-1] * 4) + 1) / 4
    # Both frames reach the Earth-fixed one by their own sidereal time (Vallado et al. 2006, AIAA 2006-6753).
    angles = erfa.gst06a(J2000_JD, nodes, J2000_JD, nodes) - erfa.gmst82(J2000_JD, nodes)
    columns = erfa.rz(angles, erfa.pnm06a(J2000_JD, nodes)).mT.reshape(-1, 9).T
    return np.stack([np.interp(days, nodes, column) for column in columns], axis=1).reshape(-1, 3, 3)


def _times_s(elements: Elements, start_ps: int, end_ps: int) -> Floats:
    """From the whole second of the epoch. The step is set by the pace at perigee."""
    model = elements.model
    step_s = min(max(round(60 * tau / model.no_kozai * (1 - model.ecco) ** 1.5 / _ROWS_PER_TURN), 10), 900)
    first, last = (ceil((reading_ps - elements.epoch_ps) / PS / step_s) for reading_ps in (start_ps, end_ps))
    return np.arange(first - _MARGIN_ROWS, last + _MARGIN_ROWS, dtype=np.float64) * step_s


def _tabulated(path: Path, elements: Elements, times_s: Floats) -> Prediction:
    model, (epoch_s, rest_ps) = elements.model, divmod(elements.epoch_ps, PS)
    fractions = model.jdsatepochF + (times_s - rest_ps / PS) / DAY_S
    errors, positions_km, _ = model.sgp4_array(np.full(len(times_s), model.jdsatepoch), fractions)
    if not (sound := (errors == 0) & np.isfinite(positions_km).all(axis=1)).any():
        raise InputError(f"the elements of {elements.target} give no orbit at the time needed", path, elements.line)
    return Prediction.from_arrays(
        times_s[sound],
        1e3 * np.einsum("nij,nj->ni", _teme_to_gcrs((epoch_s + times_s[sound]) / DAY_S), positions_km[sound]),
        target=elements.target,
        identity=elements.identity,
        origin=str(path),
        provider="TLE",
        produced_ps=elements.epoch_ps,
        frame=Frame.ICRF,
        epoch_s=epoch_s,
    )


def read_tle(path: Path, span_ps: tuple[int, int] | None = None) -> list[Prediction]:
    """Each set serves from its epoch to the next one's, and a satellite's first set also serves before its epoch."""
    sets = sorted(read_elements(path), key=lambda elements: (elements.identity.norad_id, elements.epoch_ps))
    wide = span_ps or len({elements.identity.norad_id for elements in sets}) <= FEW_SATELLITES
    before_ps, after_ps = (days * DAY_S * PS for days in ((-MAX_DAYS, MAX_DAYS) if wide else CATALOGUE_DAYS))
    plans, rows = [], 0
    for _, group in groupby(sets, key=lambda elements: elements.identity.norad_id):
        own = list(group)
        starts_ps = [own[0].epoch_ps + before_ps, *(elements.epoch_ps for elements in own[1:])]
        for elements, start_ps, end_ps in zip(own, starts_ps, [*starts_ps[1:], None], strict=True):
            end_ps = elements.epoch_ps + after_ps if end_ps is None else min(end_ps, elements.epoch_ps + after_ps)
            if span_ps:
                start_ps, end_ps = max(start_ps, span_ps[0]), min(end_ps, span_ps[1])
            if start_ps <= end_ps:
                plans.append((elements, _times_s(elements, start_ps, end_ps)))
                rows += len(plans[-1][1])
            if rows > MAX_ROWS:
                reason = f"its elements need more than the limit of {MAX_ROWS} positions"
                raise InputError(f"{reason}; keep only those of your targets and dates", path, elements.line)
    if not plans:
        reason = f"no elements have their epoch within {MAX_DAYS} days of the data; fetch those of that date"
        raise InputError(reason, path, sets[-1].line)
    return [_tabulated(path, *plan) for plan in plans]
