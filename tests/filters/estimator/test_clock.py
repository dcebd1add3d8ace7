import numpy as np
import pytest

from lighttime.filters.estimator.clock import FLICKER, fit_noise

LANDER = ((1.0, 3.2e-13), (1024.0, 1e-14), (1e6, 1e-14), (1e8, 1e-13))


def test_one_entry_is_white_frequency_noise():
    noise = fit_noise(((100.0, 1e-13),))
    assert noise.allan_deviation(np.array([1.0, 1e4])) == pytest.approx([1e-12, 1e-14], rel=1e-12, abs=0)


def test_the_noise_follows_the_table_but_for_its_corners():
    noise = fit_noise(LANDER)
    assert noise.allan_deviation(np.array([1.0, 10.0, 3e4, 1e8])) == pytest.approx(
        [3.2e-13, 1.01e-13, 1e-14, 1e-13], rel=0.07, abs=0
    )
    assert noise.allan_deviation(np.array([1024.0, 1e6])) == pytest.approx([1e-14, 1e-14], rel=0.25, abs=0)
    assert len(noise.sigmas) <= 6


@pytest.mark.parametrize("tau_s", [0.5, 60.0, 2e4, 3e6])
def test_the_states_have_the_allan_deviation_of_their_noise(tau_s):
    noise = fit_noise(LANDER)
    transition, root = noise.step(tau_s)
    start = np.diag(np.concatenate([np.zeros(FLICKER), noise.sigmas]))
    unit = np.eye(len(start))
    # The second difference of phase, in terms of the start and of each step's noise
    parts = [(transition - unit) @ (transition - unit) @ start, (transition - 2 * unit) @ root, root]
    allan = np.linalg.norm(np.hstack(parts)[0]) / (np.sqrt(2) * tau_s)
    assert allan == pytest.approx(noise.allan_deviation(np.array([tau_s]))[0], rel=1e-6, abs=0)


@pytest.mark.parametrize("sign", [1, -1])
def test_two_steps_equal_one(sign):
    noise = fit_noise(LANDER)
    (first, first_root), (second, second_root), (whole, root) = (noise.step(sign * s) for s in (300.0, 9000.0, 9300.0))
    joined = np.hstack([second @ first_root, second_root])
    np.testing.assert_allclose(second @ first, whole, rtol=1e-12)
    np.testing.assert_allclose(joined @ joined.T, root @ root.T, rtol=1e-6)
