"""The spectrum of a clock's noise, from its Allan deviation."""

from collections.abc import Sequence

import numpy as np

from lighttime.core.arrays import Floats

FAST, FLICKER, WALK = range(3)  # white phase and frequency noise; flicker frequency noise; random walk of frequency

_POINTS_A_DECADE = 100
_REFINEMENTS = 40


def low_pass(frequency_hz: Floats, top_hz: float) -> Floats:
    """Share of the power that is kept: all below half of `top_hz`, none above it."""
    share: Floats = np.sin(np.pi / 2 * np.clip(np.log2(top_hz / frequency_hz), 0, 1)) ** 2
    return share


def interpolated_profile(profile: Sequence[tuple[float, float]], tau_s: Floats) -> Floats:
    """The Allan deviation between the entries of a profile, along straight lines on log-log axes."""
    logs = np.log(sorted(profile))
    deviation: Floats = np.exp(np.interp(np.log(tau_s), logs[:, 0], logs[:, 1]))
    return deviation


class ClockSpectrum:
    """Power laws fitted to a profile, times a smooth factor that bends them to its corners.

    A sum of power laws alone lies 41 % above the corner where two of them meet. Beyond the profile's ends the
    power laws continue. A profile of one entry is white frequency noise.
    """

    def __init__(self, profile: Sequence[tuple[float, float]], top_hz: float, span_s: float) -> None:
        from scipy.optimize import nnls

        first_s, last_s = min(profile)[0], max(profile)[0]
        self._flicker_corner_hz = 1 / (2 * np.pi * max(span_s, 10 * last_s))
        tau_s = np.geomspace(first_s, last_s, 1 + round(8 * np.log10(last_s / first_s)))
        wanted = interpolated_profile(profile, tau_s) ** 2

        # The fit resolves the whole profile, even where the noise is then drawn up to a lower frequency only.
        fit_top_hz = max(top_hz, 8 / first_s)
        decades = np.log10(fit_top_hz * last_s) + 3
        self._grid_hz = np.geomspace(1e-3 / last_s, fit_top_hz, round(decades * _POINTS_A_DECADE))
        response = _allan_response(tau_s, self._grid_hz) * low_pass(self._grid_hz, fit_top_hz) / wanted[:, None]
        laws = self._power_laws(self._grid_hz)
        design = response @ laws.T
        if len(tau_s) == 1:
            self._levels = np.array([0, 1 / design[0, 1], 0, 0])
        else:
            size = design.max(axis=0)
            self._levels = nnls(design / size, np.ones(len(tau_s)))[0] / size

        # Richardson (1972), J. Opt. Soc. Am. 62, 55: each frequency takes the mean misfit of the times that it feeds.
        shares = response * (self._levels @ laws)
        self._bend = np.ones(len(self._grid_hz))
        heard = shares.sum(axis=0)
        for _ in range(_REFINEMENTS):
            misfit = 1 / (shares @ self._bend) - 1
            self._bend *= 1 + (misfit @ shares) / (heard + 0.05 * heard.max())

    def _power_laws(self, frequency_hz: Floats) -> Floats:
        flicker = 1 / np.hypot(frequency_hz, self._flicker_corner_hz)
        return np.array([frequency_hz**2, np.ones_like(frequency_hz), flicker, frequency_hz**-2])

    def phase_density(self, frequency_hz: Floats) -> Floats:
        """One-sided density of time error in s^2/Hz, one row each for FAST, FLICKER and WALK."""
        laws = self._levels[:, None] * self._power_laws(frequency_hz)
        bend = np.interp(np.log(frequency_hz), np.log(self._grid_hz), self._bend)
        density: Floats = np.array([laws[0] + laws[1], laws[2], laws[3]]) * bend / (2 * np.pi * frequency_hz) ** 2
        return density


def _allan_response(tau_s: Floats, frequency_hz: Floats) -> Floats:
    """The matrix that takes a density of fractional frequency on a logarithmic grid to Allan variances."""
    # Dirkx (2015), chapter 6, eq. 10; where the grid cannot follow sin^4, its mean stands in for it.
    angle = np.pi * np.outer(tau_s, frequency_hz)
    response: Floats = 2 * np.where(angle < 4 * np.pi, np.sin(angle) ** 4, 3 / 8) / angle**2 * np.gradient(frequency_hz)
    return response
