"""The array type of the interfaces."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]


def frozen_floats(values: Any) -> Array:
    """Return a read-only double-precision copy, so that a value cannot change under its holder."""
    array = np.array(values, dtype=np.float64, order="C")
    array.flags.writeable = False
    return array
