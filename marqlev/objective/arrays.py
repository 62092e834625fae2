"""Array types and the limits of double precision."""

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Mask = NDArray[np.bool_]

EPS = float(np.finfo(float).eps)
TINY = 1e-300
"""Stands in for zero in a divisor, with room to spare above underflow."""
