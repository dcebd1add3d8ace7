"""Kafka as the bus. A unit's commit is one transaction under its own id, which fences every earlier owner."""

import asyncio
import time
from collections.abc import AsyncIterator, Collection, Iterable, Mapping, Sequence
from contextlib import asynccontextmanager

from aiokafka import AIOKafkaProducer, TopicPartition, errors

from lighttime.core.errors import LighttimeError
from lighttime.stream.bus.interface import BusError
from lighttime.stream.kafka.connection import Connection, close, deadline
from lighttime.stream.kafka.reader import Entry, Reader, Span
from lighttime.stream.kafka.sender import new_producer, send_all
from lighttime.stream.kafka.topics import Topics, open_topics
from lighttime.stream.messages import Address, Message, Output, Topic, Unit
from lighttime.stream.wire.codec import encode

_MOST_MESSAGES = 256  # of one address in one poll
_MOST_BYTES = 2 * 2**20
_OPEN_TRANSACTION_S = 1.0  # how long `drained` waits for one to end
_SCAN_S = 90.0  # without progress; longer than a dead worker's transaction can stay open


class KafkaBus:
    durable = True

    def __init__(self, connection: Connection, topics: Topics) -> None:
        self.connection, self.topics = connection, topics
        self.reader = Reader(connection, (topics.place(each) for topic in Topic for each in topics.whole(topic)))

    async def open(self, unit: Unit | None, inputs: Sequence[Address]) -> "KafkaSession":
        if unit is None:
            return KafkaSession(self, inputs, "", None)
        producer = new_producer(self.connection, f"{self.topics.prefix}/{unit}")
        try:
            async with deadline(f"taking {unit} over"):
                await producer.start()
        except BaseException:
            await close(producer)
            raise
        return KafkaSession(self, inputs, str(unit), producer)

    async def ping(self) -> None:
        await self.reader.ends([self.topics.place(Address(Topic.CONTEXT))])


@asynccontextmanager
async def kafka_bus(connection: Connection) -> AsyncIterator[KafkaBus]:
    bus = KafkaBus(connection, await open_topics(connection))
    try:
        await bus.reader.start()
        yield bus
    finally:
        await bus.reader.stop()


