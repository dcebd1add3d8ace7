"""Writing to Kafka: the producer's settings, and a sender for sources that outlasts a broker's restart."""

import asyncio
import logging
import time
from collections.abc import Iterable, Sequence

from aiokafka import AIOKafkaProducer, TopicPartition

from lighttime.core.errors import LighttimeError
from lighttime.stream.bus.interface import BusError
from lighttime.stream.kafka.connection import REQUEST_TIMEOUT_S, Connection, close, deadline
from lighttime.stream.kafka.topics import MAX_MESSAGE_BYTES, Topics
from lighttime.stream.messages import Output
from lighttime.stream.wire.codec import encode

_OUTAGE_S = 120.0  # after so long without a broker, a source gives up

_log = logging.getLogger(__name__)


def new_producer(connection: Connection, transactional_id: str | None = None) -> AIOKafkaProducer:
    return AIOKafkaProducer(
        **connection.options(),
        enable_idempotence=True,
        transactional_id=transactional_id,
        transaction_timeout_ms=4 * REQUEST_TIMEOUT_S * 1000,
        max_batch_size=2**20,
        max_request_size=MAX_MESSAGE_BYTES,
    )


async def send_all(producer: AIOKafkaProducer, records: Iterable[tuple[TopicPartition, str, bytes | None]]) -> None:
    """Returns when the broker has them all."""
    sent = [await producer.send(at.topic, value, key.encode() or None, at.partition) for at, key, value in records]
    await asyncio.gather(*sent)


class Sender:
    """What may not have arrived is sent again. Its readers know a repeated batch by its number."""

    def __init__(self, connection: Connection, topics: Topics) -> None:
        self._connection, self._topics = connection, topics
        self._producer: AIOKafkaProducer | None = None

    async def send(self, outputs: Sequence[Output]) -> None:
        records = [(self._topics.place(address), address.key, encode(payload)) for address, payload in outputs]
        began_s, warned = time.monotonic(), False
        while records:
            try:
                async with deadline("sending to Kafka", 2 * REQUEST_TIMEOUT_S):
                    if self._producer is None:
                        self._producer = new_producer(self._connection)
                        await self._producer.start()
                    await send_all(self._producer, records)
                return
            except BusError as error:
                await self.close()
                if time.monotonic() - began_s > _OUTAGE_S:
                    gone = f"the Kafka broker at {self._connection.servers} has been away for {_OUTAGE_S:g} s"
                    raise LighttimeError(f"{gone}; what was sent is kept, and may safely be sent again") from None
                if not warned:
                    _log.warning("%s; trying again", error)
                warned = True
                await asyncio.sleep(1.0)

    async def close(self) -> None:
        producer, self._producer = self._producer, None
        if producer is not None:
            await close(producer)
