import csv
import json

import numpy as np
import pytest
from typer.testing import CliRunner

from lighttime.cli.main import app
from lighttime.core.errors import DataWarning, InputError, NoSignalError
from lighttime.sim.scenario import scenario_path


def plan(*arguments):
    return CliRunner().invoke(app, ["plan", *map(str, arguments)], catch_exceptions=False).stdout


def edited(folder, old, new):
    text = scenario_path("mars-lander").read_text()
    assert old in text
    (folder / "mine.toml").write_text(text.replace(old, new))
    return folder / "mine.toml"


def rows(path):
    return list(csv.DictReader(path.read_text().splitlines()))


def test_tables_summary_and_page_tell_the_same_plan(tmp_path, lighttime):
    considered = '[estimation.parameters]\n"grasse.up_m" = { sigma = 0.05, consider = true }'
    done = lighttime("plan", edited(tmp_path, "[estimation.parameters]", considered), "--out", out := tmp_path / "out")
    assert (done.returncode, done.stderr) == (0, "")
    assert "with considered" in done.stdout and "grasse.up_m" in done.stdout
    summary = json.loads((out / "plan.json").read_text())
    assert (summary["format"], summary["version"]) == ("lighttime-plan", 1)
    parameters = summary["targets"]["lander"]["parameters"]
    last = {row["parameter"]: row for row in rows(out / "formal_errors.csv")}
    for name, own in parameters.items():
        assert float(last[name]["sigma"]) == pytest.approx(own["sigma"], rel=1e-5)
        assert float(last[name]["consider_sigma"]) == pytest.approx(own["consider_sigma"], rel=1e-5)
    assert parameters["body_radial_m"]["consider_sigma"] > parameters["body_radial_m"]["sigma"]
    assert parameters["body_radial_m"]["largest_considered"] == "grasse.up_m"
    matrix = np.array([[float(row[name]) for name in parameters] for row in rows(out / "correlation.csv")])
    assert (matrix == matrix.T).all() and (matrix.diagonal() == 1).all()
    assert [(row["leg"], row["length_s"]) for row in rows(out / "passes.csv")] == [("up", "600"), ("down", "600")] * 4
    assert [row["length_s"] for row in rows(out / "windows.csv")] == ["12000"]
    assert (out / "plan.html").read_text().count("<svg") == len(parameters) + 3


def test_an_earlier_plan_is_replaced_only_by_force(tmp_path):
    plan("mars-lander", "--out", tmp_path)
    with pytest.raises(InputError, match="--force"):
        plan("messenger", "--out", tmp_path)
    assert "velocity" not in plan("messenger", "--out", tmp_path, "--force")  # in cruise it is no orbiter
    assert json.loads((tmp_path / "plan.json").read_text())["scenario"] == "messenger"
    with pytest.raises(InputError, match="needs a folder"):
        plan("mars-lander", "--out", tmp_path / "plan.json")


def test_a_campaign_without_a_point_says_why_and_still_writes_its_windows(tmp_path):
    mine = edited(tmp_path, "[simulation.terminals.grasse]", "[simulation.terminals.grasse]\nmin_elevation_deg = 89")
    with pytest.warns(DataWarning, match="never in view"), pytest.raises(NoSignalError):
        plan(mine, "--out", tmp_path / "out")
    assert rows(tmp_path / "out" / "windows.csv") == []
    assert "never in view" in (tmp_path / "out" / "plan.html").read_text()


def test_a_misspelt_parameter_is_refused_with_the_file(tmp_path):
    with pytest.raises(InputError, match=r"mine\.toml: .*did you mean lander_x_m"):
        plan(edited(tmp_path, "lander_x_m", "lander_xx_m"), "--out", tmp_path / "out")


def test_a_stations_name_stays_text(tmp_path):
    mine = edited(tmp_path, "grasse]", '"=<b>,x"]')
    mine.write_text(mine.read_text().replace('"grasse"', '"=<b>,x"'))
    plan(mine, "--out", tmp_path / "out")
    assert "=<b>" not in (tmp_path / "out" / "plan.html").read_text()
    assert rows(tmp_path / "out" / "passes.csv")[0]["station"] == "'=<b>,x"
