"""How far a link's prediction may be off, and how sure a lock must be."""

from lighttime.core.campaign.section import NotNegative, Positive, Section


class Pairing(Section):
    delay_error_s: Positive = 2e-6
    rate_error: NotNegative = 1e-8
    precision_s: Positive = 100e-12
