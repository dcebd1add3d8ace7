"""What is estimated, and from which priors."""

from lighttime.core.campaign.section import Section


class Estimation(Section):
    pass
