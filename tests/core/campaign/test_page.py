"""docs/campaign.md has a section for each table of the campaign file, and a row for each key."""

import re
from pathlib import Path

import pytest

from lighttime.core.campaign.file import load_campaign, models_in
from lighttime.core.campaign.model import Campaign

PAGE = (Path(__file__).parents[3] / "docs" / "campaign.md").read_text()


def tables(name, model):
    yield name, model
    for key, field in model.model_fields.items():
        for inner in models_in(field.annotation):
            yield from tables(key, inner)


def rows_under(name):
    """The keys and the default of each row."""
    [section] = re.findall(rf"^#+ [`\[]*{name}\b.*?(?=^#|\Z)", PAGE, re.MULTILINE | re.DOTALL)
    rows = [line.split("|") for line in section.splitlines() if line.startswith("| `")]
    return {key: row[3].strip() for row in rows for key in re.findall(r"`(\w+)`", row[1])}


@pytest.mark.parametrize(("name", "model"), dict(tables("Top level", Campaign)).items())
def test_the_page_has_each_key_and_no_other_with_its_default_number(name, model):
    rows = rows_under(name)
    assert sorted(rows) == sorted(model.model_fields)
    for key, field in model.model_fields.items():
        if type(field.default) in (int, float):
            assert float(re.findall(r"\d[\d.e-]*", rows[key].replace(",", ""))[0]) == field.default, key


@pytest.mark.parametrize("example", re.findall(r"```toml\n(.*?)```", PAGE, re.DOTALL), ids=lambda text: text[:5])
def test_the_examples_are_valid(tmp_path, example):
    (path := tmp_path / "campaign.toml").write_text(example)
    assert load_campaign(path).links
