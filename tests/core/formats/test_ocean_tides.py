import pytest

from lighttime.core.errors import InputError
from lighttime.core.formats.ocean_tides import read_ocean_tides

UNIT = "Stokes coefficients (unit = 10^-11)\nDoodson Darw l m DelC+ DelS+ DelC- DelS-\n"
M2 = "255.555 M2 2 2 -4.0 5.0 0.5 0.25\n"


def tides_of(tmp_path, text):
    (path := tmp_path / "tides.dat").write_text(text)
    return read_ocean_tides(path)


def test_amplitudes_take_the_files_unit_and_long_waves_their_leading_zero(tmp_path):
    tides = tides_of(tmp_path, UNIT + " 55.565 Om1 2 0 -6.5 0 0 0\n" + M2)
    assert (tides.doodson, len(tides)) == (("055.565", "255.555"), 2)
    assert tides.amplitudes[1, :, 2, 2] * 1e11 == pytest.approx([-4, 5, 0.5, 0.25])


def test_fes2004_has_its_waves_and_a_large_m2(data):
    tides = read_ocean_tides(data / "gravity" / "fes2004_Cnm-Snm.dat")
    assert tides.amplitudes.shape == (18, 4, 31, 31)
    assert abs(tides.amplitudes[tides.doodson.index("255.555"), :2, 2, 2]).min() > 3e-10


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (M2, "does not state its unit"),
        (UNIT + "145.555 O1 2 1 1 1 1 1\n", "lacks M2"),
        (UNIT + M2 + "255.555 M2 3 0 1.0 2.", "tides.dat:4: expected a Doodson number"),
        (UNIT + M2 + "255.555 M2 3 0 nan 0 0 0\n", "tides.dat:4"),
        (UNIT + M2 + "255.555 M2 3 4 0 0 0 0\n", "tides.dat:4"),
    ],
)
def test_a_bad_file_is_refused_with_its_line(tmp_path, text, words):
    with pytest.raises(InputError, match=words):
        tides_of(tmp_path, text)
