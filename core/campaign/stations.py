"""A ground terminal."""

from lighttime.core.campaign.clocks import Clock
from lighttime.core.campaign.section import Positive, Section, Vector


class StationWeather(Section):
    pressure_hpa: Positive
    temperature_k: Positive
    humidity_percent: float


class Station(Section):
    """Without a place of its own, the station's name is looked up as a pad number in the SINEX files."""

    position_m: Vector | None = None  # Earth-fixed
    latitude_deg: float | None = None
    longitude_deg: float | None = None
    height_m: float = 0.0  # above the GRS80 ellipsoid
    wavelength_nm: Positive = 532.0
    system_delay_s: float = 0.0
    weather: StationWeather | None = None  # used where the data bring none
    clock: Clock = Clock()
