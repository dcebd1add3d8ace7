"""Frequency stability of a clock, from its phase. Formulas are from Riley (2008), NIST Special Publication 1065."""

from dataclasses import dataclass
from math import isnan, nan, sqrt

import numpy as np

from lighttime.core.arrays import Floats

_FEWEST_TERMS = 4


@dataclass(frozen=True, slots=True)
class Stability:
    """Deviations at one averaging time. The last two need an unbroken run three times as long, or are None."""

    tau_s: float
    allan: float
    modified: float | None
    time_s: float | None


def allan_deviation(phase_s: Floats, interval_s: float, factor: int) -> float:
    """Overlapping, at `factor` times the sampling interval. NaN marks a gap, and is returned for too few samples."""
    # eq. 11
    return _rms(_second_differences(phase_s, factor)) / (sqrt(2) * factor * interval_s)


def modified_deviation(phase_s: Floats, interval_s: float, factor: int) -> float:
    # eq. 14
    differences = _second_differences(phase_s, factor)
    sums = np.concatenate([[0.0], np.cumsum(np.nan_to_num(differences))])
    gaps = np.concatenate([[0], np.cumsum(np.isnan(differences))])
    whole = gaps[factor:] == gaps[:-factor]
    return _rms((sums[factor:] - sums[:-factor])[whole]) / (sqrt(2) * factor**2 * interval_s)


def time_deviation_s(phase_s: Floats, interval_s: float, factor: int) -> float:
    # eq. 15
    return modified_deviation(phase_s, interval_s, factor) * factor * interval_s / sqrt(3)


def stability(phase_s: Floats, interval_s: float) -> tuple[Stability, ...]:
    """The three deviations at each octave of the sampling interval that the samples can give."""
    table = []
    for octave in range((len(phase_s) // 2).bit_length()):
        factor = 2**octave
        tau_s = factor * interval_s
        if not isnan(allan := allan_deviation(phase_s, interval_s, factor)):
            modified = modified_deviation(phase_s, interval_s, factor)
            others = (None, None) if isnan(modified) else (modified, modified * tau_s / sqrt(3))
            table.append(Stability(tau_s, allan, *others))
    return tuple(table)


def _second_differences(phase_s: Floats, factor: int) -> Floats:
    steps = phase_s[factor:] - phase_s[:-factor]
    return steps[factor:] - steps[:-factor]


def _rms(terms: Floats) -> float:
    known = terms[~np.isnan(terms)]
    return sqrt(np.mean(known**2)) if len(known) >= _FEWEST_TERMS else nan
