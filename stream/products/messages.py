"""A run's notices as a reader wants them: in order, without those that hindsight settled, and each cause once."""

import re
from collections.abc import Iterable

from lighttime.core.records.base import Notice
from lighttime.stream.outcome import Outcome

_ALARMS = ("manoeuvre", "force_noise", "false_alarm")
_MOST_ALIKE = 2
_LINE = re.compile(r"\S:\d+: ")
_NUMBER = re.compile(r"(station \S+)|[+-]?\d+")  # a station that is to blame is a cause of its own


def final_messages(outcome: Outcome) -> list[str]:
    """Those about files first, by line, and then by time. What the filter said on the way may since be void."""
    calm = {notice.target for notice in outcome.notices if notice.reason == "false_alarm"}

    def is_settled(notice: Notice) -> bool:
        if notice.reason == "station_fault" and notice.target in outcome.solutions:
            own = (fit for fit in outcome.solutions[notice.target].passes if fit.station == notice.station)
            return any(fit.suspect and fit.start_ps <= (notice.time_ps or 0) <= fit.end_ps for fit in own)
        return notice.reason in _ALARMS and notice.target in calm

    return in_order(notice for notice in outcome.notices if not is_settled(notice))


def in_order(notices: Iterable[Notice]) -> list[str]:
    def place(notice: Notice) -> tuple[bool, int, str]:
        padded = re.sub(r"\d+", lambda number: number[0].zfill(12), notice.message)
        return notice.time_ps is not None, notice.time_ps or 0, padded

    return list(dict.fromkeys(notice.message for notice in sorted((n for n in notices if n.message), key=place)))


def folded(messages: Iterable[str]) -> list[str]:
    """Of many about lines of a file that differ only in their numbers, the first stands for all."""
    groups: dict[str, list[str]] = {}
    for message in messages:
        groups.setdefault(_NUMBER.sub(r"\1", message) if _LINE.search(message) else message, []).append(message)
    shown = []
    for group in groups.values():
        shown += [f"{group[0]} (and {len(group) - 1:,} more like it)"] if len(group) > _MOST_ALIKE else group
    return shown
