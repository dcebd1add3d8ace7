"""From a pulse's mean photons to the time at which a detector sees its first one."""

import numpy as np

from lighttime.core.arrays import Floats, Ints
from lighttime.sim.budget import Budget, Optics

_MAX_PHOTONS = 1e15  # NumPy draws no Poisson count of a mean far beyond this


def faded_photons(budget: Budget, random: np.random.Generator) -> Floats:
    """Each pulse's own mean, after scintillation and pointing. The fades average to one."""
    photons = budget.photons
    if budget.scintillation.any():
        # Dirkx (2015), chapter 5, eq. 38 and 39: a gamma distribution
        photons = photons * random.gamma(1 / budget.scintillation, budget.scintillation)
    if budget.wander.any():
        # A Gaussian beam under Gaussian pointing errors has a beta-distributed intensity.
        photons = photons * (1 + budget.wander) * random.random(len(photons)) ** budget.wander
    return np.minimum(photons, _MAX_PHOTONS)


def detection_probability(budget: Budget) -> Floats:
    """That at least one photon of a pulse is detected, averaged over the fades."""
    nodes, weights = np.polynomial.legendre.leggauss(24)
    wander, variance = budget.wander[:, None], np.maximum(budget.scintillation, 1e-9)[:, None]
    photons = budget.photons[:, None] * (1 + wander) * ((nodes + 1) / 2) ** wander
    # A Poisson count of a gamma-distributed mean is negative binomial.
    probability: Floats = -np.expm1(-np.log1p(photons * variance) / variance) @ weights / 2
    return probability


def first_photon_sigmas(counts: Ints, random: np.random.Generator) -> Floats:
    """The earliest of so many photons of a Gaussian pulse, in the pulse's standard deviations."""
    from scipy.special import ndtri

    # The inverse of Dirkx (2015), chapter 5, eq. 11
    earliest: Floats = ndtri(-np.expm1(-random.standard_exponential(len(counts)) / counts))
    return earliest


def detect(optics: Optics, budget: Budget, random: np.random.Generator) -> tuple[Ints, Floats]:
    """Which of the fires are seen, one for each row of the budget, and how long after the centre of the pulse.

    Every pulse of a semi-train may be seen: the detector's dead time is applied later, with the noise.
    """
    laser = optics.sender.laser
    means = faded_photons(budget, random) / laser.semi_train_pulses
    counts = random.poisson(means[:, None], (len(means), laser.semi_train_pulses))
    fires, pulses = np.nonzero(counts)
    late_s = pulses * laser.semi_train_spacing_s
    late_s = late_s + optics.pulse_rms_s * first_photon_sigmas(counts[fires, pulses], random)
    return fires, late_s + random.normal(0, np.hypot(budget.path_noise_s[fires], optics.receiver.detector.jitter_s))
