from decimal import Decimal

import numpy as np
import pytest

from lighttime import api

PS = 10**12
WINDOW = {"delay_error_s": 0.01, "rate_error": 1e-7, "precision_s": 1e-10}


def test_shuffled_tags_are_paired_by_their_own_rows():
    rng = np.random.default_rng(2)
    fires = np.arange(20_000) * PS // 1000 + rng.integers(0, 50_000, 20_000)
    seen = np.flatnonzero(rng.random(len(fires)) < 0.2)
    signal = fires[seen] + 1_283_400_000_000 + rng.normal(0, 50, len(seen)).astype(int)
    detections = np.concatenate([signal, rng.integers(PS, 21 * PS, 5000)])
    first, second = rng.permutation(len(fires)), rng.permutation(len(detections))
    pairs = api.pair(fires[first], detections[second], delay_s=1.28, **WINDOW)
    assert len(pairs) > 0.99 * len(seen)
    assert (first[pairs.fire_rows] == seen[second[pairs.detection_rows]]).all()
    assert pairs.residual_ps.mean() == pytest.approx(3.4e9, abs=3)
    assert pairs.false_lock_probability < 1e-6
    with pytest.raises(api.NoSignalError):
        api.pair(fires, detections[len(seen) :], delay_s=1.28, **WINDOW)


@pytest.mark.parametrize(
    ("change", "said"),
    [({"fires_ps": [0.5]}, "integer picoseconds"), ({"delay_s": []}, "delay_s"), ({"rate_error": -1}, "rate_error")],
)
def test_bad_arguments_are_named(change, said):
    with pytest.raises(api.InputError, match=said):
        api.pair(**{"fires_ps": [1], "detections_ps": [2], "delay_s": 1.0, **WINDOW} | change)


def test_a_real_pass_is_compressed_without_a_prediction_as_orbitnp_does_with_one(data):
    def columns(name, kind):
        rows = [line.split() for line in (data / "blits" / name).read_text().splitlines() if line.startswith(kind)]
        return np.array([[round(Decimal(cell) * PS) for cell in row[1:3]] for row in rows]).T

    fires, delays = columns("potsdam_20120626.frd", "10 ")
    points = api.normal_points(fires, delays, bin_s=30)
    square = np.polynomial.Chebyshev.fit(fires / PS, delays.astype(float) ** 2, 12)
    theirs = {
        t // (30 * PS): delay - square(t / PS) ** 0.5 for t, delay in columns("potsdam_20120626.expected", "11 ").T
    }
    compared = [
        delay - square(t / PS) ** 0.5 - theirs[t // (30 * PS)]
        for t, delay, count in zip(points["fire_ps"], points["delay_ps"], points["count"], strict=True)
        if count >= 20
    ]
    assert len(compared) >= len(theirs) - 2
    assert np.abs(compared).max() < 27  # 4 mm, of which orbitNP's own scatter is most
    assert np.isin(points["fire_ps"], fires).all()


def test_no_pairs_give_no_points():
    assert {len(column) for column in api.normal_points([], []).values()} == {0}


def test_tags_count_from_the_midnight_of_their_date(tmp_path):
    (tmp_path / "t.csv").write_text("# date: 2012-06-26\nseconds\n86399.000000000003\n1.5\n")
    assert api.read_tags(tmp_path / "t.csv").tolist() == [86_399 * PS + 3, 86_401 * PS + PS // 2]
