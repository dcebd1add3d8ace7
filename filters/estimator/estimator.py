"""One target's sequential estimator: normal points in, estimates out."""

import zlib
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from lighttime.core.arrays import Snapshot
from lighttime.core.errors import CoverageError, InputError
from lighttime.core.link.scene import Scene
from lighttime.core.records.base import Notice
from lighttime.core.records.estimates import Estimate
from lighttime.core.records.legs import Direction
from lighttime.core.records.points import NormalPoint
from lighttime.core.time.utc import format_utc
from lighttime.filters.estimator.iteration import is_bent, relinearise, wants_iteration
from lighttime.filters.estimator.layout import Layout
from lighttime.filters.estimator.recovery import RUN, left_out, next_scale, recover
from lighttime.filters.estimator.reports import estimate_of, residuals_of
from lighttime.filters.estimator.scatter import latest_scatters_m, next_scatters_m
from lighttime.filters.estimator.solution import Solution
from lighttime.filters.estimator.steps import Taken, linearise, origin, resume, run, take

_FORMAT = 1
_SHORTEST_WINDOW = 32
_TROUBLED_WINDOW = 256  # long enough to see whether a manoeuvre or a faulty pass is one of many
_LONGEST_WINDOW = 1024
_ALLOWANCE = 8  # how many steps may be linearised again for each point fed


