"""Type names shared by every layer."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Seed: TypeAlias = int | np.random.SeedSequence | np.random.Generator | None
Size: TypeAlias = int | tuple[int, ...] | None
# A number if the argument was a number, and an array of its shape otherwise.
Values: TypeAlias = Any


Sparse: TypeAlias = Any  # a scipy.sparse.csr_array, which would be slow to import just to name
