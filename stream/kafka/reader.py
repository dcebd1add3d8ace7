"""Reading for all the units of a process, each at its own offsets, with each message fetched and decoded about once.

One consumer follows every partition from where its foremost reader is. What it brings stays a while in a cache, and
readers that have fallen behind that are served by a few consumers more. All use `assign` and read committed data.
"""

import asyncio
import time
from bisect import bisect_left, bisect_right, insort
from collections import deque
from collections.abc import Collection, Hashable, Iterable, Sequence
from dataclasses import dataclass, field
from operator import attrgetter
from typing import Any

from aiokafka import AIOKafkaConsumer, TopicPartition

from lighttime.stream.bus.interface import BusError
from lighttime.stream.kafka.connection import Connection, close, deadline
from lighttime.stream.messages import Payload
from lighttime.stream.tasks import cancel
from lighttime.stream.wire.codec import decode

_CACHE_BYTES = 48 * 2**20
_AHEAD_BYTES = 6 * 2**20  # a partition is followed so far beyond its foremost reader
_FETCH_BYTES = 2**21
_ENTRY_BYTES = 500  # what a message takes in memory beside its value
_CATCHING_UP = 3
_TURN_MS = 50
_MOVING_S = 2.0  # a reader that stays put for longer is not waited for
_NEAR = 4096  # nor one that is so many messages behind
_START, _OFFSET = attrgetter("start"), attrgetter("offset")


@dataclass(slots=True)
class Entry:
    offset: int
    key: bytes
    sent_s: float
    value: bytes | None  # until it is decoded
    _payload: Payload | None = None

    @property
    def payload(self) -> Payload:
        if self._payload is None:
            self._payload, self.value = decode(self.value or b""), None
        return self._payload


@dataclass(slots=True, eq=False)
class Span:
    """All the committed messages from one offset to another."""

    start: int
    end: int
    entries: list[Entry]
    size: int
    unread: bool = False  # it was fetched ahead of every reader

    def since(self, offset: int) -> list[Entry]:
        return self.entries[bisect_left(self.entries, offset, key=_OFFSET) :]


@dataclass(eq=False)
class _Partition:
    spans: list[Span] = field(default_factory=list)
    followed: int | None = None  # the next offset of the following consumer
    ahead: int = 0  # bytes
    high: int = 0  # the furthest offset known to exist
    newest_s: float = 0.0  # when the last message followed was sent
    moving: dict[Hashable, tuple[int, float]] = field(default_factory=dict)  # readers' offsets, and since when
    waiters: set[asyncio.Future[None]] = field(default_factory=set)

    def draws(self, offset: int, who: Hashable | None) -> bool:
        """Whether more is fetched for a reader. It would push out of the cache what one just behind is about to ask."""
        now_s = time.monotonic()
        if who is not None and self.moving.get(who, (None,))[0] != offset:
            self.moving[who] = offset, now_s
        if who is not None and ((self.followed or 0) >= self.high or time.time() - self.newest_s < _MOVING_S):
            return True
        return not any(0 < offset - at < _NEAR and now_s - since_s < _MOVING_S for at, since_s in self.moving.values())


