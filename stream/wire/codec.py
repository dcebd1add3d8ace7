"""Any message to and from bytes. Low-rate records are JSON objects with a `format` and a `type`."""

import json
from typing import Any

from pydantic import ValidationError

from lighttime.core.records.base import Notice, Record
from lighttime.core.records.context import PassHeader, Weather
from lighttime.core.records.locks import LockReport
from lighttime.core.records.points import NormalPoint
from lighttime.core.time.utc import parse_utc
from lighttime.stream import messages
from lighttime.stream.messages import Batch, Kind, LegPairs, Payload, Raw
from lighttime.stream.outcome import Tally
from lighttime.stream.wire import columns
from lighttime.stream.wire.frame import FORMAT, WireError, check_format


class _Archived(Record):
    header: columns.BatchHeader
    points: tuple[NormalPoint, ...]


_TYPES: dict[str, type[Record]] = {
    "weather": Weather,
    "pass-header": PassHeader,
    "prediction": messages.NewPrediction,
    "archived-points": _Archived,
    "pair-progress": messages.PairProgress,
    "lock-report": LockReport,
    "tally": Tally,
    "normal-point": NormalPoint,
    "point-progress": messages.PointProgress,
    "estimate": messages.Revised,
    "notice": Notice,
    "rejected": messages.Rejected,
    "status": messages.Status,
}
_NAMES = {kind: name for name, kind in _TYPES.items()}


def encode(payload: Payload) -> bytes:
    if isinstance(payload, Raw):
        return payload.data
    if isinstance(payload, LegPairs):
        return columns.encode_pairs(payload)
    if isinstance(payload, Batch):
        if not isinstance(payload.data, tuple):
            return columns.encode_columns(payload, payload.data)
        payload = _Archived(header=columns.BatchHeader.of(payload), points=payload.data)
    fields = payload.model_dump_json(exclude_unset=isinstance(payload, PassHeader))  # the campaign gives the rest
    return f'{{"format":{FORMAT},"type":"{_NAMES[type(payload)]}",{fields[1:]}'.encode()


def decode(data: bytes | bytearray) -> Payload:
    """Never fails: what cannot be read comes back as Raw, with the reason."""
    try:
        if data.startswith(columns.BATCH_MAGIC):
            return columns.decode_columns(data)
        if data.startswith(columns.PAIRS_MAGIC):
            return columns.decode_pairs(data)
        return _record(json_object(data))
    except ValueError as error:
        return Raw(bytes(data), explain(error))


def json_object(data: bytes | bytearray, **options: Any) -> dict[str, Any]:
    """The fields of a JSON message of our format version, but for that version."""
    try:
        fields = json.loads(data, **options)
    except (ValueError, RecursionError) as error:
        raise WireError(f"it is neither a binary batch nor JSON ({error})") from None
    if not isinstance(fields, dict):
        raise WireError("it is JSON, but not an object")
    check_format(fields.pop("format", None))
    return fields


def explain(error: ValueError) -> str:
    if not isinstance(error, ValidationError):
        return str(error)[:300]
    first = error.errors()[0]
    return f"{'.'.join(map(str, first['loc']))}: {first['msg']}"[:300]


def _record(fields: dict[str, Any]) -> Payload:
    name = str(fields.pop("type", ""))
    if name not in _TYPES:
        raise WireError(f"its type {name[:40]!r} is not known")
    if "time" in fields:
        fields["time_ps"] = parse_utc(str(fields.pop("time")))
    record = _TYPES[name].model_validate(fields)
    if not isinstance(record, _Archived):
        return record
    header, points = record.header, record.points
    if header.kind != Kind.POINTS or not all(point.legs for point in points):
        raise WireError("its kind must be normal-points, and each point needs a leg")
    if any((point.station, point.target) != (header.terminal, header.target) for point in points):
        raise WireError("it holds points of another link than its header names")
    return Batch(header.channel, tuple(sorted(points, key=lambda point: point.time_ps)), *header.fields())
