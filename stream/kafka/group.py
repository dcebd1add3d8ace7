"""Who owns a unit. A stage's units are dealt onto the partitions of its input topic, which Kafka deals to workers.

The group's consumer reads nothing, and its offsets mean nothing: a unit's own are in its snapshot.
"""

import asyncio
from collections.abc import Callable, Collection, Iterable

from aiokafka import AIOKafkaConsumer, ConsumerRebalanceListener, TopicPartition
from aiokafka.coordinator.assignors.roundrobin import RoundRobinPartitionAssignor

from lighttime.stream.bus.interface import BusError
from lighttime.stream.kafka.connection import REQUEST_TIMEOUT_S, Connection, close, deadline
from lighttime.stream.kafka.topics import Topics
from lighttime.stream.messages import StageName, Topic, Unit

_INPUTS = {StageName.PAIR: Topic.TAGS, StageName.COMPRESS: Topic.PAIRS, StageName.ESTIMATE: Topic.POINTS}
_NEVER_MS = 2**31 - 1


def _tokens(units: Iterable[Unit], topics: Topics) -> dict[Unit, TopicPartition]:
    """Counted on from stage to stage, so that even one link's stages spread over the workers."""
    return {
        unit: TopicPartition(topics.name(_INPUTS[unit.stage]), number % topics.counts[_INPUTS[unit.stage]])
        for number, unit in enumerate(units)
    }


class Group(ConsumerRebalanceListener):  # type: ignore[misc]
    def __init__(
        self, connection: Connection, topics: Topics, units: Iterable[Unit], stages: Collection[StageName]
    ) -> None:
        self._connection, self._topics, self._tokens = connection, topics, _tokens(units, topics)
        self._subscribed = [topics.name(_INPUTS[stage]) for stage in stages]
        self._consumer: AIOKafkaConsumer | None = None
        self._assign: Callable[[set[Unit]], None] = lambda units: None

    async def run(self, assign: Callable[[set[Unit]], None]) -> None:
        """Be a member until cancelled, telling `assign` of this worker's units each time that they are dealt."""
        self._assign, session_ms = assign, round(self._connection.settings.session_timeout_s * 1000)
        while True:
            consumer = self._consumer = AIOKafkaConsumer(
                **self._connection.options() | {"request_timeout_ms": session_ms + REQUEST_TIMEOUT_S * 1000},
                group_id=f"{self._topics.prefix}.workers",
                enable_auto_commit=False,
                session_timeout_ms=session_ms,
                heartbeat_interval_ms=min(session_ms // 6, 1000),
                max_poll_interval_ms=_NEVER_MS,
                partition_assignment_strategy=(RoundRobinPartitionAssignor,),
            )
            try:
                consumer.subscribe(self._subscribed, listener=self)
                async with deadline("joining the group of workers", session_ms / 1000 + 3 * REQUEST_TIMEOUT_S):
                    await consumer.start()
                while True:
                    async with deadline("staying in the group of workers", session_ms / 1000 + 6 * REQUEST_TIMEOUT_S):
                        await consumer.getmany(timeout_ms=1000)  # brings nothing but the group's errors
            except BusError:
                await asyncio.sleep(1.0)
            finally:
                await close(consumer)

    async def confirm(self, unit: Unit) -> None:
        """Raises BusError unless the broker agrees that the unit is this worker's: one that was paused may not know."""
        consumer, token = self._consumer, self._tokens[unit]
        if consumer is None or token not in consumer.assignment():
            raise BusError(f"{unit} has gone to another worker")
        async with deadline(f"claiming {unit}"):
            await consumer.commit({token: 0})

    def on_partitions_revoked(self, revoked: Collection[TopicPartition]) -> None:
        """Work goes on through a rebalance. Should a unit move, its next owner fences this one."""

    def on_partitions_assigned(self, assigned: Collection[TopicPartition]) -> None:
        assert self._consumer is not None
        self._consumer.pause(*assigned)
        self._assign({unit for unit, token in self._tokens.items() if token in assigned})
