"""Published values are those of Dirkx (2015), chapter 5: table 2, and the text below eq. 21 and 37."""

import numpy as np
import pytest

from lighttime.core.records.legs import Direction
from lighttime.sim.budget import Optics
from lighttime.sim.hardware import Atmosphere, Laser, Terminal
from lighttime.sim.photons import detect, detection_probability, faded_photons
from lighttime.sim.turbulence import Turbulence
from validation.photons import CALM, uplink


@pytest.fixture(scope="module")
def calm():
    return uplink(CALM, 100_000)


def budget_of(optics, range_m=120e9, elevation_deg=90.0, pulses=1):
    return optics.budget(np.array([range_m]), np.radians([elevation_deg]))[np.zeros(pulses, int)]


def test_the_phobos_uplink_has_the_published_statistics(calm):
    assert calm.photons == pytest.approx(3.09, rel=0.02)
    assert calm.detected == pytest.approx(0.95, abs=0.01)
    assert calm.bias_mm == pytest.approx(-4.93, abs=0.07)
    assert calm.scatter_mm == pytest.approx(5.6, abs=0.07)


def test_the_correction_removes_the_first_photon_bias(calm):
    assert calm.point_bias_mm < -4.9
    assert abs(calm.corrected_mm) < 0.15
    assert abs(calm.corrected_blind_mm) < 0.15


def test_strong_turbulence_moves_the_bias_by_3_to_5_mm(calm):
    assert 3 < uplink(Atmosphere(ground_cn2=1e-12), 100_000).bias_mm - calm.bias_mm < 5


def test_hufnagel_valley_5_7_has_the_published_coherence_length_and_path_noise():
    turbulence, airmass = Turbulence(Atmosphere(), 532e-9), np.array([1, 1 / np.sin(np.radians(15))])
    assert turbulence.coherence_length_m(airmass)[0] == pytest.approx(0.0533, abs=2e-4)
    assert turbulence.path_noise_m(airmass) == pytest.approx([0.13e-3, 0.25e-3], abs=0.01e-3)


def test_a_reflector_follows_the_radar_equation():
    """Written out for 1 mJ, 25 urad, 7e6 m^2, a 0.5 m telescope and 6000 km."""
    optics = Optics(Direction.ROUND_TRIP, Terminal(atmosphere=CALM), Terminal())
    expected = 0.12 * 2.678e15 * 1.28e10 * 7e6 / (4 * np.pi * 36e12) ** 2 * 0.19635 * 0.7**2
    assert budget_of(optics, 6e6).photons[0] == pytest.approx(expected, rel=1e-3)
    assert budget_of(optics, 12e6, 30).photons[0] == pytest.approx(expected / 16 * 0.49, rel=1e-3)


@pytest.mark.parametrize("direction", [Direction.UP, Direction.DOWN])
def test_fades_keep_the_mean_and_give_the_forecast_return_rate(direction):
    terminal = Terminal(laser=Laser(pointing_error_rad=10e-6), atmosphere=Atmosphere(ground_cn2=1e-13))
    optics, random = Optics(direction, terminal, terminal), np.random.default_rng(1)
    budget = budget_of(optics, 60e9, 25, 200_000)
    faded = faded_photons(budget, random)
    assert faded.mean() == pytest.approx(budget.photons[0], rel=0.01)
    assert faded.std() > 0.3 * faded.mean()
    rate = len(detect(optics, budget, random)[0]) / 200_000
    assert rate == pytest.approx(detection_probability(budget[np.zeros(1, int)])[0], abs=0.004)
