import pytest

from lighttime.core.campaign.compression import Compression
from lighttime.core.campaign.links import Link
from lighttime.core.campaign.model import Campaign
from lighttime.core.errors import InputError
from lighttime.stream.stages.compress import CompressStage
from lighttime.stream.stages.keeper import Keeper


def keeper(**settings):
    link = Link(station="here", target="there", **settings)
    campaign = Campaign(stations={"here": {}}, targets={"there": {}}, links=[link])
    return Keeper(CompressStage(campaign, link))


def test_a_snapshot_of_other_settings_is_refused_with_the_key():
    saved, _ = keeper().changes({})
    with pytest.raises(InputError, match=r"compress/here/there/reflector.*`link.normal_points.bin_s` was 30.0 .* 5.0"):
        keeper(normal_points=Compression(bin_s=5)).open(saved)


def test_settings_of_another_stage_may_change():
    saved, _ = keeper().changes({})
    assert keeper(pairing={"delay_error_s": 1e-3}).open(saved) == ({}, {})


def test_a_snapshot_of_another_format_is_refused():
    saved, _ = keeper().changes({})
    with pytest.raises(InputError, match="format version 2"):
        keeper().open({name: part[:4] + b"\x02" + part[5:] for name, part in saved.items()})
