"""A continuous signal of a time transfer, as its receiver samples it."""

from dataclasses import dataclass

from lighttime.core.arrays import Floats


@dataclass(frozen=True, slots=True, eq=False)
class Signal:
    received_s: Floats  # the receiver's readings, ascending, from a whole second that both ends share
    delay_s: Floats  # each minus the sender's reading when that part of the signal left
    frequency_hz: float | None = None  # of a radio signal, whose code gives the delay; None for light

    @property
    def sent_s(self) -> Floats:
        return self.received_s - self.delay_s
