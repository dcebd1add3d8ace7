"""One channel's batches, put in order and freed of repeats, waiting to be taken."""

import time
from bisect import bisect_left
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from lighttime.core.arrays import Ints, Snapshot
from lighttime.core.constants import DAY_S, PS
from lighttime.core.records.base import Notice
from lighttime.core.records.batches import Ranges, Tags
from lighttime.stream.messages import Batch, Channel, End, Message

MAX_HELD = 64  # batches kept while an earlier one is missing
MAX_SOURCES = 1000  # whose numbering is remembered
MAX_QUEUED_ROWS = 131_072
MAX_QUEUED = 256
_SMALL = 4096


def _offsets(data: Tags | Ranges) -> Ints:
    return data.offsets_ps if isinstance(data, Tags) else data.fire_ps


@dataclass(slots=True)
class Piece:
    """Rows `start` to `stop` of the batch at a bus offset. One without rows is that batch's end mark."""

    offset: int
    batch: Batch
    start: int
    stop: int
    mark_ps: int | None = None

    def __len__(self) -> int:
        return self.stop - self.start

    def time_ps(self, row: int) -> int:
        data = self.batch.data
        return data[row].time_ps if isinstance(data, tuple) else int(data.epoch_s) * PS + int(_offsets(data)[row])

    def row_at(self, time_ps: int) -> int:
        """The first of its rows that is not earlier than this."""
        if not len(self) or self.time_ps(self.stop - 1) < time_ps:
            return self.stop
        return bisect_left(range(self.stop), time_ps, self.start, key=self.time_ps)

    def row_after_gap(self, gap_ps: int) -> int:
        data = self.batch.data
        if isinstance(data, tuple) or self.time_ps(self.stop - 1) - self.time_ps(self.start) <= gap_ps:
            return self.stop
        gaps = np.flatnonzero(np.diff(_offsets(data)[self.start : self.stop]) > gap_ps)
        return self.start + int(gaps[0]) + 1 if len(gaps) else self.stop


def joined_tags(pieces: Sequence[Piece]) -> list[Tags]:
    return [Tags(epoch_s, *columns) for epoch_s, columns in _joined(pieces)]


def joined_ranges(pieces: Sequence[Piece]) -> list[Ranges]:
    return [Ranges(epoch_s, *columns) for epoch_s, columns in _joined(pieces)]


def _joined(pieces: Sequence[Piece]) -> list[tuple[int, list[Ints]]]:
    """Epochs and columns. Large pieces stay views, and many small ones become one."""
    parts = []
    for piece in pieces:
        data = piece.batch.data
        assert not isinstance(data, tuple)
        columns = [data.offsets_ps] if isinstance(data, Tags) else [data.fire_ps, data.delay_ps, data.flag]
        parts.append((int(data.epoch_s), [column[piece.start : piece.stop] for column in columns]))
    if len(parts) < 2 or sum(map(len, pieces)) > _SMALL * len(pieces):
        return parts
    epoch_s = pieces[0].time_ps(pieces[0].start) // PS
    if pieces[-1].time_ps(pieces[-1].stop - 1) // PS - epoch_s > DAY_S:
        return parts
    shifted = [[columns[0] + (own_s - epoch_s) * PS, *columns[1:]] for own_s, columns in parts]
    return [(epoch_s, [np.concatenate(column) for column in zip(*shifted, strict=True)])]


