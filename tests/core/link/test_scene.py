import numpy as np
import pytest
from pydantic import ValidationError

from lighttime.core.campaign.model import Campaign
from lighttime.core.campaign.targets import Target
from lighttime.core.constants import PS, C
from lighttime.core.errors import CoverageError, DataWarning, InputError
from lighttime.core.link.scene import Scene
from lighttime.core.records.legs import Direction, Leg
from lighttime.core.time.utc import parse_utc

SINEX, CPF = "stations/SLRF2020_POS+VEL_2023.10.02.snx", "blits/blits_cpf_120626_6801.hts"


def potsdam(data, models=(SINEX,), predictions=(CPF,), name="blits"):
    targets = {name: {"predictions": [data / path for path in predictions]}}
    sections = {"stations": {"7841": {}}, "targets": targets, "links": [{"station": "7841", "target": name}]}
    return Scene(Campaign.model_validate({"models": [data / path for path in models], **sections}))


def test_real_returns_lie_within_the_predictions_error_of_the_delay_model(data):
    records = [line.split() for line in (data / "blits" / "potsdam_20120626.frd").read_text().splitlines()]
    fires_s, flights_s = np.array([record[1:3] for record in records if record[0] == "10"], float).T
    scene = potsdam(data)
    delay = scene.delay_model(Leg("7841", "blits", Direction.ROUND_TRIP))
    # orbitNP finds this prediction 0.6 ms and 2.9 m off, which is 6 m in range at most.
    assert np.abs(delay(parse_utc("2012-06-26") // PS, fires_s) - flights_s).max() * C / 2 < 6
    assert scene.models_used()["blits.predictions"] == "blits_cpf_120626_6801.hts"
    with pytest.raises(CoverageError, match=r"6801\.hts: .* runs from 2012-06-2.* does not cover 2013-01-01"):
        delay(parse_utc("2013-01-01") // PS, np.array([10.0]))


def test_a_file_under_the_wrong_key_is_named(data):
    with pytest.raises(InputError, match=r"6801\.hts: is listed under `models`, but is a cpf file"):
        potsdam(data, models=(CPF,))
    with pytest.raises(InputError, match=r"\.snx: is a sinex file, not a prediction"):
        potsdam(data, predictions=(SINEX,))


def test_a_lunar_reflector_without_librations_warns_of_what_that_costs(data):
    with pytest.warns(DataWarning, match="tens of metres; add a lunar binary PCK"):
        potsdam(data, predictions=(), name="apollo11").target_model("apollo11")


@pytest.mark.parametrize(
    ("section", "complaint"),
    [
        ({"place": {"latitude_deg": 1, "longitude_deg": 2}}, "needs the `body`"),
        ({"body": "mars", "place": {"latitude_deg": 1}}, "give either"),
        ({"body": "mars", "place": {"position_m": (1, 2, 3), "height_m": 4}}, "give either"),
        ({"body": "mars", "place": {"latitude_deg": 91, "longitude_deg": 2}}, "less than or equal to 90"),
        ({"body": "vulcan"}, "'earth', 'moon', 'mars'"),
    ],
)
def test_a_target_that_makes_no_sense_is_refused(section, complaint):
    with pytest.raises(ValidationError, match=complaint):
        Target.model_validate(section)
