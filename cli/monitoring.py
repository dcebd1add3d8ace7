"""The option by which a command serves its metrics and live page."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Annotated

import typer

from lighttime.cli.console import say

if TYPE_CHECKING:
    from lighttime.core.campaign.model import Campaign
    from lighttime.stream.observer import Observer

Metrics = Annotated[
    str | None,
    typer.Option(
        "--metrics",
        metavar="[HOST:]PORT",
        envvar="LIGHTTIME_METRICS",
        show_default=False,
        help="Where to serve the live page and /metrics, or `off`. By default 127.0.0.1:9532, or any free port.",
    ),
]


@contextmanager
def monitored(address: str | None, campaign: "Campaign", lasting: bool = True) -> Iterator["Observer"]:
    """Say where the run can be watched, and yield the observer to give to it.

    A run that is not `lasting` says so only to a terminal, or if an address was asked for.
    """
    from lighttime.stream.observer import Observer

    if address is not None and address.strip().lower() == "off":
        yield Observer()
        return
    from lighttime.stream.monitoring.monitor import monitor

    with monitor(campaign, address) as serving:
        if lasting or address or sys.stderr.isatty():
            say(f"Live page at {serving.url} and metrics at {serving.url}metrics")
        yield serving.observer
