"""How the stages wait for data and reach their broker."""

from lighttime.core.campaign.section import Section


class Streams(Section):
    pass
