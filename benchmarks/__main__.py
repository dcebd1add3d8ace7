"""Run every benchmark, or those named, each in a process of its own, and print one table."""

import multiprocessing
import pkgutil
import sys
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from benchmarks.rows import Row, measured, show


def _names() -> list[str]:
    folder = Path(__file__).parent
    modules = (module.name for module in pkgutil.iter_modules([str(folder)]) if module.name != "__main__")
    return [name for name in modules if "\ndef measure(" in (folder / f"{name}.py").read_text()]


def _rows(names: list[str]) -> Iterator[Row]:
    for name in names:
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
            try:
                yield from process.submit(measured, name).result()
            except Exception as error:
                yield Row(name, float("nan"), None, "", "", False, f"not measured: {error}")


if __name__ == "__main__":
    show(_rows(sys.argv[1:] or _names()))
