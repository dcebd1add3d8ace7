import json

import numpy as np
import pytest

from lighttime import api


@pytest.fixture
def files(data):
    stations = [data / "stations" / name for name in ("SLRF2020_POS+VEL_2023.10.02.snx", "ecc_xyz.snx")]
    return [data / "blits/potsdam_20120626.frd", data / "blits/blits_cpf_120626_6801.hts", *stations]


def test_a_replay_gives_tables_and_the_summary_that_it_writes(files, tmp_path):
    with pytest.warns(api.DataWarning, match="ocean loading"):
        result = api.replay(files, out=tmp_path, report=False)
    assert result.summary == json.loads((tmp_path / "summary.json").read_text())
    count = result.summary["counts"]["normal_points"]
    for table in (result.normal_points, result.residuals, result.estimates, result.smoothed):
        assert {len(column) for column in table.values()} == {count}
    assert np.all(result.smoothed["sigma_time_bias_s"] <= result.estimates["sigma_time_bias_s"] * (1 + 1e-9))
    assert result.residuals["accepted"].dtype == bool
    assert set(result.normal_points["station"]) == {"7841"}


def test_a_missing_file_is_refused_before_any_work(files, tmp_path):
    with pytest.raises(api.InputError, match=r"absent\.snx"):
        api.replay([*files, tmp_path / "absent.snx"], out=tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_every_public_name_can_be_imported():
    assert all(getattr(api, name).__doc__ for name in api.__all__)
