"""A unit's snapshot as stored parts: the stage's own, and a head with its input offsets and its settings."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from lighttime.core.arrays import Snapshot
from lighttime.core.errors import InputError
from lighttime.stream.messages import Address, Message
from lighttime.stream.stages.stage import Stage
from lighttime.stream.wire.frame import WireError
from lighttime.stream.wire.snapshots import decode_snapshot, encode_snapshot

_HEAD = "head"
_REMEDY = "go back to what it was made with, or start afresh with another `streams.kafka.prefix` or --out"


def _differences(then: Any, now: Any, name: str = "") -> Iterator[str]:
    """A key that only one side has was added to the program or taken from it, and does not count."""
    if isinstance(then, dict) and isinstance(now, dict):
        keys = then.keys() | now.keys() if name.endswith((".parameters", ".values")) else then.keys() & now.keys()
        for key in sorted(keys):
            yield from _differences(then.get(key), now.get(key), f"{name}.{key}")
    elif then != now:
        yield f"`{name[1:]}` was {then!r:.80} and is now {now!r:.80}"


class Keeper:
    def __init__(self, stage: Stage) -> None:
        self._stage, self._settings = stage, stage.settings()
        self._stored: dict[str, Snapshot] = {}

    def open(self, saved: Mapping[str, bytes]) -> tuple[dict[Address, int], dict[Address, list[int]]]:
        """The positions and the retained offsets of a snapshot, unless it does not fit this campaign."""
        try:
            self._stored = {name: decode_snapshot(data) for name, data in saved.items()}
        except WireError as error:
            raise InputError(f"the snapshot of {self._stage.unit} is refused: {error}; {_REMEDY}") from None
        head = self._stored.pop(_HEAD)
        self._stored = {name: self._stored[name] for name in head["parts"]}
        if changed := list(_differences(head["settings"], self._settings)):
            reason = f"it was made with another campaign file: {', '.join(changed[:3])}"
            raise InputError(f"the snapshot of {self._stage.unit} is refused: {reason}; {_REMEDY}")
        inputs = {str(address): address for address in self._stage.inputs}
        positions, retained = (
            {inputs[name]: value for name, value in head[key].items() if name in inputs}
            for key in ("positions", "retained")
        )
        return positions, retained

    def restore(self, messages: Sequence[Message]) -> None:
        self._stage.restore(self._stored, messages)

    def changes(self, positions: Mapping[Address, int]) -> tuple[dict[str, bytes | None], dict[Address, int]]:
        """The parts to replace or delete, and the oldest offset of each input that is still needed."""
        parts, retained = self._stage.snapshot(), self._stage.retained()
        changes: dict[str, bytes | None] = dict.fromkeys(self._stored.keys() - parts.keys())
        changes |= {name: encode_snapshot(part) for name, part in parts.items() if part is not self._stored.get(name)}
        self._stored = parts
        head = {
            "settings": self._settings,
            "parts": list(parts),
            "positions": {str(address): position for address, position in positions.items()},
            "retained": {str(address): sorted(set(offsets)) for address, offsets in retained.items() if offsets},
        }
        oldest = {address: min([position, *retained.get(address, ())]) for address, position in positions.items()}
        return changes | {_HEAD: encode_snapshot(head)}, oldest
