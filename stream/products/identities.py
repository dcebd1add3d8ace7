"""How the ILRS's headers name a campaign's target, where its data did not."""

from lighttime.core.campaign.links import Mode
from lighttime.core.campaign.model import Campaign
from lighttime.core.orbit.catalogue import find_target
from lighttime.core.records.predictions import Identity, TargetClass

# In orbit and on the surface, as CRD's H3 record numbers them
_LOCATIONS = {"earth": (1, 1), "moon": (2, 3), "mars": (4, 5), "venus": (6, 6), "mercury": (7, 7)}
_OTHER = 0


def identity_of(campaign: Campaign, name: str) -> Identity:
    target = campaign.targets[name]
    known = find_target(name, target.ilrs_id)
    modes = {link.mode for link in campaign.links if link.target == name}
    kind = TargetClass.SYNCHRONOUS if Mode.ECHO in modes else TargetClass.ASYNCHRONOUS
    on_moon = bool(known and known.lunar_position_m)
    locations = _LOCATIONS.get("moon" if on_moon else target.body, (_OTHER, _OTHER))
    return Identity(
        ilrs_id=known.ilrs_id if known else target.ilrs_id,
        norad_id=str(known.norad_id) if known and known.norad_id else "",
        target_class=TargetClass.PASSIVE if modes <= {Mode.REFLECTOR} else kind,
        location=locations[on_moon or target.place is not None],
    )
