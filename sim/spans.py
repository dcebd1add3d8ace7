"""Sets of times, as lists of (start, end)."""

from collections.abc import Iterable, Iterator
from typing import TypeAlias

Span: TypeAlias = tuple[int, int]


def united(spans: Iterable[Span]) -> list[Span]:
    """In order, with those that touch made one."""
    merged: list[Span] = []
    for start, end in sorted(spans):
        if merged and start <= merged[-1][1]:
            merged[-1] = merged[-1][0], max(merged[-1][1], end)
        elif end > start:
            merged.append((start, end))
    return merged


def overlap(first: Iterable[Span], second: list[Span]) -> list[Span]:
    return [(max(a, c), min(b, d)) for a, b in first for c, d in second if max(a, c) < min(b, d)]


def cut(spans: Iterable[Span], longest: int) -> Iterator[Span]:
    """The same times, in pieces no longer than this."""
    for start, end in spans:
        yield from ((first, min(first + longest, end)) for first in range(start, end, longest))
