"""What the runner needs of a unit of work."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from lighttime.core.arrays import Snapshot
from lighttime.stream.messages import Address, Channel, Message, Output, Unit


@dataclass(frozen=True, slots=True)
class Outlook:
    """What a stage may assume of the data still to come. The default is a replay's: all of it comes, and once."""

    patience_s: float | None = None  # of the wall clock, with a silent link, a missing batch or a missing prediction
    until_end: bool = True  # a final watermark is not followed by another source

    @property
    def live(self) -> bool:
        return self.patience_s is not None


@dataclass(frozen=True, slots=True)
class Standing:
    heard: bool = True  # it has had input of its own
    settled: bool = True  # it has nothing to do until more comes
    finished: bool = False  # and every source behind it has ended
    waiting_for: tuple[str, ...] = ()


class Stage(ABC):
    """A state machine without input or output of its own. No two of its calls overlap."""

    unit: Unit
    inputs: tuple[Address, ...] = ()
    newest_ps: int | None = None
    watermark_ps: int | None = None
    busy = False  # it wants another step at once, with or without messages
    restless = False  # time alone, or finding an input empty, may move it on
    tick_s = 1.0  # how often a restless one is stepped
    observed = True  # metrics and the live page show it

    def wanted(self) -> Collection[Address]:
        """The inputs from which it can take more now."""
        return self.inputs

    def probed(self) -> Collection[Address]:
        """The inputs of which it must know whether they are empty."""
        return ()

    def awaited(self) -> Collection[Address]:
        """The inputs on which any unread message is work still to be done."""
        return self.inputs

    @abstractmethod
    def step(self, messages: Sequence[Message], drained: Collection[Address]) -> list[Output]:
        """Take messages, with all context sent before them. The `drained` inputs were empty after they were fetched."""

    def standing(self) -> Standing:
        return Standing()

    def take_tag_counts(self) -> dict[Channel, int]:
        return {}

    def settings(self) -> dict[str, Any]:
        """The parts of the campaign on which a snapshot depends, as JSON values."""
        return {}

    def snapshot(self) -> dict[str, Snapshot]:
        """Named parts. A part that is the very object given last time is not stored again."""
        return {}

    def retained(self) -> dict[Address, list[int]]:
        """Offsets of the messages that `restore` needs back."""
        return {}

    def restore(self, parts: Mapping[str, Snapshot], messages: Sequence[Message]) -> None:  # noqa: B027
        """Called on a new stage, with the last snapshot and the messages that it retained."""
