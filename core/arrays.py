"""Names for the array types, and for the state that a filter saves."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.int64]
Bools: TypeAlias = NDArray[np.bool_]

# What `snapshot()` returns and `restore()` takes back: nested dicts with text keys and lists, whose leaves are
# None, bool, int of any size, float, str or NumPy arrays. Only the class that wrote one looks inside it.
Snapshot: TypeAlias = dict[str, Any]
