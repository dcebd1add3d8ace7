"""The report's passes: their table, and what the detector saw in each."""

from bisect import bisect_right
from collections.abc import Sequence

from lighttime.core.constants import PS
from lighttime.core.records.locks import LockReport, LockState
from lighttime.core.time.utc import format_utc
from lighttime.stream.outcome import Outcome
from lighttime.stream.products.summary import Biases, PassSummary
from lighttime.stream.report.chart import HALF, THIRD, WIDE
from lighttime.stream.report.detections import Detections, Span
from lighttime.stream.report.fits import grouped, leg_title, point_charts
from lighttime.stream.report.markup import Html, join, note, row, section, table, tag
from lighttime.stream.report.units import quantity, uncertain

BIAS_HEADINGS = ("Residual RMS", "Range bias", "Time bias")

_MOST_PLOTTED = 24
_MOST_POINTS = 5000


def bias_cells(biases: Biases | None) -> tuple[str, str, str]:
    if biases is None:
        return "", "", ""
    return (
        quantity(biases.rms_m, "m"),
        uncertain(biases.range_bias_m, biases.range_bias_sigma_m, "m"),
        uncertain(biases.time_bias_s, biases.time_bias_sigma_s, "s"),
    )


def _verdict(each: PassSummary) -> Html | str:
    if each.suspect:
        return tag("span.state.bad", "suspect")
    if not each.counts.normal_points:
        return tag("span.state.bad", "no normal points")
    return "" if each.accepted else tag("span.state.bad", "not used")


def pass_table(outcome: Outcome, passes: Sequence[PassSummary]) -> Html:
    headings = ("Station", "Target", "Start, UTC", "End", "", "Detections", "Pairs", "Normal points", "Used")
    rows = [
        (
            each.station,
            each.target,
            each.start.replace("T", " "),
            each.end[11:],
            _verdict(each),
            *(
                f"{count:,}" if count else ""
                for count in (each.counts.detections + each.counts.ranges, each.counts.pairs)
            ),
            each.counts.normal_points,
            each.accepted,
            quantity(each.single_shot_rms_m, "m"),
            *bias_cells(each.biases),
        )
        for each in passes
    ]
    return section(
        "Passes",
        table((*headings, "Single-shot RMS", *BIAS_HEADINGS), rows, words=5),
        row(*point_charts([leg for point in outcome.points for leg in point.legs], HALF)),
    )


def _split_into_passes(outcome: Outcome) -> list[list[LockReport]]:
    gaps_ps = {leg: link.pass_gap_s * PS for link in outcome.campaign.links for leg in link.legs}
    tallies = grouped(outcome.tallies, lambda tally: tally.leg)
    passes: list[list[LockReport]] = []
    for leg, reports in grouped(outcome.locks, lambda report: report.leg).items():
        # A tally's times are the station's, so only they split a leg that the station fires.
        starts_ps = sorted(tally.start_ps for tally in tallies.get(leg, ()) if leg.sender == leg.station)[1:]
        for before, report in zip([None, *reports], reports, strict=False):
            if (
                before is None
                or report.start_ps - before.end_ps > gaps_ps.get(leg, float("inf"))
                or bisect_right(starts_ps, report.end_ps) > bisect_right(starts_ps, before.end_ps)
            ):
                passes.append([])
            passes[-1].append(report)
    return passes


def _locked_share(reports: Sequence[LockReport]) -> float:
    spans_ps = [max(report.end_ps - report.start_ps, 1) for report in reports]
    locked = (span_ps for span_ps, report in zip(spans_ps, reports, strict=True) if report.state == LockState.LOCKED)
    return sum(locked) / sum(spans_ps)


def _plots(reports: Sequence[LockReport], most: int) -> Html:
    first, share = reports[0], _locked_share(reports)
    detections = Detections([Span.of(report) for report in reports], most)
    heading = f"{leg_title(first.leg)}, {format_utc(first.start_ps, 0).replace('T', ' ')}"
    match = detections.jitter_match(THIRD)
    size = THIRD if match else HALF
    return join(
        [
            tag("h3", heading, f": locked for {share:.0%} of the time" if share else ": never locked"),
            detections.scatter("Detections", WIDE),
            row(detections.close_up(size), detections.rates(size), match),
        ]
    )


def detection_plots(outcome: Outcome) -> Html:
    every = _split_into_passes(outcome)
    shown = sorted(sorted(every, key=_locked_share)[:_MOST_PLOTTED], key=lambda own: (own[0].start_ps, own[0].leg))
    if not shown:
        return Html()
    words = (
        "Each plot draws a sample of the detections. A delay is the whole flight of its leg: two-way for a reflector."
    )
    if len(shown) < len(every):
        words += f" Of {len(every)} passes of a leg, these are the {len(shown)} that were locked least."
    most = _MOST_POINTS if len(shown) <= 6 else _MOST_POINTS // 2
    return section("Pairing", note(words), *(_plots(reports, most) for reports in shown))