class KafkaSession:
    def __init__(self, bus: KafkaBus, inputs: Sequence[Address], unit: str, producer: AIOKafkaProducer | None) -> None:
        self._reader, self._topics, self._unit, self._producer = bus.reader, bus.topics, unit, producer
        self._places = {address: bus.topics.place(address) for address in inputs}
        self._snapshots = bus.topics.place(Address(Topic.SNAPSHOTS, unit))
        self.positions = dict.fromkeys(inputs, 0)

    @property
    def backlog(self) -> int:
        return sum(max(self._reader.high(self._places[at]) - position, 0) for at, position in self.positions.items())

    async def saved(self) -> dict[str, bytes]:
        # Read to the uncommitted end: another unit's open transaction can hide our newest snapshot until it ends.
        end = (await self._reader.ends([self._snapshots]))[self._snapshots]
        prefix, parts = f"{self._unit}\n".encode(), dict[str, bytes | None]()
        async for entries in self._scan(self._snapshots, 0, end):
            parts |= {
                entry.key[len(prefix) :].decode(): entry.value for entry in entries if entry.key.startswith(prefix)
            }
        return {name: value for name, value in parts.items() if value is not None}

    async def resume(self, positions: Mapping[Address, int], retained: Mapping[Address, list[int]]) -> list[Message]:
        self.positions |= positions
        messages = []
        for address, offsets in retained.items():
            wanted = set(offsets)
            async for entries in self._scan(self._places[address], min(offsets), max(offsets) + 1):
                messages += [self._message(address, entry) for entry in entries if entry.offset in wanted]
                wanted -= {entry.offset for entry in entries}
            if wanted:
                raise LighttimeError(
                    f"{self._unit} still needs messages that {self._topics.name(address.topic)} no longer holds; "
                    "publish the data again under another `streams.kafka.prefix`, with a longer `retention_s`"
                )
        return messages

    async def poll(self, addresses: Collection[Address], timeout_s: float) -> list[Message]:
        await asyncio.sleep(0)  # a unit that never has to wait must still let the others run
        until_s = time.monotonic() + timeout_s
        while not (messages := [message for address in addresses for message in self._take(address)]):
            if (left_s := until_s - time.monotonic()) <= 0:
                break
            await self._reader.wait([self._places[address] for address in addresses], left_s)
        return messages

    async def drained(self, addresses: Collection[Address]) -> set[Address]:
        ends = await self._reader.ends(self._places[address] for address in addresses)
        until_s, undecided, drained = time.monotonic() + _OPEN_TRANSACTION_S, set(addresses), set()
        while True:
            for address in list(undecided):
                at_message = self._skip_others(address)
                if self.positions[address] >= ends[self._places[address]]:
                    drained.add(address)
                if at_message or address in drained:
                    undecided.remove(address)
            if not undecided or (left_s := until_s - time.monotonic()) <= 0:
                return drained
            await self._reader.wait([self._places[address] for address in undecided], left_s)

    async def commit(
        self, outputs: Sequence[Output], parts: Mapping[str, bytes | None], oldest: Mapping[Address, int]
    ) -> None:
        assert self._producer is not None
        records = [(self._topics.place(address), address.key, encode(payload)) for address, payload in outputs]
        stored = [(self._snapshots, f"{self._unit}\n{name}", part) for name, part in parts.items()]
        async with deadline(f"a commit of {self._unit}"):
            try:
                await self._producer.begin_transaction()
                await send_all(self._producer, [*records, *stored])
                await self._producer.commit_transaction()
            except errors.ProducerFenced:
                raise BusError(f"{self._unit} was taken over, or its transaction timed out") from None
            except (errors.IllegalOperation, AssertionError):  # how aiokafka meets a transaction that failed meanwhile
                raise BusError(f"a transaction of {self._unit} was broken off") from None

    async def close(self) -> None:
        if self._producer is not None:
            await close(self._producer)

    def _who(self, address: Address) -> tuple[str, str] | None:
        return (self._unit, address.key) if self._unit and address.key else None

    def _next_span(self, address: Address) -> Span | None:
        return self._reader.at(self._places[address], self.positions[address], self._who(address))

    def _own(self, address: Address, entries: Iterable[Entry]) -> Iterable[Entry]:
        key = address.key.encode()
        return (entry for entry in entries if entry.key == key) if key else entries

    def _skip_others(self, address: Address) -> bool:
        """Move on to the address's next message. False if that, if there is one, has not been fetched."""
        while span := self._next_span(address):
            for entry in self._own(address, span.since(self.positions[address])):
                self.positions[address] = entry.offset
                return True
            self.positions[address] = span.end
        return False

    def _take(self, address: Address) -> list[Message]:
        messages: list[Message] = []
        size = 0
        while (size < _MOST_BYTES or not messages) and (span := self._next_span(address)):
            for entry in self._own(address, span.since(self.positions[address])):
                if len(messages) >= _MOST_MESSAGES:
                    self.positions[address] = entry.offset
                    return messages
                messages.append(self._message(address, entry))
            self.positions[address], size = span.end, size + span.size
        return messages

    async def _scan(self, place: TopicPartition, offset: int, end: int) -> AsyncIterator[list[Entry]]:
        moved_s = time.monotonic()
        while offset < end:
            if span := self._reader.at(place, offset):
                yield span.since(offset)
                offset, moved_s = span.end, time.monotonic()
            elif time.monotonic() - moved_s > _SCAN_S:
                raise BusError(f"{place.topic} could not be read for {_SCAN_S:g} s")
            else:
                await self._reader.wait([place], 1.0)

    def _message(self, address: Address, entry: Entry) -> Message:
        key, partition = entry.key.decode(errors="replace"), self._places[address].partition
        return Message(address, entry.offset, entry.payload, entry.sent_s, key, partition)
