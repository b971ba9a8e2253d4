"""The array type of the whole project. Shapes and units are given where each is declared."""

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Mask = NDArray[np.bool_]