class Reader:
    def __init__(self, connection: Connection, places: Iterable[TopicPartition]) -> None:
        self._connection = connection
        self._partitions = {place: _Partition() for place in places}
        self._follower = self._consumer("read_committed")
        self._surveyor = self._consumer("read_uncommitted")  # its questions never queue behind a waiting fetch
        self._idle: list[tuple[AIOKafkaConsumer, tuple[TopicPartition, int] | None]] = []
        self._free = asyncio.Semaphore(_CATCHING_UP)
        self._fetching: dict[tuple[TopicPartition, int], asyncio.Task[None]] = {}
        self._cached: deque[tuple[_Partition, Span]] = deque()
        self._size = 0
        self._asked: set[TopicPartition] = set()
        self._survey: asyncio.Task[dict[TopicPartition, int]] | None = None
        self._surveying = asyncio.Lock()
        self._tasks: list[asyncio.Task[Any]] = []
        self._failure: BaseException | None = None

    async def start(self) -> None:
        async with deadline("connecting to Kafka"):
            await self._follower.start()
            await self._surveyor.start()
        self._follower.assign(list(self._partitions))
        self._follower.pause(*self._partitions)
        for place in self._partitions:
            self._follower.seek(place, 0)
        self._tasks.append(self._watched(asyncio.create_task(self._follow())))

    async def stop(self) -> None:
        await cancel([*self._tasks, *self._fetching.values(), *filter(None, [self._survey])])
        await asyncio.gather(*map(close, (self._follower, self._surveyor, *(idle for idle, _ in self._idle))))

    def at(self, place: TopicPartition, offset: int, who: Hashable | None = None) -> Span | None:
        """The span that holds an offset. If it is not here it is sent for; `wait` tells when to ask again.

        Readers that say `who` they are keep together on a backlog, and the others go no faster than they.
        """
        if self._failure:
            raise self._failure
        partition = self._partitions[place]
        draws = partition.draws(offset, who)
        before = bisect_right(partition.spans, offset, key=_START)
        if before and offset < (span := partition.spans[before - 1]).end:
            if draws:
                self._mark_read(place, span)
            return span
        if partition.followed is None or offset > partition.followed:
            self._follower.seek(place, offset)
            partition.followed, draws = offset, True
        if draws and offset == partition.followed:
            self._mark_read(place, None)
        elif draws and (place, offset) not in self._fetching:
            self._fetching[place, offset] = self._watched(asyncio.create_task(self._catch_up(place, offset)))
        return None

    def high(self, place: TopicPartition) -> int:
        return self._partitions[place].high

    async def wait(self, places: Collection[TopicPartition], timeout_s: float) -> None:
        loop = asyncio.get_running_loop()
        waiter: asyncio.Future[None] = loop.create_future()
        timer = loop.call_later(timeout_s, _wake, [waiter])
        for place in places:
            self._partitions[place].waiters.add(waiter)
        try:
            await waiter
        finally:
            timer.cancel()
            for place in places:
                self._partitions[place].waiters.discard(waiter)

    async def ends(self, places: Iterable[TopicPartition]) -> dict[TopicPartition, int]:
        """Offsets beyond all that was sent before this call, committed or not. Calls at one time share a request."""
        self._asked.update(places)
        self._survey = self._survey or asyncio.create_task(self._ask_ends())
        return await asyncio.shield(self._survey)

    async def _ask_ends(self) -> dict[TopicPartition, int]:
        async with self._surveying:
            places, self._asked, self._survey = list(self._asked), set(), None
            async with deadline("asking Kafka for offsets"):
                ends: dict[TopicPartition, int] = await self._surveyor.end_offsets(places)
        for place, end in ends.items():
            self._partitions[place].high = end
        return ends

    def _consumer(self, isolation_level: str) -> AIOKafkaConsumer:
        return AIOKafkaConsumer(
            **self._connection.options(),
            isolation_level=isolation_level,
            enable_auto_commit=False,
            auto_offset_reset="earliest",
            fetch_max_wait_ms=_TURN_MS,
            fetch_max_bytes=2 * _FETCH_BYTES,
            max_partition_fetch_bytes=_FETCH_BYTES,
        )

    def _watched(self, task: "asyncio.Task[None]") -> "asyncio.Task[None]":
        def ended(task: "asyncio.Task[None]") -> None:
            if not task.cancelled() and task.exception():
                self._failure = task.exception()

        task.add_done_callback(ended)
        return task

    def _mark_read(self, place: TopicPartition, span: Span | None) -> None:
        """Without a span, a reader has come to the end of all that was fetched."""
        partition = self._partitions[place]
        if span is None:
            partition.ahead = 0
        elif span.unread:
            partition.ahead, span.unread = max(partition.ahead - span.size, 0), False
        else:
            return
        if not self._is_far_ahead(partition):
            self._follower.resume(place)

    def _is_far_ahead(self, partition: _Partition) -> bool:
        busy = sum(each.ahead > 0 for each in self._partitions.values()) if partition.ahead else 0
        return partition.ahead >= _AHEAD_BYTES or partition.ahead * busy >= _CACHE_BYTES // 4

    async def _follow(self) -> None:
        while True:
            try:
                async with deadline("reading from Kafka"):
                    fetched = await self._follower.getmany(timeout_ms=_TURN_MS)
                    for place, partition in self._partitions.items():
                        if partition.followed is not None:
                            await self._take_followed(place, partition, fetched.get(place, ()))
            except BusError:
                await asyncio.sleep(0.5)
                for place, partition in self._partitions.items():  # what was fetched and not taken comes again
                    self._follower.seek(place, partition.followed or 0)

    async def _take_followed(self, place: TopicPartition, partition: _Partition, records: Sequence[Any]) -> None:
        # A transaction's markers move the position on, though they bring no record.
        end = await self._follower.position(place)
        assert partition.followed is not None
        if end > partition.followed:
            span = self._keep(partition, partition.followed, end, records)
            partition.followed, partition.ahead, span.unread = end, partition.ahead + span.size, True
            partition.high = max(partition.high, end, self._follower.highwater(place) or 0)
            partition.newest_s = span.entries[-1].sent_s if span.entries else partition.newest_s
            if self._is_far_ahead(partition):
                self._follower.pause(place)

    async def _catch_up(self, place: TopicPartition, offset: int) -> None:
        try:
            async with self._free, deadline("reading from Kafka"):
                await self._fetch(place, offset)
        except BusError:
            await asyncio.sleep(0.5)
        finally:
            del self._fetching[place, offset]
            _wake(self._partitions[place].waiters)

    async def _fetch(self, place: TopicPartition, offset: int) -> None:
        """By the consumer that stopped just here and has fetched ahead, if there is one."""
        ready = [number for number, (_, stopped) in enumerate(self._idle) if stopped == (place, offset)]
        fresh = not self._idle
        consumer = self._consumer("read_committed") if fresh else self._idle.pop(ready[0] if ready else 0)[0]
        try:
            if fresh:
                await consumer.start()
            if consumer.assignment() != {place}:
                consumer.assign([place])
            if not ready:
                consumer.seek(place, offset)
            end, records = offset, []
            while end <= offset:
                records = (await consumer.getmany(timeout_ms=_TURN_MS)).get(place, [])
                end = await consumer.position(place)
        except BaseException:
            await close(consumer)
            raise
        self._idle.append((consumer, (place, end)))
        self._keep(self._partitions[place], offset, end, records)

    def _keep(self, partition: _Partition, start: int, end: int, records: Sequence[Any]) -> Span:
        entries = [Entry(r.offset, r.key or b"", r.timestamp / 1000, r.value) for r in records if r.offset >= start]
        span = Span(start, end, entries, _ENTRY_BYTES + sum(_ENTRY_BYTES + len(e.value or b"") for e in entries))
        while self._cached and self._size + span.size > _CACHE_BYTES:
            owner, oldest = self._cached.popleft()
            owner.spans.remove(oldest)
            self._size -= oldest.size
        insort(partition.spans, span, key=_START)
        self._cached.append((partition, span))
        self._size += span.size
        _wake(partition.waiters)
        return span


def _wake(waiters: Iterable[asyncio.Future[None]]) -> None:
    for waiter in waiters:
        if not waiter.done():
            waiter.set_result(None)
