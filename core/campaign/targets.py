"""A satellite, reflector, lander or probe."""

from typing import Literal

from lighttime.core.campaign.clocks import Clock
from lighttime.core.campaign.section import File, Positive, Section


class Target(Section):
    predictions: tuple[File, ...] = ()
    orbit: Literal["predicted", "dynamic"] = "predicted"
    ilrs_id: str = ""
    mass_kg: Positive | None = None
    area_m2: Positive | None = None
    reflector_offset_m: float | None = None  # how much nearer than the centre of mass the pulse is reflected
    clock: Clock = Clock()
