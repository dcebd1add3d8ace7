"""What a benchmark reports."""

from collections.abc import Iterable
from dataclasses import dataclass
from importlib import import_module


@dataclass(frozen=True)
class Row:
    work: str
    ours: float
    baseline: float | None  # in the same unit, measured in the same run
    unit: str
    target: str
    met: bool
    note: str = ""


def measured(name: str) -> list[Row]:
    return list(import_module(f"benchmarks.{name}").measure())


def show(rows: Iterable[Row]) -> None:
    """Print a Markdown table, each row as soon as it is measured."""
    print("| Work | lighttime | Baseline | Unit | Target | Met | Note |\n|---|---|---|---|---|---|---|")
    for row in rows:
        baseline = "" if row.baseline is None else f"{row.baseline:.3g}"
        cells = row.work, f"{row.ours:.3g}", baseline, row.unit, row.target, "yes" if row.met else "no", row.note
        print(f"| {' | '.join(cells)} |", flush=True)
