"""The end of a run on the command line: products, warnings, the summary and the exit status."""

from collections.abc import Iterable, Sequence
from pathlib import Path

from lighttime.api.inputs import truth_in
from lighttime.api.verdict import failure
from lighttime.cli.console import printable, warning
from lighttime.cli.summary import lines
from lighttime.core.errors import InputError
from lighttime.stream.outcome import Outcome
from lighttime.stream.products.folder import products_in
from lighttime.stream.products.messages import folded
from lighttime.stream.products.summary import Summary
from lighttime.stream.products.write import write_products

_MOST_WARNINGS = 20


def finish(
    outcome: Outcome,
    out: Path,
    report: bool = True,
    truth: Path | None = None,
    warnings: Iterable[str] = (),
    refusals: Sequence[str] = (),
) -> Summary:
    """Raises if nothing came of the run, and after writing what did if any of its files were refused.

    Where sound tags held no signal, the products are written first, since the report shows why.
    """
    error = failure(outcome)
    if isinstance(error, InputError):
        raise InputError("\n".join(refusals or [str(error)]))
    summary = write_products(outcome, out, [*warnings, *refusals], truth_in(truth), report)
    milder = folded(message for message in summary.warnings if message not in refusals)
    for message in milder[:_MOST_WARNINGS]:
        warning(message)
    if len(milder) > _MOST_WARNINGS:
        warning(f"summary.json lists {len(milder) - _MOST_WARNINGS:,} more")
    if error is None:
        print("\n".join(lines(summary)))
        print(printable(f"\nIn {out}: {', '.join(path.name for path in products_in(out))}"), flush=True)
    if refusals:
        raise InputError("\n".join(refusals))
    if error is not None:
        raise error
    return summary
