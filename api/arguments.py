"""A caller's arguments, checked; and columns to hand back."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray
from pydantic import ValidationError

from lighttime.core.arrays import Ints
from lighttime.core.errors import InputError

Table: TypeAlias = dict[str, NDArray[Any]]  # columns of one length, as pandas.DataFrame takes them

_LARGEST_PS = 2**62  # so that a difference of two still fits


def picoseconds(values: ArrayLike, name: str) -> Ints:
    array = np.asarray(values)
    if array.ndim != 1:
        raise InputError(f"`{name}` has {array.ndim} dimensions, and needs one")
    if array.size and array.dtype.kind not in "iu":
        raise InputError(
            f"`{name}` holds {array.dtype}; give integer picoseconds, since float seconds of day step by 15 ps"
        )
    if array.size and max(int(array.max()), -int(array.min())) >= _LARGEST_PS:
        raise InputError(f"`{name}` reaches beyond 53 days; count from a nearer origin")
    return np.ascontiguousarray(array, np.int64)


@contextmanager
def checked() -> Iterator[None]:
    """Turn a model's refusal of a setting into our own error."""
    try:
        yield
    except ValidationError as invalid:
        error = invalid.errors()[0]
        place = "".join(f"`{part}`: " for part in error["loc"][-1:])
        raise InputError(place + error["msg"].removeprefix("Value error, ")) from None
