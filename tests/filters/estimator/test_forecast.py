import numpy as np
import pytest

from lighttime.filters.estimator.forecast import extrapolate


@pytest.mark.parametrize("size_s", [1e-4, 1e-2])
def test_a_growing_time_bias_is_followed_within_its_sigma(size_s):
    days, random = np.arange(-3.0, -0.4, 0.5), np.random.default_rng(2)
    errors = []
    for _ in range(100):
        true_s = size_s * (
            np.polyval(random.normal(0, [0.5, 1, 1]), np.append(days, 0) + 3) + random.normal(0, 0.15, 7)
        )
        bias_s, variance_s2 = extrapolate(days, true_s[:-1], np.full(6, 1e-12))
        errors.append((bias_s - true_s[-1], variance_s2**0.5, true_s[-2] - true_s[-1]))
    error_s, sigma_s, if_held_s = np.sqrt(np.mean(np.square(errors), axis=0))
    assert 0.7 < error_s / sigma_s < 1.4
    assert error_s < if_held_s / 3
