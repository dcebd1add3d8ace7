import erfa
import pytest

from lighttime import api


def test_a_leap_second_has_its_place_in_tai():
    assert api.convert_time("2016-12-31T23:59:60.5", "UTC", "TAI") == "2017-01-01T00:00:36.500000000000"
    assert api.convert_time("2017-01-01T00:01:08.684000000003", "TT", "UTC") == "2016-12-31T23:59:60.500000000003"


def test_tcb_is_erfas():
    whole, part = erfa.tdbtcb(2460676.5, 0.0)
    found = api.convert_time("2025-01-01", "TDB", "TCB")
    assert float(found[17:]) == pytest.approx((whole - 2460676.5 + part) * 86_400, abs=1e-10)


def test_over_its_year_a_clock_on_mars_keeps_the_mean_rate_of_a_keplerian_orbit(tmp_path):
    sun_m, mars_m, axis_m, radius_m, l_b = 1476.625, 4.765e-4, 2.27939e11, 3.3895e6, 1.550520e-8  # masses as GM / c^2
    path = tmp_path / "c.toml"
    lander = 'body = "mars"\nplace = { latitude_deg = 35, longitude_deg = 0 }'
    path.write_text(f'epoch = "2024-01-01"\n[targets.lander]\n{lander}\n')
    tdb = "2025-11-18T00:01:09.184"  # 687 days on
    shown = api.convert_time(tdb, "TDB", "lander", campaign=path)
    rate = float(shown[17:]) / (687 * 86_400)
    assert rate == pytest.approx(l_b - 1.5 * sun_m / axis_m - mars_m / radius_m, abs=5e-12)  # Jupiter is 2e-12
    assert api.convert_time(shown, "lander", "TDB", campaign=path)[:-1] in (f"{tdb}00000000", f"{tdb[:-1]}399999999")


@pytest.mark.parametrize(
    ("arguments", "said"), [(("noon", "TT", "UTC"), "noon"), (("2025-01-01", "TT", "GPS"), "none of UTC, TAI")]
)
def test_what_cannot_be_converted_is_named(arguments, said):
    with pytest.raises(api.InputError, match=said):
        api.convert_time(*arguments)
