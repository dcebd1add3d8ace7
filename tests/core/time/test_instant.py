from fractions import Fraction

from hypothesis import given
from hypothesis import strategies as st

from lighttime.core.formats.epochs import format_epoch, parse_epoch
from lighttime.core.time.instant import Instant, Scale

PICOSECONDS = st.integers(-3 * 10**21, 3 * 10**21)  # a century either side of 2000


def exact_s(instant):
    return instant.seconds + Fraction(instant.fraction)


@given(PICOSECONDS)
def test_an_instant_keeps_every_picosecond(reading_ps):
    assert Instant.from_reading(reading_ps).reading_ps == reading_ps


@given(PICOSECONDS, st.floats(-1e9, 1e9))
def test_adding_an_interval_is_exact_to_a_femtosecond(picoseconds, interval_s):
    start = Instant.from_ps(picoseconds, Scale.TT)
    end = start + interval_s
    assert 0 <= end.fraction < 1
    assert abs(exact_s(end) - exact_s(start) - Fraction(interval_s)) < 1e-15
    assert abs((end - start) - interval_s) <= 1e-15 * (1 + abs(interval_s))


@given(PICOSECONDS, st.integers(-(10**12), 10**12))
def test_instants_are_ordered_to_the_picosecond(picoseconds, step_ps):
    first, second = (Instant.from_ps(ps, Scale.TDB) for ps in (picoseconds, picoseconds + step_ps))
    assert (first < second, first <= second) == (step_ps > 0, step_ps >= 0)


@given(PICOSECONDS, st.sampled_from(["UTC", "TAI", "TT", "TDB", "GPS", "BDT"]))
def test_a_reading_survives_being_labelled_in_any_time_system(reading_ps, system):
    assert parse_epoch(format_epoch(reading_ps, system), system) == reading_ps
