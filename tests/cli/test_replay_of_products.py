"""What a replay writes serves as the input of another."""

import csv
import gzip

import pytest

pytestmark = pytest.mark.slow


def smoothed_m(out):
    with (out / "residuals.csv").open() as file:
        return [float(row["smoothed_m"]) for row in csv.DictReader(file)]


@pytest.fixture(scope="module")
def replay(lighttime, data):
    def run(out, *arguments):
        stations = *data.glob("stations/SLRF2020*"), data / "stations" / "ecc_une.snx"
        done = lighttime("replay", *arguments, *stations, "--no-report", "--out", out)
        assert done.returncode == 0, done.stderr
        return smoothed_m(out)

    return run


@pytest.fixture(scope="module")
def first(tmp_path_factory, replay, data):
    folder = tmp_path_factory.mktemp("first")
    (folder / "pass").write_bytes(gzip.compress((data / "blits" / "potsdam_20120626.frd").read_bytes()))
    replay(folder / "out", folder / "pass", data / "blits" / "blits_cpf_120626_6801.hts", "--full-rate")
    return folder / "out"


def test_our_tdm_gives_the_same_residuals_and_an_older_overlapping_cpf_changes_nothing(tmp_path, replay, first, data):
    newer = data / "blits" / "blits_cpf_120626_6801.hts"
    h1, *others = (line.split() for line in newer.read_text().splitlines())
    h1[4] = "2011"
    for fields in others:
        if fields[0] == "10":
            fields[5] = f"{float(fields[5]) + 500:.3f}"
    (older := tmp_path / "older").write_text("".join(" ".join(fields) + "\n" for fields in [h1, *others]))
    found_m = replay(tmp_path / "out", first / "normal_points.tdm", newer, older)
    assert found_m == pytest.approx(smoothed_m(first), abs=1e-5)


@pytest.mark.parametrize(("ranges", "orbit"), [("normal_points.np2", "orbit.oem"), ("full_rate.fr2", "orbit.sp3")])
def test_our_ranges_fit_our_orbit(tmp_path, replay, first, ranges, orbit):
    found_m = replay(tmp_path / "out", first / ranges, first / orbit)
    assert len(found_m) == len(smoothed_m(first))
    assert max(map(abs, found_m)) < 0.005
