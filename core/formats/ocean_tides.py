"""Ocean tides as changes of the Earth's Stokes coefficients, in the layout of the IERS's FES2004 `Cnm-Snm` file."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from lighttime.core.arrays import Floats
from lighttime.core.errors import InputError
from lighttime.core.formats import text

MAX_DEGREE = 30  # what lies above moves even a low satellite by millimetres
_MAX_WAVES = 1000
_DOODSON = re.compile(r"\d{2,3}\.\d{3}")
_UNIT = re.compile(r"(?i)unit\s*=\s*(?:10\s*(?:\^|\*\*)|1(?:\.0*)?e)\s*(-\d{1,2})\b")


@dataclass(frozen=True, eq=False)
class OceanTides:
    name: str
    doodson: tuple[str, ...]  # each wave's number, such as 255.555
    amplitudes: Floats  # (waves, 4, degree + 1, degree + 1): C+, S+, C-, S- of IERS Conventions (2010), eq. 6.15
    records: int

    def __len__(self) -> int:
        return self.records


def read_ocean_tides(path: Path) -> OceanTides:
    waves: dict[str, Floats] = {}
    unit, records, number, degree = None, 0, 0, 0
    for number, line in text.lines(path):
        words = line.split()
        if not words or words[0].startswith("#") or not (records or _DOODSON.fullmatch(words[0])):
            if found := _UNIT.search(line):
                unit = 10.0 ** int(found[1])
            continue
        try:
            n, m = int(words[2]), int(words[3])
            if len(words) != 8 or not 0 <= m <= n or not (words[0] in waves or _DOODSON.fullmatch(words[0])):
                raise ValueError
            if n <= MAX_DEGREE:
                if words[0] not in waves:
                    waves[words[0]] = np.zeros((4, MAX_DEGREE + 1, MAX_DEGREE + 1))
                amplitudes = [float(word) for word in words[4:]]
                if not sum(map(abs, amplitudes)) < 1e9:
                    raise ValueError
                waves[words[0]][:, n, m], degree = amplitudes, max(degree, n)
        except (ValueError, IndexError):
            raise InputError(
                f"expected a Doodson number, a name, degree, order and DelC+ DelS+ DelC- DelS-, found {line[:60]!r}; "
                "use the whole `Cnm-Snm` file of the model, not that of its water heights",
                path,
                number,
            ) from None
        records += 1
        if len(waves) > _MAX_WAVES:
            raise InputError(f"holds more than the limit of {_MAX_WAVES} waves", path, number)
    if "255.555" not in waves:
        raise InputError("lacks M2, the largest tide (255.555), so it is cut short; fetch the whole file", path, number)
    if unit is None:
        raise InputError("does not state its unit; begin it with a line such as `unit = 10^-11`", path, 1)
    table = unit * np.array(list(waves.values()))[:, :, : degree + 1, : degree + 1]
    return OceanTides(Path(path).name, tuple(number.zfill(7) for number in waves), table, records)
