"""The topics of one campaign: their names, their making, and the partition of each address."""

import asyncio
from dataclasses import dataclass

from aiokafka import TopicPartition, errors
from aiokafka.admin import AIOKafkaAdminClient, NewTopic
from aiokafka.partitioner import murmur2

from lighttime.core.campaign.streams import Kafka
from lighttime.core.errors import LighttimeError
from lighttime.stream.kafka.connection import Connection, deadline
from lighttime.stream.messages import Address, Topic

MAX_MESSAGE_BYTES = 16 * 2**20  # for predictions and snapshots; a batch of tags is far smaller

_SPREAD = (Topic.TAGS, Topic.ARCHIVE, Topic.PAIRS, Topic.POINTS, Topic.SNAPSHOTS)
_EXPIRING = (Topic.TAGS, Topic.ARCHIVE, Topic.PAIRS, Topic.ESTIMATES)  # the products are made from the others
_COMPACTED = {"cleanup.policy": "compact", "segment.bytes": str(2 * MAX_MESSAGE_BYTES), "segment.ms": "600000"}


@dataclass(frozen=True)
class Topics:
    prefix: str
    counts: dict[Topic, int]  # of partitions

    def name(self, topic: Topic) -> str:
        return f"{self.prefix}.{topic}"

    def partition(self, address: Address) -> int:
        """A key goes where Kafka's Java client puts it."""
        count = self.counts[address.topic]
        return (murmur2(address.key.encode()) & 0x7FFFFFFF) % count if address.key else address.partition

    def place(self, address: Address) -> TopicPartition:
        return TopicPartition(self.name(address.topic), self.partition(address))

    def whole(self, topic: Topic) -> list[Address]:
        return [Address(topic, partition=number) for number in range(self.counts[topic])]


def _new_topic(topic: Topic, settings: Kafka, brokers: int) -> NewTopic:
    replicas = min(brokers, 3)
    configs = {
        "max.message.bytes": str(MAX_MESSAGE_BYTES),
        "min.insync.replicas": str(replicas // 2 + replicas % 2),
        "retention.ms": str(round(settings.retention_s * 1000) if topic in _EXPIRING else -1),
    }
    configs |= _COMPACTED if topic in (Topic.SNAPSHOTS, Topic.STATUS) else {}
    partitions = settings.partitions if topic in _SPREAD else 1
    return NewTopic(f"{settings.prefix}.{topic}", partitions, replicas, topic_configs=configs)


async def open_topics(connection: Connection) -> Topics:
    """Make sure that a broker answers, and create the topics that are missing."""
    await connection.check()
    settings, admin = connection.settings, AIOKafkaAdminClient(**connection.options())
    names = {f"{settings.prefix}.{topic}": topic for topic in Topic}
    try:
        async with deadline("creating the topics"):
            await admin.start()
            if missing := names.keys() - await admin.list_topics():
                brokers = len((await admin.describe_cluster())["brokers"])
                response = await admin.create_topics([_new_topic(names[name], settings, brokers) for name in missing])
                for name, code, *said in response.topic_errors:
                    if (error := errors.for_code(code)) not in (errors.NoError, errors.TopicAlreadyExistsError):
                        reason = (said and said[0]) or error.__name__
                        raise LighttimeError(f"the Kafka topic {name} is missing and cannot be created: {reason}")
            while names.keys() - await admin.list_topics():  # noqa: ASYNC110
                await asyncio.sleep(0.1)
            found = await admin.describe_topics(list(names))
            while not all(topic["partitions"] for topic in found):  # another broker may not have heard yet
                await asyncio.sleep(0.1)
                found = await admin.describe_topics(list(names))
    finally:
        await admin.close()
    return Topics(settings.prefix, {names[topic["topic"]]: len(topic["partitions"]) for topic in found})
