"""Predictions and orbits, by content."""

from pathlib import Path

from lighttime.core.errors import InputError
from lighttime.core.formats.cpf import read_cpf
from lighttime.core.formats.detect import Format, detect
from lighttime.core.records.predictions import Prediction


def read_predictions(path: Path, span_ps: tuple[int, int] | None = None) -> list[Prediction]:
    """One for each satellite or segment of the file. `span_ps` says where to tabulate two-line elements."""
    found = detect(path)
    if found == Format.CPF:
        return [read_cpf(path)]
    raise InputError(f"is a {found.name} file, where a prediction in CPF, SP3, OEM or TLE is needed", path)
