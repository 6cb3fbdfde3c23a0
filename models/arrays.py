"""Names for the array types that the models share."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]
Gas = Mapping[str, ArrayLike]
"""Component name to mole fraction or percentage: one number, or one for each row."""
