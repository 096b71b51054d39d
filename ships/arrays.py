"""The type of the arrays that hold poses, inputs and estimates."""

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
