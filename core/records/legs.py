"""Who fires and who detects."""

from dataclasses import dataclass
from enum import StrEnum


class Event(StrEnum):
    FIRE = "fire"
    DETECTION = "detection"


class Direction(StrEnum):
    UP = "up"  # the station fires, the target detects
    DOWN = "down"  # the target fires, the station detects
    ROUND_TRIP = "round-trip"  # the station does both, by way of a reflector


@dataclass(frozen=True, slots=True, order=True)
class Leg:
    station: str
    target: str
    direction: Direction

    @property
    def sender(self) -> str:
        return self.target if self.direction == Direction.DOWN else self.station

    @property
    def receiver(self) -> str:
        return self.target if self.direction == Direction.UP else self.station
