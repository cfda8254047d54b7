import numpy as np
from numpy.typing import ArrayLike, NDArray

def recurse(
    kappas: ArrayLike, oldest: int, newest: int, response: int, given: ArrayLike, noise: ArrayLike
) -> tuple[NDArray[np.float64], NDArray[np.float64]]: ...
