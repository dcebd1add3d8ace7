"""Sending merged batches to a bus, flat out or at a set speed."""

import asyncio
from collections.abc import Awaitable, Callable, Iterator, Sequence

from lighttime.stream.messages import NOTICES, Batch, Output
from lighttime.stream.sources.merge import Pace, Timed, next_group


async def play(
    timed: Iterator[Timed],
    send: Callable[[Sequence[Output]], Awaitable[None]],
    pace: Pace,
    sent: Callable[[int], None],
) -> None:
    """Files are read in another thread. `sent` is told how many rows have gone in all."""
    rows = 0
    while group := await asyncio.to_thread(next_group, timed, 8 if pace.speed else 256):
        outputs: list[Output] = []
        for each in group:
            if (wait_s := pace.wait_s(each)) > 0:
                await send(outputs)
                outputs = []
                await asyncio.sleep(wait_s)
            if isinstance(each.item, Batch):
                outputs.append((each.item.channel.address, each.item))
                rows += len(each.item.data)
            elif each.item:
                outputs.append((NOTICES, each.item))
        await send(outputs)
        sent(rows)
