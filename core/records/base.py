"""What all low-rate records share."""

from typing import Annotated

from pydantic import BaseModel, ConfigDict, PlainSerializer

# A reading is too large for a JSON number in most languages, so it travels as a string of digits.
Reading = Annotated[int, PlainSerializer(str, return_type=str, when_used="json")]


class Record(BaseModel):
    model_config = ConfigDict(frozen=True, defer_build=True, ser_json_inf_nan="strings")


class Notice(Record):
    """Something dropped or doubted, which the summary and the metrics count by `reason`."""

    reason: str  # one of a fixed set of snake_case words: it becomes a metric label
    message: str
    station: str = ""
    target: str = ""
    time_ps: Reading | None = None
    count: int = 0  # tags, pairs, points or messages dropped; 0 for a mere warning
