"""The orbit of LAGEOS-2 from 95 real normal points: all, parts of them, with faults added, and with fewer models.

python -m validation.lageos
"""

import subprocess
import sys
import tempfile
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np

from lighttime.core.arrays import Floats
from lighttime.core.campaign.model import Campaign
from lighttime.core.constants import PS, C
from lighttime.core.formats.archive import index_archive
from lighttime.core.formats.crd.writer import write_normal_points
from lighttime.core.link.scene import Scene
from lighttime.core.records.estimates import Estimate
from lighttime.core.records.points import NormalPoint
from lighttime.core.time.utc import format_utc
from lighttime.filters.estimator.estimator import Estimator
from lighttime.filters.estimator.solution import Solution
from validation.reference import DATA

TARGET = "lageos2"
POINTS, PREDICTION = DATA / "lageos2" / "lageos2_20160214.npt", DATA / "lageos2" / "lageos2_cpf_160213_5441.sgf"
STATIONS = DATA / "stations" / "SLRF2020_POS+VEL_2023.10.02.snx", DATA / "stations" / "ecc_xyz.snx"
OPTIONAL = {
    "gravity": DATA / "gravity" / "eigen-6s.gfc",
    "ocean tides": DATA / "gravity" / "fes2004_Cnm-Snm.dat",
    "ocean loading": DATA / "stations" / "ilrsStations.blq",
}
MODELS = (*STATIONS, *OPTIONAL.values())


def normal_points() -> list[NormalPoint]:
    points = (point for session in index_archive(POINTS).sessions for point in session.points())
    return sorted(points, key=lambda point: point.time_ps)


def campaign_of(
    points: Sequence[NormalPoint], models: Sequence[Path] = MODELS, start: Path = PREDICTION, orbit: str = "dynamic"
) -> Campaign:
    stations = sorted({point.station for point in points})
    return Campaign.model_validate(
        {
            "models": models,
            "stations": {station: {} for station in stations},
            "targets": {TARGET: {"orbit": orbit, "predictions": [start]}},
            "links": [{"station": station, "target": TARGET} for station in stations],
        }
    )


def solve(points: Sequence[NormalPoint], models: Sequence[Path] = MODELS, start: Path = PREDICTION) -> Solution:
    estimator = Estimator(Scene(campaign_of(points, models, start)), TARGET)
    for point in points:
        estimator.feed(point)
    return estimator.finish()


def lengthened(points: Sequence[NormalPoint], by_m: float, chosen: Callable[[NormalPoint], bool]) -> list[NormalPoint]:
    def longer(point: NormalPoint) -> NormalPoint:
        leg = point.legs[0].model_copy(update={"delay_ps": point.legs[0].delay_ps + round(2 * by_m / C * PS)})
        return point.model_copy(update={"legs": (leg,)})

    return [longer(point) if chosen(point) else point for point in points]


