"""What a unit needs of a bus."""

from collections.abc import Collection, Mapping, Sequence
from typing import Protocol

from lighttime.core.errors import LighttimeError
from lighttime.stream.messages import Address, Message, Output, Unit


class BusError(LighttimeError):
    """The bus failed, or the unit has a new owner. Nothing since the last commit counts; start again from there."""


class Session(Protocol):
    """One unit's hold on the bus. Each address is read at its own pace, and what is not asked for stays there."""

    positions: dict[Address, int]  # the next offset of each address

    @property
    def backlog(self) -> int:
        """Roughly how many messages lie beyond the positions."""

    async def saved(self) -> dict[str, bytes]:
        """The parts of the unit's last committed snapshot."""

    async def resume(self, positions: Mapping[Address, int], retained: Mapping[Address, list[int]]) -> list[Message]:
        """Move to a snapshot's positions, and return the earlier messages that it refers to."""

    async def poll(self, addresses: Collection[Address], timeout_s: float) -> list[Message]:
        """A bounded number of next messages, as soon as there are any."""

    async def drained(self, addresses: Collection[Address]) -> set[Address]:
        """Those of which every message sent before this call has been read."""

    async def commit(
        self, outputs: Sequence[Output], parts: Mapping[str, bytes | None], oldest: Mapping[Address, int]
    ) -> None:
        """Publish outputs and replace (None: delete) snapshot parts, all or nothing.

        The unit will never again read an offset below `oldest`.
        """

    async def close(self) -> None: ...


class Bus(Protocol):
    durable: bool  # whether it keeps snapshots

    async def open(self, unit: Unit | None, inputs: Sequence[Address]) -> Session:
        """Take a unit over from any earlier owner. Without a unit, the session only reads."""
