"""From a finished run to its summary."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from importlib.metadata import version
from math import sqrt
from statistics import fmean, median
from typing import TYPE_CHECKING

from lighttime.core.records.estimates import Estimate, Residual
from lighttime.core.time.utc import format_utc
from lighttime.filters.estimator.solution import Solution
from lighttime.stream.outcome import Outcome
from lighttime.stream.products.messages import final_messages
from lighttime.stream.products.next_passes import next_passes
from lighttime.stream.products.passes import biases_of, summarise_passes
from lighttime.stream.products.summary import (
    ClockOffset,
    Counts,
    Deviations,
    PassSummary,
    ResidualStatistics,
    StateValue,
    StationSummary,
    Summary,
    TargetSummary,
)

if TYPE_CHECKING:
    from lighttime.sim.truth import Truth

_ILL_FIT_M = 1.0
_ILL_FIT_RATIO = 100  # of the RMS of the target's median pass


def summarise(outcome: Outcome, warnings: Iterable[str] = (), truth: "Truth | None" = None) -> Summary:
    solutions = dict(sorted(outcome.solutions.items()))
    targets = {name: _target(outcome, own, own.final, truth) for name, own in solutions.items() if own.final}
    dropped: Counter[str] = Counter()
    for notice in outcome.notices:
        dropped[notice.reason] += notice.count
    said = [*sorted(warnings), *final_messages(outcome), *outcome.scene.missing_models()]
    said += [_unfitted(name, target) for name, target in targets.items()]
    passes = summarise_passes(outcome)
    said += _ill_fitted(passes)
    return Summary(
        software=f"lighttime {version('lighttime')}",
        campaign=outcome.campaign.name,
        counts=Counts(**outcome.counts),
        dropped=dict(sorted((+dropped).items())),
        passes=passes,
        targets=targets,
        models=outcome.scene.models_used(),
        warnings=tuple(dict.fromkeys(filter(None, said))),
    )


def _target(outcome: Outcome, solution: Solution, final: Estimate, truth: "Truth | None") -> TargetSummary:
    true = truth.values(final.target, final.time_ps) if truth else {}
    state = {
        name: StateValue(value=value, sigma=sigma, truth=true.get(name))
        for name, value, sigma in zip(final.names, final.values, final.sigmas, strict=True)
    }
    observables = dict.fromkeys(residual.observable for residual in solution.residuals)
    return TargetSummary(
        epoch=format_utc(final.time_ps),
        state=state,
        residuals={
            kind.value: _statistics([residual for residual in solution.residuals if residual.observable == kind])
            for kind in observables
        },
        stations={
            fit.station: StationSummary(
                passes=fit.passes, points=fit.points, accepted=fit.accepted, biases=biases_of(fit)
            )
            for fit in solution.stations
        },
        next_passes=next_passes(outcome.scene, solution),
        clocks={
            terminal: tuple(
                Deviations(
                    averaging_time_s=row.tau_s,
                    allan=row.allan,
                    modified_allan=row.modified,
                    time_deviation_s=row.time_s,
                )
                for row in series.stability
            )
            for terminal, series in solution.clocks.items()
        },
        clock_offsets=tuple(
            ClockOffset(
                first=pair.first,
                second=pair.second,
                time=format_utc(pair.times_ps[-1]),
                offset_s=float(pair.offset_s[-1]),
                sigma_s=float(pair.sigma_s[-1]),
            )
            for pair in solution.clock_differences
        ),
    )


def _unfitted(name: str, target: TargetSummary) -> str:
    """A warning if most of a target's points were rejected, with the commonest cause on a transponder."""
    count, accepted = (sum(getattr(kind, key) for kind in target.residuals.values()) for key in ("count", "accepted"))
    if 2 * accepted >= count:
        return ""
    message = f"only {accepted:,} of the {count:,} residuals of {name} fit, so its estimates are not to be trusted"
    if f"{name}.clock_offset_s" in target.state and f"{name}.clock_bias_s" not in target.state:
        return f"{message}; its `clock` is taken as perfect, so give it `bias_sigma_s` and `drift_sigma`"
    return message


def _ill_fitted(passes: Sequence[PassSummary]) -> Iterator[str]:
    """A filter that takes a wrong pass for a manoeuvre keeps it, however badly it then fits."""
    fits = [(own, own.biases.rms_m) for own in passes if own.biases and own.accepted]
    for own, rms_m in fits:
        if rms_m > _ILL_FIT_M and rms_m > _ILL_FIT_RATIO * median(m for each, m in fits if each.target == own.target):
            yield (
                f"{own.station}'s pass of {own.target} from {own.start} is in the estimate but {rms_m:,.0f} m RMS off "
                "it, so the orbit near it is not to be trusted; check its station, target and date"
            )


def _rms(values: Sequence[float]) -> float | None:
    return sqrt(fmean(value**2 for value in values)) if values else None


def _statistics(residuals: Sequence[Residual]) -> ResidualStatistics:
    used = [residual for residual in residuals if residual.accepted]
    smoothed_m = [residual.smoothed_m for residual in used if residual.smoothed_m is not None]
    return ResidualStatistics(
        count=len(residuals),
        accepted=len(used),
        median_absolute_prefit_m=median(abs(residual.prefit_m) for residual in used) if used else None,
        rms_prefit_over_sigma=_rms([residual.prefit_m / residual.prefit_sigma_m for residual in used]),
        postfit_rms_m=_rms([residual.postfit_m for residual in used]),
        smoothed_mean_m=fmean(smoothed_m) if smoothed_m else None,
        smoothed_rms_m=_rms(smoothed_m),
    )
