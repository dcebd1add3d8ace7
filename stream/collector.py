"""What a run has made, gathered in any order and put in the order of event time."""

from collections import Counter
from collections.abc import Mapping
from contextlib import suppress

from lighttime.core.errors import InputError
from lighttime.core.link.scene import Scene
from lighttime.core.records.base import Notice, Record
from lighttime.core.records.locks import LockReport
from lighttime.core.records.points import NormalPoint
from lighttime.stream.outcome import Outcome, Tally
from lighttime.stream.stages.rewind import Estimation, place_of

_PassName = tuple[str, str, int]


class Collector:
    def __init__(self, scene: Scene) -> None:
        self._scene = scene
        self._points: list[NormalPoint] = []
        self._locks: list[LockReport] = []
        self._tallies: list[Tally] = []
        self._notices: Counter[Notice] = Counter()  # those that differ only in their count are one

    def add(self, record: object) -> None:
        if isinstance(record, NormalPoint):
            self._points.append(record)
        elif isinstance(record, LockReport):
            self._locks.append(record)
        elif isinstance(record, Tally):
            self._tallies.append(record)
        elif isinstance(record, Notice):
            _count(self._notices, record)

    def join_colours(self) -> None:
        """Passes of one link that overlap in time become one, under the earliest start."""
        ends_ps = {_pass_of(point): point.time_ps for point in sorted(self._points, key=lambda point: point.time_ps)}
        starts_ps: dict[_PassName, int] = {}
        first: _PassName | None = None
        for name in sorted(ends_ps):
            if first is None or first[:2] != name[:2] or name[2] > ends_ps[first]:
                first = name
            starts_ps[name], ends_ps[first] = first[2], max(ends_ps[first], ends_ps[name])
        self._points = [each.model_copy(update={"pass_start_ps": starts_ps[_pass_of(each)]}) for each in self._points]

    def outcome(self, estimations: Mapping[str, Estimation] | None = None) -> Outcome:
        """Smooths. Without estimations that took every point in order, the points are filtered here first."""
        scene, notices = self._scene, self._notices.copy()
        points = sorted(self._points, key=lambda point: (place_of(point), point.target))
        if estimations is None:
            estimations = {name: Estimation(scene, name) for name in scene.campaign.targets}
            for made in (made for point in points for made in estimations[point.target].feed(point)):
                _count(notices, made)
        solutions = {name: solution for name, each in sorted(estimations.items()) if (solution := each.finish())}
        for notice in (notice for solution in solutions.values() for notice in solution.notices):
            _count(notices, notice)
        for leg in {tally.leg for tally in self._tallies}:
            with suppress(InputError):  # so that the models used are listed, though another worker used them
                scene.delay_model(leg)
        counted = (notice.model_copy(update={"count": count}) for notice, count in notices.items())
        return Outcome(
            campaign=scene.campaign,
            scene=scene,
            points=tuple(points),
            locks=tuple(sorted(self._locks, key=lambda lock: (lock.start_ps, lock.leg))),
            notices=tuple(sorted(counted, key=lambda n: (n.time_ps or 0, n.target, n.station, n.reason, n.message))),
            tallies=tuple(sorted(self._tallies, key=lambda tally: (tally.start_ps, tally.leg))),
            solutions=solutions,
        )


def _pass_of(point: NormalPoint) -> _PassName:
    return point.station, point.target, point.pass_start_ps


def _count(notices: Counter[Notice], record: Record) -> None:
    if isinstance(record, Notice):
        fields = {name: getattr(record, name) for name in Notice.model_fields} | {"count": 0}
        notices[Notice(**fields)] += record.count
