import numpy as np
import pytest

from lighttime.core.constants import PS
from lighttime.sim.hardware import Laser
from lighttime.sim.trains import FireTrain


def fires(seconds=(100,), **keys):
    train = FireTrain(Laser(**keys), np.random.default_rng(1))
    return np.concatenate([train.take(round(end_s * PS)) for end_s in seconds])


def test_natural_jitter_scatters_about_slots_that_do_not_drift():
    ps = fires(rate_hz=300, jitter_s=1e-9)
    departure_ps = ps - np.arange(len(ps)) * PS / 300
    assert len(ps) == 30_000
    assert departure_ps.std() == pytest.approx(1000, rel=0.02)


def test_a_free_running_laser_walks_away_from_its_slots():
    ps = fires(rate_hz=1000, jitter_s=1e-6, free_running=True)
    assert np.diff(ps).std() == pytest.approx(1e6, rel=0.02)
    assert np.diff(ps[::100]).std() == pytest.approx(1e7, rel=0.1)


def test_a_code_uses_each_of_its_positions_alike():
    ps = fires(rate_hz=100, jitter_s=0, code_positions=8, code_step_s=1e-6)
    late_ps = ps - np.arange(len(ps)) * 10**10
    positions, counts = np.unique(late_ps - late_ps.min(), return_counts=True)
    assert list(positions) == [k * 10**6 for k in range(8)]
    assert counts == pytest.approx(1250, rel=0.1)


def test_the_train_does_not_depend_on_how_it_is_taken():
    assert list(fires((0.001, 7.3, 7.3, 100), rate_hz=500, jitter_s=4e-4)) == list(fires(rate_hz=500, jitter_s=4e-4))
