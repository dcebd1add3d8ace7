"""Decimal seconds to and from integer picoseconds, never through a float."""

import re

from lighttime.core.constants import PS

_DECIMAL = re.compile(r"([+-]?)(?=\.?\d)(\d{0,30})(?:\.(\d{0,60}))?(?:[eEdD]([+-]?\d{1,3}))?", re.ASCII)


def parse_seconds(text: str) -> int:
    """Picoseconds of a decimal number of seconds. Further digits round, halves away from zero."""
    match = _DECIMAL.fullmatch(text.strip())
    if not match:
        raise ValueError(f"{text[:40]!r} is not a number of seconds")
    sign, whole, decimals, exponent = match.groups("")
    shift = 12 - len(decimals) + int(exponent or 0)
    digits = int(whole + decimals)
    size: int = digits * 10**shift if shift >= 0 else (2 * digits + 10**-shift) // (2 * 10**-shift)
    return -size if sign == "-" else size


def format_seconds(picoseconds: int) -> str:
    whole, rest = divmod(abs(int(picoseconds)), PS)
    return f"{'-' if picoseconds < 0 else ''}{whole}.{rest:012d}"
