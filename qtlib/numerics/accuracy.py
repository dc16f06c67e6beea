"""The accuracy promised for general laws, and the warning given when a result misses it."""

import warnings

import numpy as np

from qtlib._errors import AccuracyWarning
from qtlib._types import Floats

PROMISED = 1e-6  # relative error
SMALLEST = 1e-15  # below this, the error is measured against this


def warn_if_inexact(what: str, at: Floats, values: Floats, errors: Floats) -> None:
    """Warn of the worst of the errors that break the library's promise."""
    ratios = np.nan_to_num(errors / np.maximum(np.abs(values), SMALLEST), nan=np.inf)
    if ratios.max(initial=0) > PROMISED:
        i = ratios.argmax()
        message = (
            f"{what} at {at[i]:g} is {values[i]:.7g} with an estimated error of {errors[i]:.1e}: "
            "the law has finer detail than the largest grid can hold"
        )
        warnings.warn(message, AccuracyWarning, stacklevel=5)
