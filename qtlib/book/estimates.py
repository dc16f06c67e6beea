"""Simulated estimates on a plot."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.container import ErrorbarContainer
from numpy.typing import ArrayLike

from qtlib.simulation.estimate import Estimate


def error_bars(
    ax: Axes, x: ArrayLike, estimates: Iterable[Estimate], **style: Any
) -> ErrorbarContainer:
    """Draw each estimate as a dot with its interval. `style` goes to `Axes.errorbar`.

    Examples
    --------
    >>> import qtlib as qt
    >>> from matplotlib.figure import Figure
    >>> bars = qt.error_bars(Figure().subplots(), [5], [qt.Estimate(2.0, 1.5, 3.0)])
    >>> bars.lines[2][0].get_segments()[0].tolist()
    [[5.0, 1.5], [5.0, 3.0]]
    """
    value, low, high = np.reshape([(e.value, e.low, e.high) for e in estimates], (-1, 3)).T
    reach = np.array([value - low, high - value])
    return ax.errorbar(x, value, reach, **{"fmt": "o", "color": "C1"} | style)
