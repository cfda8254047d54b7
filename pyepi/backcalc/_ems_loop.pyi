import numpy as np
from numpy.typing import ArrayLike, NDArray

def iterate(
    counts: ArrayLike, pmf: ArrayLike, smoother: ArrayLike, tolerance: float, most: int
) -> tuple[NDArray[np.float64], int, float]: ...
