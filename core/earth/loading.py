"""How the weight of the ocean tides moves a station: IERS Conventions (2010), section 7.1.2, by pyhardisp."""

from threading import Lock

import numpy as np

from lighttime.core.arrays import Floats
from lighttime.core.constants import PS
from lighttime.core.formats.blq import Loading
from lighttime.core.time.instant import Instant
from lighttime.core.time.utc import calendar

_ONE_AT_A_TIME = Lock()  # pyhardisp keeps the tidal arguments in a global


def ocean_loading_m(loading: Loading, start: Instant, step_s: int, count: int) -> Floats:
    """Columns up, north and east at even steps from `start`, with the file's 11 tides spread over 342."""
    from pyhardisp import HardispComputer

    day, hour, minute, of_minute_ps = calendar(start.reading_ps + PS // 2)
    computer = HardispComputer()
    computer.read_blq_format(loading.amplitudes_m, loading.phases_deg)
    with _ONE_AT_A_TIME:
        up, south, west = computer.compute_ocean_loading(
            day.year, day.month, day.day, hour, minute, of_minute_ps // PS, count, step_s
        )
    return np.column_stack([up, -south, -west])
