"""What the checks of `plan` share."""

import tomllib
from collections.abc import Mapping

from lighttime.sim.scenario import Scenario, scenario_path


def variant(name: str, changes: Mapping[str, object]) -> Scenario:
    """A built-in scenario in which paths such as "simulation/duration_s" have other values."""
    table = tomllib.loads(scenario_path(name).read_text(encoding="utf-8"))
    for path, value in changes.items():
        *parents, key = path.split("/")
        inner = table
        for parent in parents:
            inner = inner.setdefault(parent, {})
        inner[key] = value
    return Scenario.model_validate(table)