def apart(solution: Solution, reference: Solution) -> tuple[float, float]:
    """The 3D RMS between two orbits over the span of the first one's points, and what its covariance says of that."""
    first_ps, last_ps = solution.estimates[0].time_ps, solution.estimates[-1].time_ps
    times_ps = range(first_ps, last_ps, (last_ps - first_ps) // 100)
    orbit = solution.orbit(times_ps)
    squares_m2 = ((orbit.states - reference.orbit(times_ps).states)[:, :3] ** 2).sum(axis=1)
    return float(squares_m2.mean() ** 0.5), float(orbit.covariances[:, range(3), range(3)].sum(axis=1).mean() ** 0.5)


def forecast_errors_m(points: Sequence[NormalPoint], day: str) -> Floats:
    """The ranges from that day on, less what the CPF gives that `replay` writes from the points before it."""
    earlier = [point for point in points if format_utc(point.time_ps) < day]
    with tempfile.TemporaryDirectory() as folder:
        write_normal_points(path := Path(folder) / "earlier.np2", earlier)
        options = "--orbit", "dynamic", "--no-report", "--out", Path(folder) / "out"
        command = Path(sys.executable).with_name("lighttime"), "replay", path, PREDICTION, *MODELS, *options
        subprocess.run(list(map(str, command)), check=True, capture_output=True)
        scene = Scene(campaign_of(points, start=Path(folder) / "out" / "prediction.cpf", orbit="predicted"))
    outputs = (output for point in points[len(earlier) :] for output in Estimator(scene, TARGET).feed(point))
    return np.array([output.residuals[0].prefit_m for output in outputs if isinstance(output, Estimate)])


def report(name: str, solution: Solution, reference: Solution) -> bool:
    """Print one row. True if nearly all points are kept and the prefit sigmas are honest."""
    kept = [residual for residual in solution.residuals if residual.accepted]
    columns = np.array([(each.smoothed_m, each.prefit_m, each.nis) for each in kept], float)
    smoothed_m, prefit_m, ratio = columns[:, 0], abs(columns[:, 1]), columns[:, 2].mean() ** 0.5
    figures = np.mean(smoothed_m**2) ** 0.5, np.median(prefit_m), *apart(solution, reference)
    cells = "".join(f"{100 * figure_m:10.2f}" for figure_m in figures)
    print(f"{name:24}{len(kept):4}/{len(solution.residuals):<3}{cells}{ratio:14.2f}", flush=True)
    return bool(len(kept) >= 0.95 * len(solution.residuals) and ratio < 1.5)


def faults(points: list[NormalPoint], whole: Solution) -> bool:
    """Add 10 cm to each pass in turn, then 50 m to every eighth point in turn."""
    print(f"\n{'10 cm added to':30}{'points':>7}{'bias, cm':>10}{'sigma':>8}{'gained':>8}  passes marked suspect")
    met = True
    for k, clean in enumerate(whole.passes):
        start_ps = clean.start_ps
        passes = solve(lengthened(points, 0.1, lambda point: point.pass_start_ps == start_ps)).passes  # noqa: B023
        gained_m, marked = passes[k].range_bias_m - clean.range_bias_m, [fit.suspect for fit in passes]
        figures = "".join(f"{100 * m:8.1f}" for m in (passes[k].range_bias_m, passes[k].range_bias_sigma_m, gained_m))
        verdict = f"{'this' if marked[k] else 'not this'} and {sum(marked) - marked[k]} others"
        print(f"{clean.station} {format_utc(start_ps)[:19]:25}{clean.points:7}  {figures}  {verdict}", flush=True)
        met &= abs(gained_m - 0.1) < 0.02
    rejected, moved_m, wild = 0, 0.0, points[::8]
    for point in wild:
        solution = solve(lengthened(points, 50.0, point.__eq__))
        rejected += [not residual.accepted for residual in solution.residuals] == [each == point for each in points]
        moved_m = max(moved_m, apart(solution, solve([each for each in points if each != point]))[0])
    print(f"\n50 m added to one point: it alone is rejected in {rejected} of {len(wild)} trials,")
    print(f"and the orbit is within {1e3 * moved_m:.2f} mm of that without the point")
    return met and rejected == len(wild) and moved_m < 0.005


def main() -> int:
    points = normal_points()
    whole, days = solve(points), sorted({format_utc(point.time_ps)[:10] for point in points})
    parts = {"all": points}
    for station in sorted({point.station for point in points}):
        parts[f"without {station}"] = [point for point in points if point.station != station]
        parts[f"only {station}"] = [point for point in points if point.station == station]
    for day in days:
        parts[f"without {day}"] = [point for point in points if not format_utc(point.time_ps).startswith(day)]
        parts[f"only {day}"] = [point for point in points if format_utc(point.time_ps).startswith(day)]
    print(f"{'in cm':24}{'kept':>6}  {'smoothed':>10}{'prefit':>10}{'from all':>10}{'formal':>10}{'prefit/sigma':>14}")
    verdicts = [report(name, solve(part), whole) for name, part in parts.items()]
    for name, path in OPTIONAL.items():
        verdicts.append(report(f"no {name} file", solve(points, [each for each in MODELS if each != path]), whole))
    verdicts.append(report("none of the three", solve(points, STATIONS), whole))
    errors_m = forecast_errors_m(points, days[-1])
    verdicts.append(abs(errors_m).max() < 1)
    spread = f"{np.mean(errors_m**2) ** 0.5:.3f} m RMS, at most {abs(errors_m).max():.3f} m"
    print(f"\nOur CPF from the days before {days[-1]} gives its {len(errors_m)} ranges to {spread}")
    return int(not (faults(points, whole) and all(verdicts)))


if __name__ == "__main__":
    sys.exit(main())
