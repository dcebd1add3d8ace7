import erfa
import pytest
from hypothesis import given
from hypothesis import strategies as st

from lighttime.core.constants import PS
from lighttime.core.errors import DataWarning
from lighttime.core.time.instant import Instant
from lighttime.core.time.text import format_seconds, parse_seconds
from lighttime.core.time.utc import format_utc, parse_utc, warn_beyond_leap_seconds


@pytest.mark.parametrize(
    "fields",
    [(1985, 6, 30, 23, 59, 60.25), (2000, 1, 1, 12, 0, 0), (2016, 12, 31, 23, 59, 60.5), (2017, 1, 1, 0, 0, 0.5)],
)
def test_utc_becomes_the_same_tt_as_in_erfa(fields):
    day, fraction = erfa.taitt(*erfa.utctai(*erfa.dtf2d("UTC", *fields)))
    ours = Instant.from_reading(parse_utc("{}-{:02}-{:02}T{:02}:{:02}:{:05.2f}".format(*fields))).julian_date
    assert ((ours[0] - day) + (ours[1] - fraction)) * 86400 == pytest.approx(0, abs=3e-11)


@given(st.integers(-(8 * 10**8) * PS, 2 * 10**9 * PS) | st.integers(536500835 * PS, 536500838 * PS))
def test_a_reading_survives_being_written_as_utc_or_as_seconds(reading_ps):
    assert parse_utc(format_utc(reading_ps)) == reading_ps
    assert parse_seconds(format_seconds(reading_ps)) == reading_ps


def test_second_60_exists_only_on_a_day_with_a_leap_second():
    assert parse_utc("2017-01-01T00:59:60+01:00") == parse_utc("2017-01-01") - PS
    with pytest.raises(ValueError, match="not a time of that UTC day"):
        parse_utc("2017-12-31T23:59:60")


def test_digits_past_the_picosecond_round():
    assert parse_seconds("86000.0000000000035") == 86_000 * PS + 4
    assert parse_seconds("-.15e-11") == -2


def test_a_date_beyond_the_table_warns_and_says_how_to_update():
    with pytest.warns(DataWarning, match="pip install --upgrade"):
        warn_beyond_leap_seconds(parse_utc("2090-01-01"))
