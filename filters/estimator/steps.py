"""One step of the filter: the problem made linear about some values, and what the filter believes after it.

The physics is evaluated in `linearise` alone. Running steps again, with other points left out or other noise let in,
costs only linear algebra.
"""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from math import inf

import numpy as np

from lighttime.core.arrays import Floats
from lighttime.core.constants import PS
from lighttime.core.records.points import NormalPoint
from lighttime.filters.estimator.allowances import least_scale
from lighttime.filters.estimator.factored import predict, update
from lighttime.filters.estimator.force_noise import force_noise
from lighttime.filters.estimator.layout import Layout
from lighttime.filters.estimator.observation import Observation, observe
from lighttime.filters.estimator.process import advance, prior, recentre

_NONE = np.zeros(0)


@dataclass(frozen=True, slots=True, eq=False)
class Belief:
    """In the departure of the free values from a step's `about`; `factored` explains the two arrays."""

    means: Floats
    root: Floats

    def variances(self, partials: Floats, considered: bool = True) -> Floats:
        """Of each row of partials @ state, with or without the share of the considered parameters."""
        variances: Floats = np.square(partials @ self.root).sum(axis=1)
        if considered and len(self.means) > 1:
            variances += np.square(partials @ self.means[1:].T).sum(axis=1)
        return variances

    def covariance(self, partials: Floats) -> Floats:
        root = partials @ np.hstack([self.root, self.means[1:].T])
        return np.asarray(root @ root.T)


@dataclass(frozen=True, slots=True, eq=False)
class Step:
    """state = transition @ previous state + offset + all_noise @ w, then a point's observation if any."""

    time_ps: int
    about: Floats
    transition: Floats
    offset: Floats
    noise: Floats  # of the clocks
    point: NormalPoint | None = None
    observation: Observation | None = None
    forces: Floats | None = None  # the force noise at a scale of 1; it is worked out when first needed
    scale: float = 0.0
    kick: Floats | None = None  # what a manoeuvre or a clock step lets in
    bend_m: float = 0.0  # how far off the linearisation may be; it counts as noise
    scatter_m: float = 0.0  # what its station's points have shown beyond their statistics
    used: tuple[bool, ...] = ()  # of each observable
    banned: bool = False  # judged an outlier in hindsight, whatever the gate says

    @property
    def all_noise(self) -> Floats:
        parts = [self.noise] if self.forces is None or not self.scale else [self.noise, self.scale * self.forces]
        return np.ascontiguousarray(np.concatenate(parts if self.kick is None else [*parts, self.kick], axis=1))

    @property
    def noise_m2(self) -> Floats:
        """The variance of each observable."""
        if self.observation is None:
            return _NONE
        return self.observation.covariance_m2.diagonal() + (self.bend_m**2 + self.scatter_m**2)


@dataclass(frozen=True, slots=True, eq=False)
class Taken:
    """A step and its outcome."""

    step: Step
    belief: Belief
    prefit_m: Floats = field(default_factory=lambda: _NONE)
    prefit_m2: Floats = field(default_factory=lambda: _NONE)  # its variance
    traces: tuple[Floats, ...] = ()


def resume(
    time_ps: int, values: Floats, means: Floats, root: Floats, point: NormalPoint | None = None, scale: float = 0.0
) -> Taken:
    """A belief to start from, as a step that does nothing. `point` is the last that went into it."""
    size = len(root)
    step = Step(time_ps, values, np.eye(size), np.zeros(size), np.zeros((size, 0)), point, scale=scale)
    return Taken(step, Belief(means, root))


def origin(layout: Layout, first_ps: int) -> Taken:
    """The prior, for points that begin at `first_ps`."""
    return resume(*prior(layout, first_ps), scale=least_scale(layout))


def linearise(
    layout: Layout,
    previous: Step,
    state: Floats,
    time_ps: int,
    point: NormalPoint | None,
    about: Floats | None = None,
    scale: float | None = None,
) -> Step:
    """The step from `previous`, along the path that leaves it at `state`.

    Unless told otherwise, it is made linear `about` where that path ends, and keeps the `scale` of the force noise.
    """
    start, scale = layout.moved(previous.about, state), previous.scale if scale is None else scale
    reached, transition, noise = advance(layout, previous.time_ps, start, time_ps)
    forces = force_noise(layout, previous.time_ps, start, time_ps, transition) if scale else None
    matrix, offset = recentre(layout, previous.about, start)
    transition, offset = transition @ matrix, transition @ offset
    if about is not None:
        end, reached = reached, reached.copy()
        reached[layout.free] = about[layout.free]
        matrix, shift = recentre(layout, end, reached)
        transition, offset = matrix @ transition, matrix @ offset + shift
    observation = observe(layout, point, reached, (time_ps - previous.time_ps) / PS) if point else None
    used = (True,) * len(observation.observables) if observation else ()
    return Step(time_ps, reached, transition, offset, noise, point, observation, forces, scale, used=used)


def rescaled(layout: Layout, previous: Step, step: Step, scale: float) -> Step:
    forces = step.forces
    if forces is None:
        forces = force_noise(layout, previous.time_ps, previous.about, step.time_ps, step.transition)
    return replace(step, forces=forces, scale=scale)


def take(belief: Belief, step: Step, gate: float | None = None, bend: bool = False) -> Taken:
    """Predict and update. A `gate`, in sigmas, decides anew what is used; `bend` judges the linearisation anew."""
    after = Belief(*predict(belief.means, belief.root, step.transition, step.offset, step.all_noise))
    if (seen := step.observation) is None:
        return Taken(step, after)
    if bend:
        step = replace(step, bend_m=max(step.bend_m, bend_m(seen, after) + bend_of(seen, after.means[0])))
    noise_m2 = step.noise_m2
    prefit_m, prefit_m2 = seen.residuals_m - seen.partials @ after.means[0], noise_m2 + after.variances(seen.partials)
    if gate is not None:
        used = tuple(((prefit_m**2 <= gate**2 * prefit_m2) & (not step.banned)).tolist())
        step = step if used == step.used else replace(step, used=used)
    traces = []
    for k in range(len(noise_m2)):
        if step.used[k]:
            partials, residual_m, variance_m2 = seen.partials[k], seen.residuals_m[k], noise_m2[k]
            if k and step.used[0]:  # legs of unequal noise: take out what the half sum has told of it
                share = seen.covariance_m2[0, k] / noise_m2[0]
                partials, residual_m = partials - share * seen.partials[0], residual_m - share * seen.residuals_m[0]
                variance_m2 -= share * seen.covariance_m2[0, k]
            traces.append(update(after.means, after.root, partials, residual_m, variance_m2))
    return Taken(step, after, prefit_m, prefit_m2, tuple(traces))


def run(start: Taken, steps: Iterable[Step], gate: float | None = None, bend: bool = False) -> list[Taken]:
    """`start`, and each step taken from it."""
    taken = [start]
    for step in steps:
        taken.append(take(taken[-1].belief, step, gate, bend))
    return taken


def bend_m(observation: Observation, belief: Belief) -> float:
    """The error to expect from linearising about this belief's mean."""
    return float(np.square(observation.bends @ belief.root).sum())


def bend_of(observation: Observation, state: Floats) -> float:
    """The error of the linearisation at this state."""
    return float(np.square(observation.bends @ state).sum())


def least_noise_m(step: Step) -> float:
    return inf if step.observation is None else float(step.observation.covariance_m2.diagonal().min()) ** 0.5
