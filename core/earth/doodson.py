"""The six angles of which every tidal argument is a whole combination."""

import erfa
import numpy as np

from lighttime.core.arrays import Floats
from lighttime.core.constants import DAY_S
from lighttime.core.time.instant import Instant


def doodson_arguments(epoch: Instant, offsets_s: Floats, ut1_minus_tt_s: Floats | float) -> Floats:
    """Columns tau, s, h, p, N' and ps in radians, not reduced to one turn, at times of TT."""
    day, fraction = epoch.julian_date
    tt = fraction + offsets_s / DAY_S
    centuries = (day - erfa.DJ00 + tt) / erfa.DJC
    gmst = erfa.gmst06(day, tt + ut1_minus_tt_s / DAY_S, day, tt)
    # IERS Conventions (2010), section 6.2.1, from the Delaunay arguments of eq. 5.43
    node = erfa.faom03(centuries)
    s = erfa.faf03(centuries) + node
    h = s - erfa.fad03(centuries)
    return np.stack([gmst + np.pi - s, s, h, s - erfa.fal03(centuries), -node, h - erfa.falp03(centuries)], axis=-1)


def doodson_multipliers(number: str) -> tuple[int, ...]:
    """The multipliers of the six arguments in a Doodson number such as 255.555 or 55.565."""
    first, *others = map(int, number.replace(".", "").zfill(6))
    return first, *(digit - 5 for digit in others)
