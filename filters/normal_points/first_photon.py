"""The bias of a detector that stops at the first photon of a pulse."""

from math import log1p

import numpy as np

from lighttime.filters.normal_points.statistics import clipped, mean_and_rms

_HIGHEST_RATE = 0.999  # about seven photons a pulse; nearer to 1 the rate no longer tells their number


def saturated(return_rate: float) -> bool:
    return return_rate > _HIGHEST_RATE


def first_photon_bias_ps(
    return_rate: float, rms_ps: float, jitter_ps: float, pulse_rms_ps: float | None, clip_sigmas: float
) -> float:
    """How much later than the centre of a Gaussian pulse the clipped mean of first photons lies: a negative number.

    Without `pulse_rms_ps`, the width is the one that gives the bin's clipped scatter, `rms_ps`.
    """
    photons = -log1p(-min(return_rate, _HIGHEST_RATE))  # Poisson: a pulse is missed with probability exp(-photons)
    if pulse_rms_ps is not None:
        return clipped_first_photon(photons, pulse_rms_ps, jitter_ps, clip_sigmas)[0]
    narrow, wide = 0.0, 3 * rms_ps + 1
    for _ in range(12):
        width = (narrow + wide) / 2
        bias_ps, scatter_ps = clipped_first_photon(photons, width, jitter_ps, clip_sigmas)
        narrow, wide = (width, wide) if scatter_ps < rms_ps else (narrow, width)
    return bias_ps


def clipped_first_photon(photons: float, pulse_ps: float, jitter_ps: float, clip: float) -> tuple[float, float]:
    """The mean and RMS that are left after clipping, for so many photons in a pulse."""
    time_ps = np.linspace(-6.0, 6.0, 1201) * float(np.hypot(pulse_ps, jitter_ps))
    pulse = np.exp(-0.5 * (time_ps / pulse_ps) ** 2)
    pulse /= pulse.sum()
    # A photon is the first if none came before it (Dirkx 2015, chapter 5).
    density = pulse * np.exp(-photons * (np.cumsum(pulse) - pulse / 2))
    if jitter_ps > 0:
        density = np.convolve(density, np.exp(-0.5 * (time_ps / jitter_ps) ** 2), "same")
    kept = clipped(time_ps, density, clip)
    return mean_and_rms(time_ps[kept], density[kept])
