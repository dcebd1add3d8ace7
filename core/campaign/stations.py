"""A ground terminal."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from lighttime.core.campaign.clocks import Clock
from lighttime.core.campaign.section import Section, Vector
from lighttime.core.earth.geodesy import HIGHEST_M, LOWEST_M, geodetic
from lighttime.core.earth.troposphere import LONGEST_NM, SHORTEST_NM


class StationWeather(Section):
    """The limits are wider than any site's weather, and catch pascals, kilopascals and degrees Celsius."""

    pressure_hpa: Annotated[float, Field(ge=200, le=1200)]
    temperature_k: Annotated[float, Field(ge=170, le=350)]
    humidity_percent: Annotated[float, Field(ge=0, le=100)]


class Station(Section):
    """Without a place of its own, the station's name is looked up as a pad number in the SINEX files."""

    position_m: Vector | None = None  # Earth-fixed
    latitude_deg: Annotated[float, Field(ge=-90, le=90)] | None = None
    longitude_deg: Annotated[float, Field(ge=-360, le=360)] | None = None  # east
    height_m: Annotated[float, Field(ge=LOWEST_M, le=HIGHEST_M)] = 0.0  # above the GRS80 ellipsoid
    wavelength_nm: Annotated[float, Field(ge=SHORTEST_NM, le=LONGEST_NM)] = 532.0
    system_delay_s: float = 0.0
    weather: StationWeather | None = None  # used where the data bring none
    clock: Clock = Clock()
    keeps: Literal["utc", "proper_time"] = "utc"  # its clock is steered, or runs free from the campaign's epoch

    @model_validator(mode="after")
    def _has_at_most_one_place(self) -> Self:
        if (self.latitude_deg is None) != (self.longitude_deg is None):
            raise ValueError("`latitude_deg` and `longitude_deg` go together")
        if self.height_m and self.latitude_deg is None:
            raise ValueError("`height_m` goes with `latitude_deg` and `longitude_deg`")
        if self.position_m is not None:
            if self.latitude_deg is not None:
                raise ValueError("give either `position_m` or `latitude_deg` and `longitude_deg`, not both")
            height_m = geodetic(self.position_m)[2]
            if not LOWEST_M <= height_m <= HIGHEST_M:
                raise ValueError(
                    f"`position_m` is at a height of {height_m / 1000:.0f} km; give Earth-fixed x, y and z in metres"
                )
        return self