class Estimator:
    """An extended Kalman filter that may think again about its newest points: the *window*.

    While the errors are too large for one linearisation, or points are being rejected, the window grows and is taken
    again. Once all is quiet it is settled and a new one opens. A snapshot is the settled belief and the points since.
    An estimate that was put out is never revised; hindsight shows in later ones and in `finish`.
    """

    def __init__(self, scene: Scene, target: str) -> None:
        self.layout = Layout(scene, target)
        self._reset()

    def _reset(self) -> None:
        self._points: list[NormalPoint] = []
        self._before = 0  # how many of them came before the window
        self._absent = 0  # and how many more that a restore did not bring back
        self._forgotten = False  # the settled steps lack those before a restore
        self._estimates: list[Estimate] = []
        self._settled: list[Taken] = []
        self._window: list[Taken] = []
        self._last_ps: int | None = None
        self._warned: dict[str, str] = {}  # the latest message, by its reason and station
        self._warned_before: dict[str, str] = {}
        self._credit = 0
        self._scale: float | None = None  # of the force noise, for the window's first step
        self._scatters_m: dict[str, float] = {}  # by station, likewise

    def feed(self, point: NormalPoint) -> list[Estimate | Notice]:
        """Take the next point in order of `time_ps`. One that cannot be used gives a counted notice."""
        self._points.append(point)
        if self._last_ps is not None and point.time_ps < self._last_ps:
            return [self._dropped(point, "out_of_order", "later ones came first")]
        if point.legs[0].leg.direction != Direction.ROUND_TRIP and not self.layout.reads_clock:
            return [self._dropped(point, "unusable_point", "they are one-way, and the campaign has no such link")]
        try:
            last = self._window[-1] if self._window else origin(self.layout, point.time_ps)
            scale = self._scale if len(self._window) == 1 else None
            step = linearise(self.layout, last.step, last.belief.means[0], point.time_ps, point, scale=scale)
        except InputError as error:
            reason = "not_covered" if isinstance(error, CoverageError) else "unusable_point"
            return [self._dropped(point, reason, str(error))]
        if scatter_m := latest_scatters_m(self._window, self._scatters_m).get(point.station):
            step = replace(step, scatter_m=scatter_m)
        taken = take(last.belief, step, self.layout.settings.gate_sigma, bend=True)
        if not np.isfinite(taken.prefit_m + taken.prefit_m2).all():
            return [self._dropped(point, "unusable_point", "their ranges cannot be computed")]
        self._window += [taken] if self._window else [last, taken]
        self._last_ps = point.time_ps
        notices = self._weather_notices(point) + self._think_again()
        newest = self._window[-1]
        estimate = estimate_of(self.layout, newest.step, newest.belief, residuals_of(taken, newest))
        self._estimates.append(estimate)
        if self._is_quiet():
            self._settle()
        return [*notices, estimate]

    def finish(self) -> Solution:
        """Smooth all points so far. Feeding may go on afterwards."""
        if self._forgotten:
            if self._absent:
                raise ValueError("this estimator was restored without its history, so it cannot smooth")
            points = self._points
            self._reset()
            for point in points:
                self.feed(point)
        return Solution(self.layout, self._settled + self._window, self._estimates)

    def snapshot(self, history: bool = True) -> Snapshot:
        """Without `history` its size is bounded, but `finish` then needs the earlier points given to `restore`."""
        state: Snapshot = {"format": _FORMAT, "warned": dict(self._warned_before), "anchor": None}
        if self._before + self._absent:
            step, belief = self._window[0].step, self._window[0].belief
            state["anchor"] = {
                "time_ps": step.time_ps,
                "values": step.about,
                "means": belief.means,
                "root": belief.root,
                "scale": self._scale,
                "scatters_m": dict(self._scatters_m),
            }
            state["point"] = _packed([step.point] if step.point else [])
        state["settled"] = self._before + self._absent
        state["history"] = _packed(self._points[: self._before] if history and not self._absent else [])
        state["window"] = _packed(self._points[self._before :])
        return state

    def restore(self, snapshot: Snapshot, earlier: Iterable[NormalPoint] = ()) -> None:
        if snapshot.get("format") != _FORMAT:
            raise InputError(f"the estimator's snapshot has format {snapshot.get('format')}, and this is {_FORMAT}")
        self._reset()
        if (anchor := snapshot["anchor"]) is not None:
            values, means, root = (np.array(anchor[key], float, order="C") for key in ("values", "means", "root"))
            if len(values) != self.layout.size or len(root) != len(self.layout.free):
                raise InputError(f"the snapshot of {self.layout.target!r} has other states than the campaign file")
            point = next(iter(_unpacked(snapshot["point"])), None)
            self._window = [resume(anchor["time_ps"], values, means, root, point)]
            self._last_ps, self._scale, self._forgotten = anchor["time_ps"], anchor["scale"], True
            self._scatters_m = dict(anchor["scatters_m"])
            self._points = (_unpacked(snapshot["history"]) or list(earlier))[: snapshot["settled"]]
            self._before, self._absent = len(self._points), snapshot["settled"] - len(self._points)
        self._warned, self._warned_before = dict(snapshot["warned"]), dict(snapshot["warned"])
        for point in _unpacked(snapshot["window"]):
            self.feed(point)

    def _think_again(self) -> list[Notice]:
        notices: list[Notice] = []
        again = None
        rejected = not all(self._window[-1].step.used)
        if rejected and self.layout.settings.recover:
            again, notices = recover(self.layout, self._window)
            self._window = again or self._window
        self._credit += _ALLOWANCE
        if again or (self._credit >= len(self._window) and wants_iteration(self._window)):
            window, cost = relinearise(self.layout, self._window)
            self._credit -= cost + len(window) // 4
            if cost:
                self._window = run(window[0], (each.step for each in window[1:]), self.layout.settings.gate_sigma)
        return notices

    def _is_quiet(self) -> bool:
        troubled = any(each.step.kick is not None for each in self._window[1:]) or left_out(self._window)
        if len(self._window) <= (_TROUBLED_WINDOW if troubled or self._is_unforgiving() else _SHORTEST_WINDOW):
            return False
        sure = all(
            all(each.step.used) and not is_bent(each.step) and (each.prefit_m2 < 100 * each.step.noise_m2).all()
            for each in self._window[-RUN:]
        )
        return len(self._window) > _LONGEST_WINDOW or (sure and not wants_iteration(self._window))

    def _is_unforgiving(self) -> bool:
        """An orbit without force noise never forgets its first steps, so they are settled late and with care."""
        return self.layout.integrated and self._window[0].step.point is None and not self._window[-1].step.scale

    def _settle(self) -> None:
        if self._is_unforgiving():
            self._window = relinearise(self.layout, self._window, full_rounds=1)[0]
        self._settled += self._window[:-1]
        self._scatters_m = next_scatters_m(self._window, self._scatters_m)
        self._window, self._scale = self._window[-1:], next_scale(self.layout, self._window)
        self._before, self._warned_before, self._credit = len(self._points), dict(self._warned), 0

    def _weather_notices(self, point: NormalPoint) -> list[Notice]:
        notices = []
        for leg in point.legs:
            station = leg.leg.station
            section = self.layout.scene.campaign.stations.get(station)
            known = leg.weather or leg.header.applied.troposphere or (section and section.weather)
            if not known and (key := f"no_weather {station}") not in self._warned:
                message = f"{station} gave no weather, so a standard atmosphere stands in: expect range errors of 5 cm"
                self._warned[key] = message
                about = {"station": station, "target": point.target, "time_ps": point.time_ps}
                notices.append(Notice(reason="no_weather", message=message, **about))
        return notices

    def _dropped(self, point: NormalPoint, reason: str, why: str) -> Notice:
        """All points of a pass that fail for one reason get the words of the first, so that users read them once."""
        place = point.legs[0].header.origin
        start = format_utc(point.pass_start_ps, 0)
        what = f"points of {point.station}'s pass of {point.target} from {start} are not in the estimate: "
        what, key = f"{place}: {what}" if place else what, f"{reason} {point.station}"
        if not self._warned.get(key, "").startswith(what):
            self._warned[key] = what + why
        about = {"station": point.station, "target": point.target, "time_ps": point.time_ps}
        return Notice(reason=reason, message=self._warned[key], count=1, **about)


def _packed(points: Sequence[NormalPoint]) -> NDArray[np.uint8]:
    return np.frombuffer(zlib.compress("\n".join(point.model_dump_json() for point in points).encode()), np.uint8)


def _unpacked(packed: NDArray[np.uint8]) -> list[NormalPoint]:
    return [NormalPoint.model_validate_json(line) for line in zlib.decompress(packed.tobytes()).splitlines()]
