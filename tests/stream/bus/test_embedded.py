import asyncio

from lighttime.stream.bus.embedded import MAX_MESSAGES, EmbeddedBus
from lighttime.stream.messages import Address, Raw, Topic

HERE, THERE = Address(Topic.TAGS, "here"), Address(Topic.TAGS, "there")


def numbered(address, count):
    return [(address, Raw(b"", str(number))) for number in range(count)]


def test_a_writer_waits_for_the_slowest_reader_and_nothing_is_lost():
    async def trial():
        bus = EmbeddedBus()
        quick, slow, writer = await bus.open(None, [HERE]), await bus.open(None, [HERE]), await bus.open(None, [])
        writing = asyncio.create_task(writer.commit(numbered(HERE, 3 * MAX_MESSAGES), {}, {}))
        assert len(await quick.poll([HERE], 1)) == MAX_MESSAGES
        assert await quick.poll([HERE], 0.01) == [] and not writing.done()
        await quick.close()
        read = []
        while len(read) < 3 * MAX_MESSAGES:
            read += await slow.poll([HERE], 1)
        assert [int(message.payload.reason) for message in read] == list(range(3 * MAX_MESSAGES))

    asyncio.run(trial())


def test_a_reader_that_waits_for_what_lies_behind_a_full_log_gets_it():
    async def trial():
        bus = EmbeddedBus()
        reader, writer = await bus.open(None, [HERE, THERE]), await bus.open(None, [])
        writing = asyncio.create_task(writer.commit(numbered(HERE, MAX_MESSAGES + 5) + numbered(THERE, 1), {}, {}))
        assert len(await reader.poll([THERE], 60)) == 1
        await writing

    asyncio.run(trial())
