import allantools
import numpy as np
import pytest

from lighttime.core.time.stability import allan_deviation, modified_deviation, stability, time_deviation_s


def stable32(path):
    return [(int(row[0]), row[5]) for row in np.loadtxt(path)]


@pytest.mark.parametrize(
    ("table", "deviation"),
    [
        ("phase_oadev.txt", allan_deviation),
        ("phase_mdev.txt", modified_deviation),
        ("phase_tdev.txt", time_deviation_s),
    ],
)
def test_deviations_match_stable32_to_its_five_digits(data, table, deviation):
    phase_s = np.loadtxt(data / "clocks/PHASE.DAT")
    for factor, printed in stable32(data / "clocks" / table):
        assert deviation(phase_s, 1.0, factor) == pytest.approx(printed, rel=5e-5)


def test_a_real_oscillator_matches_stable32_and_allantools(data):
    phase_s = np.concatenate([[0.0], np.cumsum((np.loadtxt(data / "clocks/ocxo_frequency.txt") - 1e7) / 1e7)])
    ours = {round(row.tau_s): row.allan for row in stability(phase_s, 1.0)}
    for factor, printed in stable32(data / "clocks/ocxo_oadev.txt"):
        assert ours[factor] == pytest.approx(allantools.oadev(phase_s, taus=[factor])[1][0], rel=1e-9, abs=0)
        assert ours[factor] == pytest.approx(printed, rel=2e-3, abs=0)


def test_gaps_are_left_out_and_not_bridged():
    phase_s = np.cumsum(np.random.default_rng(1).normal(0, 1e-12, 40_000))
    broken_s = phase_s + 1e-6 * (np.arange(40_000) // 400)  # a jump hides in each gap
    broken_s[np.arange(40_000) % 400 >= 100] = np.nan
    table = {row.tau_s: row for row in stability(broken_s, 1.0)}
    assert table[4].allan == pytest.approx(0.5e-12, rel=0.05, abs=0)
    assert table[4].modified == pytest.approx(modified_deviation(phase_s, 1.0, 4), rel=0.05, abs=0)
    assert 64 not in table


def test_too_few_samples_give_no_table():
    assert stability(np.zeros(0), 1.0) == stability(np.zeros(5), 1.0) == ()
