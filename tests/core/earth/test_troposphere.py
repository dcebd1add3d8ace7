from math import radians

import numpy as np
import pytest

from lighttime.core.earth.troposphere import (
    StandardAir,
    mapping,
    standard_atmosphere,
    vapour_pressure_hpa,
    zenith_delays_m,
)
from lighttime.core.errors import InputError

MCDONALD = radians(30.67166667)


def test_zenith_delay_gives_the_iers_values_of_fculzd_hpa():
    found = zenith_delays_m(MCDONALD, 2010.344, 798.4188, 14.322, 532.0)
    assert found == pytest.approx((1.932992176591644, 0.002233748255159), abs=5e-6)


def test_mapping_gives_the_iers_value_of_fcul_a():
    assert mapping(np.sin(np.radians([15.0])), MCDONALD, 2075.0, 300.15) == pytest.approx(3.800243667312344, abs=1e-9)


def test_mapping_is_one_at_the_zenith_and_holds_its_value_below_the_horizon():
    zenith, horizon, below = mapping(np.array([1.0, 0.0, -0.5]), MCDONALD, 0.0, 288.0)
    assert zenith == 1
    assert 30 < horizon == below < 40


def test_saturated_air_at_20_celsius_holds_23_4_hpa_and_the_enhancement():
    assert vapour_pressure_hpa(StandardAir(1013.25, 293.15, 100.0)) == pytest.approx(23.39 * 1.004, abs=0.01)


def test_standard_atmosphere_matches_iso_2533_at_2000_m():
    assert standard_atmosphere(2000.0)[:2] == pytest.approx((794.95, 275.15), abs=0.01)


def test_a_wavelength_in_micrometres_is_refused():
    with pytest.raises(InputError, match="nanometres"):
        zenith_delays_m(MCDONALD, 0.0, 1000.0, 10.0, 0.532)
