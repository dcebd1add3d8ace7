"""What a written CRD session has before its data: the source's own records, and ours where it had none."""

from collections.abc import Sequence

from lighttime.core.constants import PS
from lighttime.core.formats.crd.context import NO_PAD
from lighttime.core.formats.crd.timing import ONE_WAY, TWO_WAY
from lighttime.core.formats.fields import identity_fields, now_ps
from lighttime.core.formats.output import word
from lighttime.core.records.context import PassHeader, Weather
from lighttime.core.records.legs import Direction, Leg
from lighttime.core.records.predictions import Identity, TargetClass
from lighttime.core.time.text import format_seconds
from lighttime.core.time.utc import calendar, split_day

MAX_SESSION_S = 20 * 3600  # the format allows a day, within which a reader must be able to place every epoch
FULL_RATE, NORMAL_POINTS = 0, 1
_CALIBRATED_PART = {Direction.ROUND_TRIP: 0, Direction.UP: 1, Direction.DOWN: 2}


def of_day(reading_ps: int) -> str:
    return format_seconds(split_day(reading_ps)[1])


def _calendar_fields(reading_ps: int) -> str:
    day, hour, minute, of_minute_ps = calendar(reading_ps)
    return f"{day.year:4} {day.month:2} {day.day:2} {hour:2} {minute:2} {min(of_minute_ps // PS, 59):2}"


def h1() -> str:
    return f"H1 CRD 2 {_calendar_fields(now_ps())[:13]}"


class Preamble:
    """One session of one station and target. Its headers agree in what they have applied."""

    def __init__(self, sources: Sequence[tuple[Leg, PassHeader]], identity: Identity | None) -> None:
        self._leg, self._header = sources[0]
        self._identity = identity or Identity()
        self._carried = list(dict.fromkeys(line for _, header in sources for line in header.carried))
        self._systems: dict[tuple[str, float, float], tuple[str, Leg, PassHeader]] = {}
        for leg, header in sources:
            if (key := self._key(header)) not in self._systems:
                name, taken = word(header.configuration), {name.lower() for name, _, _ in self._systems.values()}
                self._systems[key] = (f"{name[:36]}{len(taken) + 1}" if name.lower() in taken else name, leg, header)

    @staticmethod
    def _key(header: PassHeader) -> tuple[str, float, float]:
        return header.configuration, header.wavelength_nm, header.system_delay_ps

    @property
    def two_way(self) -> bool:
        return self._leg.direction == Direction.ROUND_TRIP

    def configuration(self, header: PassHeader) -> str:
        return self._systems[self._key(header)][0]

    def _of_kind(self, *kinds: str) -> list[str]:
        return [line for line in self._carried if line.startswith(kinds) and line.isascii() and line.isprintable()]

    def station_and_target(self) -> list[str]:
        station, target = self._leg.station, self._identity
        pad = station if station.isascii() and station.isdigit() and len(station) == 4 else NO_PAD
        passive = self.two_way or target.target_class != TargetClass.PASSIVE
        return [
            h1(),
            *(self._of_kind("H2")[:1] or [f"H2 {word(station)} {pad} 0 0 4 na"]),
            *(
                self._of_kind("H3")[:1]
                or [
                    f"H3 {word(self._leg.target.lower())} {identity_fields(target)} {0 if self.two_way else 1} "
                    f"{target.target_class if passive else TargetClass.ASYNCHRONOUS:d} {target.location}"
                ]
            ),
        ]

    def h4(self, data_type: int, start_ps: int, end_ps: int) -> str:
        """Always of one length, so that it can be filled in afterwards."""
        applied = self._header.applied
        flags = applied.troposphere, applied.centre_of_mass, applied.amplitude, applied.station_delay
        return (
            f"H4 {data_type} {_calendar_fields(start_ps)} {_calendar_fields(end_ps + PS - 1)} 0 "
            f"{' '.join(f'{flag:d}' for flag in (*flags, applied.target_delay))} "
            f"{TWO_WAY if self.two_way else ONE_WAY} 0"
        )

    def system(self, start_ps: int) -> list[str]:
        """Prediction, configuration and calibration records."""
        systems, parts = self._of_kind("C0"), self._of_kind(*(f"C{number}" for number in range(1, 8)))
        calibrations, defined = self._of_kind("40", "41"), {line.split()[3].lower() for line in systems}
        clock = [] if self.two_way or self._of_kind("C4") else ["clock"]
        for name, leg, header in self._systems.values():
            if name.lower() in defined:
                continue
            lasers = [f"{name[:34]}-laser"] if header.fire_rate_hz else []
            systems.append(" ".join([f"C0 0 {header.wavelength_nm:.3f} {name}", *lasers, *clock]))
            parts += [f"C1 0 {laser} na na {header.fire_rate_hz:.2f} na na na 1" for laser in lasers]
            calibrations.append(
                f"40 {of_day(start_ps)} {_CALIBRATED_PART[leg.direction]} {name} na na na "
                f"{header.system_delay_ps:.1f} na na na na na 1 0 0 0 na"
            )
        parts += [f"C4 0 {name} 0.000 0.00 0.000 0.00 0.000000000000 0 0 0" for name in clock]
        return [*self._of_kind("H5")[:1], *systems, *parts, *self._of_kind("60"), *calibrations]

    def weather(self, series: Sequence[Weather], interpolated: bool) -> list[str]:
        own = [
            f"20 {of_day(weather.time_ps)[:-9]} {weather.pressure_hpa:.2f} {weather.temperature_k:.2f} "
            f"{weather.humidity_percent:.1f} {interpolated:d}"
            for weather in sorted(series, key=lambda weather: weather.time_ps)
        ]
        return [*(self._of_kind("20") or dict.fromkeys(own)), *self._of_kind("21")]
