import warnings
from pathlib import Path

import astropy_iers_data
import erfa
import numpy as np
import pytest

from lighttime.core.earth.doodson import doodson_arguments
from lighttime.core.earth.orientation import Orientation
from lighttime.core.earth.subdaily import libration_terms, ocean_tide_terms
from lighttime.core.errors import CoverageError, DataWarning
from lighttime.core.time.instant import Instant, Scale
from lighttime.core.time.utc import day_start_ps, parse_utc

RADIUS_M = 6.378e6
NOW = np.zeros(1)
ROWS = Path(astropy_iers_data.IERS_A_FILE).read_text().splitlines()


def at(text):
    return Instant.from_reading(parse_utc(text))


def finals_row(mjd):
    return ROWS[mjd - 41_684]


@pytest.fixture(scope="module")
def orientation():
    return Orientation()


@pytest.mark.parametrize("mjd", [47_100, 56_109, 57_431, 57_753, 57_754, 60_500])
def test_matrix_is_erfas_on_the_tables_values(orientation, mjd):
    row, epoch = finals_row(mjd), Instant.from_reading(day_start_ps(mjd))
    ut1_s = float(row[58:68]) - erfa.dat(*erfa.jd2cal(erfa.DJM0, mjd)) - 32.184
    angles = doodson_arguments(epoch, NOW, ut1_s)
    fast = (ocean_tide_terms(angles) + libration_terms(angles))[0]
    day, tt = epoch.julian_date
    x, y, s = erfa.xys06a(day, tt)
    celestial = erfa.c2ixys(x + float(row[97:106]) * erfa.DMAS2R, y + float(row[116:125]) * erfa.DMAS2R, s)
    pole = np.array([float(row[18:27]), float(row[37:46])]) * erfa.DAS2R + fast[:2]
    angle = erfa.era00(day, tt + (ut1_s + fast[2]) / 86_400)
    expected = erfa.c2tcio(celestial, angle, erfa.pom00(*pole, erfa.sp00(day, tt))).T
    assert RADIUS_M * abs(orientation.matrix(epoch, NOW)[0] - expected).max() < 1e-5  # the grid rounds off midnight


def test_interpolated_celestial_pole_is_erfas_between_the_nodes():
    epoch, offsets_s = at("2040-03-01"), np.random.default_rng(0).uniform(0, 5 * 86_400, 200)
    orientation = Orientation()
    with pytest.warns(DataWarning):
        matrices, pole = orientation.matrix(epoch, offsets_s), orientation.pole_rad(epoch, offsets_s)
    found = np.einsum("nij,nj->ni", matrices, np.column_stack([pole[:, 0], -pole[:, 1], np.ones(200)]))
    x, y, _ = erfa.xys06a(epoch.julian_date[0], epoch.julian_date[1] + offsets_s / 86_400)
    assert RADIUS_M * abs(found[:, :2] - np.column_stack([x, y])).max() < 2e-6


@pytest.mark.parametrize(
    ("terms", "mjd", "expected", "tolerance"),
    [
        (libration_terms, 54_335.0, (24.831442, -14.092407, None), 0.02),  # PMSDNUT2
        (libration_terms, 44_239.1, (None, None, 2.441144), 0.02),  # UTLIBR
        (libration_terms, 55_227.4, (None, None, -2.655706), 0.02),
        (ocean_tide_terms, 47_100.0, (-162.838637, 117.790753, -23.390924), 0.5),  # ORTHO_EOP, by orthotides
    ],
)
def test_subdaily_terms_give_the_iers_test_values(terms, mjd, expected, tolerance):
    angles = doodson_arguments(Instant(0, 0.0, Scale.TT), np.array([(mjd - 51_544.5) * 86_400]), 0.0)
    found = terms(angles)[0] * 1e6 / [erfa.DAS2R, erfa.DAS2R, 1]
    assert max(abs(ours - theirs) for ours, theirs in zip(found, expected, strict=True) if theirs) < tolerance


def test_rate_is_the_derivative_also_over_a_leap_second_and_the_grids_days(orientation):
    epoch, offsets_s = at("2016-12-31T00:00:00"), np.arange(0.0, 2 * 86_400, 7.0)
    near = [orientation.matrix(epoch, offsets_s + step_s) for step_s in (-8, -4, 4, 8)]
    derivative = (near[0] - 8 * near[1] + 8 * near[2] - near[3]) / 48
    assert RADIUS_M * abs(derivative - orientation.matrix_and_rate(epoch, offsets_s)[1]).max() < 1e-6


def test_a_value_does_not_depend_on_what_else_is_asked(orientation):
    epoch, offsets_s = at("2016-02-13T11:58:00.25"), np.array([-2e5, 0.0, 51.5, 52.125, 3e5])
    alone = [Orientation().matrix(epoch, offsets_s[k : k + 1])[0] for k in range(5)]
    assert np.array_equal(orientation.matrix(epoch, offsets_s), alone)


def test_states_go_to_the_gcrs_and_back(orientation):
    epoch, position, velocity = at("2016-02-13"), np.array([[7e6, 1e6, -2e6]]), np.array([[10.0, 7e3, 5.0]])
    back = orientation.to_itrs(epoch, NOW, *orientation.to_gcrs(epoch, NOW, position, velocity))
    assert np.hstack(back) == pytest.approx(np.hstack([position, velocity]), abs=1e-8)


def test_beyond_the_table_it_warns_once_and_turns_on_smoothly():
    orientation = Orientation()
    epoch = Instant.from_reading(day_start_ps(orientation.tables[0].last_mjd - 5))
    with pytest.warns(DataWarning, match="beyond.*pip install --upgrade astropy-iers-data") as caught:
        ut1_s = orientation.ut1_minus_tt_s(epoch, np.arange(0, 12 * 86_400, 600.0))
        orientation.matrix(epoch + 1e8, NOW)
    assert sum("Earth orientation" in str(warning.message) for warning in caught) == 1
    assert any("leap-second table" in str(warning.message) for warning in caught)
    assert abs(np.diff(ut1_s, 2)).max() < 2e-6


def test_an_old_forecast_and_a_date_before_the_table_warn_but_a_fresh_forecast_does_not():
    orientation = Orientation()
    measured = Instant.from_reading(day_start_ps(orientation.tables[0].last_measured_mjd))
    with warnings.catch_warnings(action="error"):
        orientation.matrix(measured + 3 * 86_400, NOW)
    with pytest.warns(DataWarning, match="only forecast"):
        orientation.matrix(measured + 60 * 86_400, NOW)
    with pytest.warns(DataWarning, match="before 1973-01-02"):
        orientation.matrix(at("1970-01-01"), NOW)


def test_an_absurd_date_is_refused_at_once(orientation):
    with pytest.raises(CoverageError, match="year 5169"):
        orientation.matrix(Instant(0, 0.0, Scale.TT), np.array([0.0, 1e11]))


def test_a_users_file_overrides_on_its_days_alone(orientation, tmp_path):
    rows = [finals_row(mjd) for mjd in range(57_420, 57_440)]
    path = tmp_path / "finals.daily"
    path.write_text("".join(f"{row[:58]}{float(row[58:68]) + 0.001:10.7f}{row[68:]}\n" for row in rows))
    epoch, offsets_s = at("2016-02-13"), np.array([0.0, 30 * 86_400.0])
    change_s = Orientation(path).ut1_minus_tt_s(epoch, offsets_s) - orientation.ut1_minus_tt_s(epoch, offsets_s)
    assert change_s == pytest.approx([0.001, 0.0], abs=1e-10)
