"""A run's summary, for the terminal."""

from collections.abc import Iterator, Sequence
from math import floor, inf, isfinite, log10

from lighttime.cli.console import printable
from lighttime.stream.products.summary import PassSummary, Summary, TargetSummary

_MOST_PASSES = 30


def lines(summary: Summary) -> Iterator[str]:
    counts = summary.counts.model_dump()
    yield ", ".join(f"{count:,} {name.replace('_', ' ')}" for name, count in counts.items() if count)
    if summary.dropped:
        yield "Dropped: " + ", ".join(f"{count:,} {why.replace('_', ' ')}" for why, count in summary.dropped.items())
    yield ""
    yield from _passes(summary.passes)
    for name, target in summary.targets.items():
        yield ""
        yield from _target(printable(name), target)


def table(titles: Sequence[str], rows: Sequence[Sequence[str]], text_columns: int = 1) -> Iterator[str]:
    """Aligned columns: text to the left, then numbers to the right. A column without entries is left out."""
    kept = [k for k in range(len(titles)) if any(row[k] for row in rows)]
    every = [[printable(cell).replace("\n", " ") for cell in row] for row in (titles, *rows)]
    widths = {k: max(len(row[k]) for row in every) for k in kept}
    for row in every:
        yield "  ".join(row[k].ljust(widths[k]) if k < text_columns else row[k].rjust(widths[k]) for k in kept).rstrip()


def _passes(passes: Sequence[PassSummary]) -> Iterator[str]:
    titles = ["station", "target", "start (UTC)", "pairs", "points", "used", "shot RMS mm", "fit RMS mm"]
    titles += ["range bias mm", "time bias us", "note"]
    shown = [own for number, own in enumerate(passes) if number < _MOST_PASSES or own.suspect]
    yield from table(titles, [_pass(own, len(passes) > 1) for own in shown], text_columns=3)
    if len(shown) < len(passes):
        yield f"... and {len(passes) - len(shown):,} more in summary.json"


def _pass(own: PassSummary, among_others: bool) -> list[str]:
    """A lone pass has no other to be biased against."""
    biases, counts = own.biases if among_others else None, own.counts
    return [
        own.station,
        own.target,
        own.start.replace("T", " "),
        f"{counts.pairs:,}" if counts.pairs else "",
        f"{counts.normal_points:,}",
        f"{own.accepted:,}",
        _millimetres(own.single_shot_rms_m),
        _millimetres(own.biases.rms_m if own.biases else None),
        f"{biases.range_bias_m * 1e3:+.1f} +- {biases.range_bias_sigma_m * 1e3:.1f}" if biases else "",
        f"{biases.time_bias_s * 1e6:+.1f} +- {biases.time_bias_sigma_s * 1e6:.1f}" if biases else "",
        own.note,
    ]


def _millimetres(value_m: float | None) -> str:
    return "" if value_m is None else f"{value_m * 1e3:.1f}"


def _digits(value: float, sigma: float) -> str:
    """Down to the second figure of its sigma."""
    if not (0 < sigma < inf and isfinite(value)):
        return f"{value:.12g}"
    last, first = floor(log10(sigma)) - 1, floor(log10(max(abs(value), sigma)))
    return f"{value:.{max(-last, 0)}f}" if first >= -3 and last >= -8 else f"{value:.{min(first - last, 15)}e}"


def _target(name: str, target: TargetSummary) -> Iterator[str]:
    yield f"{name} at {target.epoch[:19].replace('T', ' ')}"
    rows = [
        [
            state_name,
            _digits(state.value, state.sigma),
            _digits(state.sigma, state.sigma),
            "" if state.truth is None else _digits(state.truth, state.sigma),
            "" if state.error_sigmas is None else f"{state.error_sigmas:+.2f}",
        ]
        for state_name, state in target.state.items()
    ]
    yield from table(["state", "estimate", "sigma", "truth", "error/sigma"], rows) if rows else ()
    for observable, fit in target.residuals.items():
        figures = f"{observable}: {fit.accepted:,} of {fit.count:,} accepted"
        if fit.accepted:
            figures += f", smoothed RMS {_millimetres(fit.smoothed_rms_m)} mm"
            figures += f", prefit/sigma {fit.rms_prefit_over_sigma:.2f} RMS"
        yield figures
    for later in target.next_passes:
        forecast = f"time bias {later.time_bias_s * 1e3:+.3f} +- {later.sigma_s * 1e3:.3f} ms"
        yield f"Next pass at {printable(later.station)}: {later.time[:16].replace('T', ' ')}, {forecast}"
