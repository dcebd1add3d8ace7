"""Reading full-rate CRD, beside Orekit's parser. The baseline needs Java.

python -m benchmarks.crd
"""

import shutil
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np

from benchmarks.rows import Row, show
from lighttime.core.constants import PS
from lighttime.core.formats.crd.full_rate import write_full_rate
from lighttime.core.formats.crd.index import index_crd
from lighttime.core.records.batches import Ranges
from lighttime.core.records.context import PassHeader
from lighttime.core.records.legs import Direction, Leg
from lighttime.core.time.utc import parse_utc

LINES = 500_000
_RUNS = 4


def _write_pass(path: Path) -> None:
    """A 2 kHz station's pass."""
    start_ps, random = parse_utc("2016-02-13T16:00:00"), np.random.default_rng(1)
    fire_ps = np.arange(LINES) * (PS // 2000) + random.integers(0, 10**6, LINES)
    delay_ps = 45 * 10**9 + fire_ps // 10**5 + random.integers(0, 200, LINES)
    header = PassHeader(station="7841", target="lageos2", time_ps=start_ps)
    with write_full_rate(path) as writer:
        shots = Ranges(start_ps // PS, fire_ps, delay_ps, np.full(LINES, 2))
        writer.add(Leg(header.station, header.target, Direction.ROUND_TRIP), header, shots)


def _ours(path: Path) -> int:
    """Both passes of a replay: the one that checks and indexes the file, and the one that gives the ranges."""
    return sum(len(ranges) for session in index_crd(path).sessions for ranges in session.ranges(session.legs[0]))


def _rate(read: Callable[[], int]) -> float:
    """Millions of lines a second in the best run, by the reading thread's CPU time. That spares Java its collector."""
    times_s = []
    for _ in range(_RUNS):
        began_s = time.thread_time()
        count = read()
        times_s.append(time.thread_time() - began_s)
        if count != LINES:
            raise RuntimeError(f"{count} of {LINES} ranges were read")
    return LINES / min(times_s) / 1e6


def _orekit_rate(path: Path, tables: Path) -> float:
    import orekit_jpype

    from validation.earth import write_orekit_data
    from validation.formats import Peer

    write_orekit_data(tables)
    orekit_jpype.initVM()  # with the optimising compiler, since it is timed
    peer = Peer(tables)
    return _rate(lambda: sum(block.getRangeData().size() for block in peer.crd(path)))


def measure() -> list[Row]:
    with tempfile.TemporaryDirectory() as folder, tempfile.TemporaryDirectory() as tables:
        _write_pass(path := Path(folder) / "pass.fr2")
        ours = _rate(lambda: _ours(path))
        theirs = _orekit_rate(path, Path(tables)) if shutil.which("java") else None
    note = "indexing and reading, beside Orekit's parser" if theirs else "no Java, so no baseline"
    met = theirs is not None and ours >= 10 * theirs
    return [Row("Reading full-rate CRD", ours, theirs, "M lines/s", "10 times", met, note)]


if __name__ == "__main__":
    show(measure())
