"""The fixed bins of the ILRS rule."""

from lighttime.core.constants import DAY_S, PS
from lighttime.core.time.utc import day_start_ps, split_day


def bin_around(reading_ps: int, length_ps: int) -> tuple[int, int]:
    """Start and end of the bin of a reading. Bins count from 0 h UTC; a day's last one takes its leap second."""
    mjd, of_day_ps = split_day(reading_ps)
    start_ps = min(of_day_ps, DAY_S * PS - 1) // length_ps * length_ps
    midnight_ps = reading_ps - of_day_ps
    last = start_ps + length_ps >= DAY_S * PS
    return midnight_ps + start_ps, day_start_ps(mjd + 1) if last else midnight_ps + start_ps + length_ps
