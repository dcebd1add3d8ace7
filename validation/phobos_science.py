"""What two years of ranging to Phobos tell, beside Dirkx (2015), chapter 4: `python -m validation.phobos_science`."""

import sys

import numpy as np

from lighttime.core.constants import DAY_S, PS
from lighttime.filters.estimator.formal import FormalErrors
from lighttime.sim.scenario import load_scenario
from lighttime.stream.planning.forecast import make_plan

# The parameter, the years of tracking, and its published error with the considered parameters
PUBLISHED = (
    ("mars_k2_2", 1, 1e-3),
    ("mars_k2_2", 2, 1e-4),
    ("mars_q_phobos", 1, 0.1),
    ("mars_q_phobos", 2, 0.01),
    ("love_h2", 2, 5e-6),
    ("mars_k3", 1, 2e-3),
)


def report(errors: FormalErrors) -> None:
    years = (np.array(errors.times_ps, float) - errors.times_ps[0]) / (365.25 * DAY_S * PS)
    print(f"{'':16}{'years':>6}{'noise':>10}{'considered':>12}{'published':>11}{'systematic / noise':>20}  most from")
    for name, after, published in PUBLISHED:
        row, k = np.searchsorted(years, after, "right") - 1, errors.names.index(name)
        noise, whole = errors.sigmas[row, k], errors.consider_sigmas[row, k]
        source = max(errors.considered, key=lambda each: abs(errors.considered[each][k])) if after == 2 else ""
        systematic = np.sqrt(whole**2 - noise**2) / noise
        print(f"{name:16}{after:6}{noise:10.2g}{whole:12.2g}{published:11.2g}{systematic:20.1f}  {source}")
    k22, k3, q = (errors.names.index(name) for name in ("mars_k2_2", "mars_k3", "mars_q_phobos"))
    print(f"correlation of k22 with k3 {errors.correlation[k22, k3]:.3f}, with Q {errors.correlation[k22, q]:.3f}")


def main() -> int:
    errors = make_plan(load_scenario("phobos-science")).targets["lander"].errors
    assert errors is not None
    report(errors)
    return 0


if __name__ == "__main__":
    sys.exit(main())
