"""A terminal's clock: reading = proper time + bias + drift t + aging t^2 / 2 + noise, t from the campaign's epoch."""

from lighttime.core.campaign.section import NotNegative, Positive, Section, Utc


class Clock(Section):
    """What is known beforehand. A sigma of 0 fixes its term, so the default is a perfect clock."""

    bias_s: float = 0.0
    drift: float = 0.0
    aging_per_s: float = 0.0
    bias_sigma_s: NotNegative = 0.0
    drift_sigma: NotNegative = 0.0
    aging_sigma_per_s: NotNegative = 0.0
    allan_deviation: tuple[tuple[Positive, Positive], ...] = ()  # (averaging time in s, deviation)
    origin: Utc | None = None  # when a clock whose tag files carry no date read zero
