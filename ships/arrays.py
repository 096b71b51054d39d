"""The types of the arrays: floats for poses, inputs and estimates, and whole numbers."""

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Whole = NDArray[np.int64]
