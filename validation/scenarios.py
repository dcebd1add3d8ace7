"""Each built-in scenario through `simulate` and `replay`, against its truth: `python -m validation.scenarios`.

Arguments choose the scenarios. Errors are those of the last estimate, over its own sigmas.
"""

import sys
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from lighttime.api.inputs import gather
from lighttime.sim.folder import simulate
from lighttime.sim.scenario import Scenario, built_in, load_scenario
from lighttime.sim.truth import Truth
from lighttime.sim.truth_file import read_truth
from lighttime.stream.outcome import Outcome
from lighttime.stream.replay import replay

SEEDS = range(1, 6)
_LONGEST_S = 1e6  # the campaigns of years are for the planner


@dataclass(frozen=True)
class Trial:
    outcome: Outcome
    truth: Truth
    pulses: int  # that were truly detected

    @property
    def error_sigmas(self) -> dict[str, float]:
        [(target, solution)] = self.outcome.solutions.items()
        final = solution.final
        assert final is not None
        true, states = (
            self.truth.values(target, final.time_ps),
            zip(final.names, final.values, final.sigmas, strict=True),
        )
        return {name: (value - true[name]) / sigma for name, value, sigma in states if sigma}

    @property
    def nis(self) -> list[float]:
        return [residual.nis for solution in self.outcome.solutions.values() for residual in solution.residuals]


def trial(scenario: Scenario, seed: int) -> Trial:
    """The processor gets the folder, as on the command line."""
    with TemporaryDirectory() as folder:
        simulated = simulate(scenario, Path(folder), seed)
        inputs = gather([Path(folder)])
        pulses = sum(each.signal or 0 for each in simulated.written)
        return Trial(replay(inputs.campaign, inputs.data), read_truth(simulated.truth), pulses)


def main() -> None:
    print("| Scenario | Pulses | Pairs per pulse | Normal points | Prefit / sigma | Error / sigma | Largest |")
    print("|---" * 7 + "|")
    for name in sys.argv[1:] or [name for name in built_in() if load_scenario(name).simulation.duration_s < _LONGEST_S]:
        trials = [trial(load_scenario(name), seed) for seed in SEEDS]
        errors = np.abs([error for each in trials for error in each.error_sigmas.values()])
        pulses = np.mean([each.pulses for each in trials])
        pairs, points = (np.mean([each.outcome.counts[key] for each in trials]) for key in ("pairs", "normal_points"))
        prefit = np.sqrt(np.mean([nis for each in trials for nis in each.nis]))
        ratios = f"{prefit:.2f} | {np.sqrt(np.mean(errors**2)):.2f} | {errors.max():.1f}"
        print(f"| `{name}` | {pulses:,.0f} | {pairs / pulses:.3f} | {points:.0f} | {ratios} |", flush=True)


if __name__ == "__main__":
    main()
