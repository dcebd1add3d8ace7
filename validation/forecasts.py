"""The sigmas that `plan` forecasts, against those that `simulate` and `replay` reach.

python -m validation.forecasts [SCENARIO...]
"""

import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from lighttime import api

SCENARIOS = ("mars-lander", "three-stations", "phobos-lander", "lunar-orbiter", "messenger", "lageos", "aces")


def ratios(scenario: str | Path, folder: Path) -> dict[str, float]:
    """The forecast sigma over the one reached, for each state after the last point."""
    [forecast] = api.plan(scenario)["targets"].values()
    [reached] = api.replay(api.simulate(scenario, folder)).summary["targets"].values()
    return {
        name: own["consider_sigma"] / reached["state"][name]["sigma"] for name, own in forecast["parameters"].items()
    }


def main() -> int:
    passed = True
    for scenario in sys.argv[1:] or SCENARIOS:
        with TemporaryDirectory() as folder:
            found = ratios(scenario, Path(folder))
        least, most = min(found, key=found.__getitem__), max(found, key=found.__getitem__)
        extremes = f"{found[least]:.3f} ({least}) to {found[most]:.3f} ({most})"
        print(f"{scenario:16}{len(found):3} states, forecast / reached from {extremes}", flush=True)
        passed &= found[least] > 0.9 and found[most] < 1.1
    return int(not passed)


if __name__ == "__main__":
    sys.exit(main())
