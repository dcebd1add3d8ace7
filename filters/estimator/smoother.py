"""The fixed-interval smoother, over the steps that the filter took."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from lighttime.core.arrays import Floats
from lighttime.filters.estimator.factored import undo_predict, undo_update
from lighttime.filters.estimator.steps import Belief, Taken


@dataclass(slots=True)
class _Sum:
    rows: Floats  # in terms of the smoother's present noise
    covariance: Floats  # of the part that earlier steps do not share


def smooth(taken: Sequence[Taken]) -> list[Belief]:
    """The belief at each step, given all of them."""
    return smooth_with_sums(taken, {})[0]


def smooth_with_sums(
    taken: Sequence[Taken], terms: Mapping[int, tuple[Hashable, Floats]]
) -> tuple[list[Belief], dict[Hashable, Floats]]:
    """Also the covariances of sums over several steps. `terms[k]` adds its rows @ state k to the sum that it names."""
    size = len(taken[0].belief.root)
    shifts, shape = np.zeros_like(taken[0].belief.means), np.eye(size)
    first = {name: k for k, (name, _) in sorted(terms.items(), reverse=True)}
    beliefs, covariances = [], {}
    sums: dict[Hashable, _Sum] = {}
    for k in reversed(range(len(taken))):
        step, belief = taken[k].step, taken[k].belief
        beliefs.append(Belief(belief.means + shifts @ belief.root.T, belief.root @ shape))
        if k in terms:
            name, rows = terms[k]
            total = sums.setdefault(name, _Sum(np.zeros(rows.shape), np.zeros((len(rows), len(rows)))))
            total.rows = total.rows + rows @ beliefs[-1].root
            if first[name] == k:
                covariances[name] = sums.pop(name).covariance + total.rows @ total.rows.T
        if k == 0:
            break
        for trace in reversed(taken[k].traces):
            shifts, shape = undo_update(shifts, shape, trace)
        rows = np.vstack([total.rows for total in sums.values()]) if sums else shape[:0]
        shifts, shape, rows = undo_predict(
            shifts, shape, taken[k - 1].belief.root, step.transition, step.all_noise, rows
        )
        for total in sums.values():
            own, rows = rows[: len(total.rows)], rows[len(total.rows) :]
            total.rows, total.covariance = own[:, :size], total.covariance + own[:, size:] @ own[:, size:].T
    return beliefs[::-1], covariances


def smoothed_residuals_m(taken: Taken, belief: Belief) -> Floats:
    seen = taken.step.observation
    return np.zeros(0) if seen is None else seen.residuals_m - seen.partials @ belief.means[0]


def surprises(taken: Taken, belief: Belief) -> Floats:
    """How many sigmas each observable lies from what all other points say, whether or not it was used."""
    if (seen := taken.step.observation) is None:
        return np.zeros(0)
    noise_m2, own_m2 = taken.step.noise_m2, belief.variances(seen.partials, considered=False)
    # A point that alone decides its own fit cannot be judged: the limit keeps rounding from doing so.
    variances_m2 = np.where(taken.step.used, np.maximum(noise_m2 - own_m2, 1e-9 * noise_m2), noise_m2 + own_m2)
    variances_m2 += np.square(seen.partials @ belief.means[1:].T).sum(axis=1)
    surprises: Floats = abs(smoothed_residuals_m(taken, belief)) / np.sqrt(variances_m2)
    return surprises
