"""For `preview.py --quick`: in the kernel, an explorer shows its first frame and no other."""

from collections.abc import Callable
from html import escape
from typing import Any

import matplotlib.pyplot as plt
from IPython.display import display
from matplotlib.figure import Figure

import qtlib as qt
from qtlib.book.frames import data_uri, to_svg


def explore(draw: Callable[..., Figure], /, *, alt: str, **given: Any) -> None:
    sliders = {
        name: stops if isinstance(stops, qt.Slider) else qt.Slider(name, stops)
        for name, stops in given.items()
    }
    figure = draw(**{name: slider._values[slider._start] for name, slider in sliders.items()})
    plt.close(figure)
    listed = "".join(f"<code>{escape(repr(slider))}</code><br>" for slider in sliders.values())
    source, width = data_uri(to_svg(figure)), round(figure.bbox.width)
    html = f'<div>{listed}<img alt="{escape(alt)}" width="{width}" src="{source}"></div>'
    display({"text/html": html}, raw=True)  # type: ignore[no-untyped-call]


def install() -> None:
    vars(qt)["explore"] = explore
