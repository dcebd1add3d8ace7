"""Which channels a campaign reads, and what it knows that a batch or a file may leave unsaid."""

from collections.abc import Iterable
from difflib import get_close_matches
from os import PathLike

from lighttime.core.campaign.model import Campaign
from lighttime.core.errors import InputError
from lighttime.core.records.legs import Leg
from lighttime.stream.messages import Channel, link_channels


class Routes:
    """Without a campaign, every channel passes as it is, and a worker's intake completes it."""

    def __init__(self, campaign: Campaign | None) -> None:
        self._campaign = campaign
        links = campaign.links if campaign else ()
        self.channels = dict.fromkeys(channel for link in links for channel in link_channels(link))
        self._legs = {leg for link in links for leg in link.legs}

    def resolve(self, channel: Channel) -> Channel:
        """With its target, where only one is possible. Raises LookupError if no link reads it."""
        if self._campaign is None or channel in self.channels:
            return channel
        terminal, kind, target = channel
        targets = [] if target else [known.target for known in self.channels if known[:2] == (terminal, kind)]
        if len(targets) == 1:
            return channel._replace(target=targets[0])
        if targets:
            raise LookupError(f"{terminal!r} ranges to several targets, so its `target` must be named")
        raise self._unlinked(f"{kind} data of {terminal!r}" + f" for {target!r}" * bool(target), terminal, target)

    def check_legs(self, legs: Iterable[Leg]) -> None:
        for leg in legs:
            if self._campaign is not None and leg not in self._legs:
                what = f"the {leg.direction} leg of {leg.station!r} and {leg.target!r}"
                raise self._unlinked(what, leg.station, leg.target)

    def origin_ps(self, terminal: str, path: str | PathLike[str] | None = None) -> int | None:
        """The reading from which a terminal's undated tags count; None without a campaign."""
        if (campaign := self._campaign) is None:
            return None
        origin_ps = (campaign.stations.get(terminal) or campaign.targets[terminal]).clock.origin
        if origin_ps is None and campaign.epoch is None:
            remedy = f"add `# date: YYYY-MM-DD`, or give the clock of {terminal!r} an `origin` in the campaign file"
            raise InputError(f"the tags have no date; {remedy}", path, 1)
        return campaign.epoch if origin_ps is None else origin_ps

    def _unlinked(self, what: str, *names: str) -> LookupError:
        assert self._campaign is not None
        known = {name.lower(): name for name in (*self._campaign.stations, *self._campaign.targets)}
        strange = (name for name in names if name and name not in known.values())
        nearest = [known[match] for name in strange for match in get_close_matches(name.lower(), known, 1)]
        advice = f"did you mean {nearest[0]!r}?" if nearest else "add one to the campaign file"
        return LookupError(f"no link reads {what}; {advice}")
