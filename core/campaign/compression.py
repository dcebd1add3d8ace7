"""How a link's normal points are formed."""

from lighttime.core.campaign.section import Positive, Section


class Compression(Section):
    bin_s: Positive = 30.0
