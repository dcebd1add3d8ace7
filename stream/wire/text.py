"""Tags as JSON, for stations that can only send text. No time passes through a float."""

from datetime import date as Date
from typing import Annotated, Literal

import numpy as np
from pydantic import BaseModel, BeforeValidator, ConfigDict, Field

from lighttime.core.constants import PS
from lighttime.core.records.batches import Tags
from lighttime.core.time.text import parse_seconds
from lighttime.core.time.utc import day_start_ps, mjd_of
from lighttime.stream.messages import Batch, Channel, End, Kind
from lighttime.stream.wire.columns import MAX_OFFSET_PS, MAX_TAGS, Name
from lighttime.stream.wire.frame import WireError

_CENTURY_PS = 100 * 31_557_600 * PS
_Seconds = Annotated[
    int, BeforeValidator(lambda value: parse_seconds(str(value))), Field(gt=-_CENTURY_PS, lt=_CENTURY_PS)
]


class TextTags(BaseModel):
    """Numbers with a fraction must reach it as the text that they were written in."""

    model_config = ConfigDict(defer_build=True, extra="forbid")

    type: Literal["tags"]
    terminal: Name
    event: Literal["fire", "detection"]
    target: Annotated[str, Field(max_length=200)] = ""
    date: Annotated[Date, Field(ge=Date(1960, 1, 1), lt=Date(2100, 1, 1))] | None = None
    seconds: Annotated[list[_Seconds], Field(max_length=MAX_TAGS)] = []
    watermark: _Seconds | None = None
    source: Annotated[str, Field(max_length=200)] = ""
    sequence: Annotated[int, Field(ge=0, lt=2**63)] = 0
    end: Literal["", "pass", "source"] = ""

    def batch(self) -> Batch:
        if self.source and "sequence" not in self.model_fields_set:
            raise WireError("it names a `source`, so it needs a `sequence` too")
        zero_ps = day_start_ps(mjd_of(self.date)) if self.date else 0
        readings_ps = sorted(zero_ps + each for each in self.seconds)
        epoch_s = readings_ps[0] // PS if readings_ps else 0
        if readings_ps and readings_ps[-1] - epoch_s * PS > MAX_OFFSET_PS:
            raise WireError("its tags span more than 26 days")
        tags = Tags(epoch_s, np.array([each - epoch_s * PS for each in readings_ps], np.int64))
        watermark_ps = None if self.watermark is None else zero_ps + self.watermark
        channel, undated = Channel(self.terminal, Kind(self.event), self.target), self.date is None
        return Batch(channel, tags, watermark_ps, self.source, self.sequence, End(self.end), "", undated)
