"""The smoothed clocks: their offsets at each point, their stability, and the stations' against one another."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from lighttime.core.arrays import Floats
from lighttime.core.constants import PS
from lighttime.core.time.stability import Stability, stability
from lighttime.filters.estimator.layout import Layout
from lighttime.filters.estimator.steps import Belief, Taken

_MOST_SAMPLES = 2_000_000


@dataclass(frozen=True, slots=True, eq=False)
class ClockSeries:
    """Reading minus proper time, at each point that read this clock."""

    times_ps: tuple[int, ...]
    offset_s: Floats
    sigma_s: Floats
    stability: tuple[Stability, ...]  # too low where the smoother cannot tell the clock's noise from the link's


@dataclass(frozen=True, slots=True, eq=False)
class ClockDifference:
    """The first station's reading minus the second's, at each point of either."""

    first: str
    second: str
    times_ps: tuple[int, ...]
    offset_s: Floats
    sigma_s: Floats


def clock_series(layout: Layout, taken: Sequence[Taken], beliefs: Sequence[Belief]) -> dict[str, ClockSeries]:
    series = {}
    for terminal in layout.clocks:
        row = _bias(layout, terminal)
        if row[layout.free].any() and (steps := _reading(taken, {terminal})):
            times_ps, offset_s, sigma_s = _along(layout, taken, beliefs, steps, row)
            window_s = float(np.median([point.window_s for k in steps if (point := taken[k].step.point)]))
            section = layout.section if terminal == layout.target else layout.scene.campaign.stations[terminal]
            # A clock that is said to have no noise is estimated as a parabola, which tells nothing of its stability.
            table = _stability(times_ps, offset_s, window_s) if section.clock.allan_deviation else ()
            series[terminal] = ClockSeries(times_ps, offset_s, sigma_s, table)
    return series


def clock_differences(layout: Layout, taken: Sequence[Taken], beliefs: Sequence[Belief]) -> tuple[ClockDifference, ...]:
    """The target's clock carries time between stations, so what the two estimates share of its error cancels."""
    differences = []
    seen = [station for station in layout.stations if _reading(taken, {station})] if layout.reads_clock else []
    for first, second in combinations(seen, 2):
        row = _bias(layout, first) - _bias(layout, second)
        if row[layout.free].any():
            series = _along(layout, taken, beliefs, _reading(taken, {first, second}), row)
            differences.append(ClockDifference(first, second, *series))
    return tuple(differences)


def _bias(layout: Layout, terminal: str) -> Floats:
    row = np.zeros(layout.size)
    if terminal in layout.clocks:
        row[layout.clocks[terminal].where.start] = 1.0
    return row


def _reading(taken: Sequence[Taken], terminals: set[str]) -> list[int]:
    """The steps whose points were used and hold a reading of one of these clocks."""
    return [
        k
        for k, each in enumerate(taken)
        if each.step.point and any(each.step.used)
        if any(terminals & {leg.leg.sender, leg.leg.receiver} for leg in each.step.point.legs)
    ]


def _along(
    layout: Layout, taken: Sequence[Taken], beliefs: Sequence[Belief], steps: list[int], row: Floats
) -> tuple[tuple[int, ...], Floats, Floats]:
    values = [row @ layout.moved(taken[k].step.about, beliefs[k].means[0]) for k in steps]
    variances = [beliefs[k].variances(row[None, layout.free])[0] for k in steps]
    return tuple(taken[k].step.time_ps for k in steps), np.array(values), np.sqrt(variances)


def _stability(times_ps: Sequence[int], offset_s: Floats, window_s: float) -> tuple[Stability, ...]:
    """Of the offsets less their mean drift, each put at the nearest node of an even grid that keeps the gaps."""
    times_s = np.array([(time_ps - times_ps[0]) / PS for time_ps in times_ps])
    if len(times_s) < 3 or times_s[-1] <= 0:
        return ()
    interval_s = float(max(window_s, np.median(np.diff(times_s)), times_s[-1] / _MOST_SAMPLES))
    if window_s > 0:
        interval_s = window_s * round(interval_s / window_s)
    nodes = np.unique(np.rint(times_s / interval_s).astype(int))
    phase_s = np.full(nodes[-1] + 1, np.nan)
    level_s = offset_s - offset_s[0] - (offset_s[-1] - offset_s[0]) * times_s / times_s[-1]
    phase_s[nodes] = np.interp(nodes * interval_s, times_s, level_s)
    return stability(phase_s, interval_s)