class Cursor:
    def __init__(self, channel: Channel, station: str, patience_s: float | None, links: int = 1) -> None:
        """For one of `links`, which read less far ahead if they are many. A missing batch gets `patience_s`."""
        self.channel, self._station, self._patience_s = channel, station, patience_s
        self.address, self._most_rows = channel.address, min(MAX_QUEUED_ROWS, MAX_QUEUED_ROWS * 10 // links)
        self.queue: deque[Piece] = deque()
        self.watermark_ps: int | None = None  # of what has been accepted; earlier tags are late
        self.heard = False
        self.end = End.NONE  # of the last batch
        self.drained = False  # the bus had nothing more for it when last asked
        self.rows_in = 0
        self.notices: list[Notice] = []
        self._expected: dict[str, int] = {}
        self._held: dict[tuple[str, int], tuple[int, Batch]] = {}
        self._held_since = 0.0

    @property
    def hungry(self) -> bool:
        return len(self.queue) < MAX_QUEUED and sum(map(len, self.queue)) < self._most_rows

    @property
    def paused(self) -> bool:
        """It has not begun, or has come to an end mark, and the bus holds nothing more for it."""
        return self.drained and not self.queue and not self._held and (not self.heard or self.end != End.NONE)

    @property
    def silent(self) -> bool:
        """It has no open source."""
        return self.paused and self.end != End.PASS

    @property
    def head_ps(self) -> int | None:
        """The time of the next row, if that comes before any mark."""
        return self.queue[0].time_ps(self.queue[0].start) if self.queue and len(self.queue[0]) else None

    @property
    def frontier_ps(self) -> int | None:
        """No row yet to be taken is earlier."""
        if not self.queue:
            return self.watermark_ps
        return self.head_ps if len(self.queue[0]) else self.queue[0].mark_ps

    def take(self, stop: int) -> Piece:
        """Remove the first piece's rows before `stop`."""
        head = self.queue[0]
        taken = Piece(head.offset, head.batch, head.start, stop)
        head.start = stop
        if not len(head):
            self.queue.popleft()
        return taken

    def take_before(self, time_ps: int) -> list[Piece]:
        """Remove all earlier rows, and the marks among them."""
        taken = []
        while self.queue and ((head_ps := self.head_ps) is None or head_ps < time_ps):
            taken.append(self.take(self.queue[0].row_at(time_ps)))
        return [piece for piece in taken if len(piece)]

    def skip_marks(self) -> None:
        while self.queue and not len(self.queue[0]):
            self.queue.popleft()

    def take_run(self, after_ps: int, gap_ps: int, before_ps: int | None = None) -> list[Piece]:
        """Remove the rows that follow `after_ps` and one another within the gap, up to a mark or a time."""
        taken = []
        while (head_ps := self.head_ps) is not None and head_ps - after_ps <= gap_ps:
            head = self.queue[0]
            stop = head.row_after_gap(gap_ps)
            if before_ps is not None and (stop := min(stop, head.row_at(before_ps))) == head.start:
                break
            taken.append(self.take(stop))
            after_ps = head.time_ps(stop - 1)
        return taken

    def raise_watermark(self, time_ps: int) -> None:
        self.watermark_ps = time_ps if self.watermark_ps is None else max(self.watermark_ps, time_ps)

    def receive(self, offset: int, batch: Batch) -> None:
        self.heard, self.drained = True, False
        if not batch.source:
            self._accept(offset, batch)
            return
        key, expected = (batch.source, batch.sequence), self._expected.get(batch.source, 0)
        if batch.sequence < expected or key in self._held:
            self._notice("repeated_batch", f"batches of source {batch.source} came twice or too late to be used", 1)
            return
        if batch.sequence == expected and not self._held:
            self._accept(offset, batch)
            self._release(batch.source, expected + 1)
            return
        if batch.sequence == expected and any(source == batch.source for source, _ in self._held):
            self._notice("reordered_batch", f"batches of source {batch.source} came out of order and were sorted", 0)
        if not self._held:
            self._held_since = time.monotonic()
        self._held[key] = offset, batch
        self._release(batch.source, expected)
        if len(self._held) > MAX_HELD:
            self._give_up()

    def check_patience(self) -> None:
        waited_s = time.monotonic() - self._held_since
        while self._held and self.drained and self._patience_s is not None and waited_s > self._patience_s:
            self._give_up()

    @property
    def holding(self) -> bool:
        return bool(self._held)

    def _give_up(self) -> None:
        source = next(iter(self._held))[0]
        first, expected = min(number for name, number in self._held if name == source), self._expected[source]
        self._notice("missing_batch", f"batches {expected} to {first - 1} of {source} never came", first - expected)
        self._release(source, first)

    def _release(self, source: str, sequence: int) -> None:
        while held := self._held.pop((source, sequence), None):
            self._accept(*held)
            sequence += 1
            self._held_since = time.monotonic()
        self._expected.pop(source, None)
        self._expected[source] = sequence
        if len(self._expected) > MAX_SOURCES:
            del self._expected[next(name for name in self._expected if all(name != key[0] for key in self._held))]

    def _accept(self, offset: int, batch: Batch) -> None:
        piece = Piece(offset, batch, 0, len(batch.data))
        self.rows_in += len(piece)
        if self.watermark_ps is not None and len(piece) and piece.time_ps(0) < self.watermark_ps:
            piece.start = piece.row_at(self.watermark_ps)
            place = f"{batch.origin}: " if batch.origin else ""
            self._notice("late_tags", f"{place}rows earlier than the channel's watermark were left out", piece.start)
        if len(piece):
            self.queue.append(piece)
            self.raise_watermark(piece.time_ps(piece.stop - 1))
        if batch.watermark_ps is not None:
            self.raise_watermark(batch.watermark_ps)
        if batch.end:
            self.queue.append(Piece(offset, batch, 0, 0, self.watermark_ps))
        self.end = batch.end

    def _notice(self, reason: str, message: str, count: int) -> None:
        message, target = f"{message} ({self.channel})", self.channel.target
        self.notices.append(Notice(reason=reason, message=message, station=self._station, target=target, count=count))

    def retained(self) -> list[int]:
        return [piece.offset for piece in self.queue] + [offset for offset, _ in self._held.values()]

    def snapshot(self) -> Snapshot:
        return {
            "queue": [[piece.offset, piece.start, piece.stop, piece.mark_ps] for piece in self.queue],
            "held": [offset for offset, _ in self._held.values()],
            "expected": dict(self._expected),
            "watermark_ps": self.watermark_ps,
            "heard": self.heard,
            "end": self.end.value,
        }

    def restore(self, snapshot: Snapshot, messages: Sequence[Message]) -> None:
        own = (message for message in messages if message.address == self.address)
        batches = {message.offset: message.payload for message in own if isinstance(message.payload, Batch)}
        self.queue = deque(Piece(offset, batches[offset], *rest) for offset, *rest in snapshot["queue"])
        self._held = {(batches[at].source, batches[at].sequence): (at, batches[at]) for at in snapshot["held"]}
        self._held_since = time.monotonic()
        self._expected = dict(snapshot["expected"])
        self.watermark_ps, self.heard, self.end = snapshot["watermark_ps"], snapshot["heard"], End(snapshot["end"])
