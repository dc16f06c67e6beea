"""Show a film as one piece of HTML that carries its own script, style and still picture."""

import json
from base64 import b64encode
from collections.abc import Sequence
from dataclasses import dataclass
from html import escape
from importlib.resources import files
from io import BytesIO
from typing import Literal

from IPython.display import display

from qtlib import _checks as check
from qtlib.book.film.reel import Film, film_of
from qtlib.book.film.still import still_of
from qtlib.simulation.run import Run


def animate(
    run: Run,
    *,
    alt: str,
    until: float | None = None,
    plot: Literal["number", "workload"] = "number",
    unit: str = "",
    classes: Sequence[str] | None = None,
    seconds: float = 30,
) -> None:
    """Show the customers of a run arriving, waiting and leaving, above a growing plot.

    The reader plays it, or steps from event to event with the buttons or the arrow keys. On paper
    and in an untrusted notebook, a picture of each customer's stay takes its place.

    Parameters
    ----------
    run : Run
        From ``model.simulate(...)`` or `replay`: one station, with at most 12 servers and no
        processor sharing. A run does not say which server took whom, so a customer is shown
        going to the first that is free. Breakdowns are not drawn: they show as interruptions.
    alt : str
        What the animation shows, for a reader who cannot see it.
    until : float, optional
        The time at which to stop; by default, the end of the run. At most 200 customers may
        arrive by then, and 15 to 30 are the easiest to follow.
    plot : {"number", "workload"}
        The number present or, for a single server, the time it needs to clear those present.
        Work that an impatient customer will take away is never counted.
    unit : str
        The unit of time, such as "minutes".
    classes : list of str, optional
        The names of the classes, at most five, from class 0 on. Each has its own shape.
    seconds : float
        How long it takes to play.

    Examples
    --------
    >>> import qtlib as qt
    >>> run = qt.replay(arrivals=[1, 2, 3, 8], services=[3, 2, 1, 2])
    >>> qt.animate(run, unit="minutes", seconds=10, alt="Four customers at one desk")
    <Animation: Four customers at one desk>
    """
    if not isinstance(alt, str) or not alt.strip():
        raise ValueError(f"alt must describe the animation, got {alt!r}")
    if not isinstance(unit, str):
        raise TypeError(f'unit must be text such as "minutes", got {unit!r}')
    seconds = check.positive("seconds", seconds)
    film = film_of(run, until, plot, unit, classes)
    display(_Animation(film, alt, seconds))  # type: ignore[no-untyped-call]


@dataclass(frozen=True, repr=False)
class _Animation:
    film: Film
    alt: str
    seconds: float

    def __repr__(self) -> str:
        return f"<Animation: {self.alt}>"

    def _repr_html_(self) -> str:
        # A PNG, because an untrusted notebook strips out SVG along with the script and the style.
        png = BytesIO()
        still_of(self.film).savefig(png, format="png", dpi=160, facecolor="white")
        alt, here = escape(self.alt), files("qtlib.book.film")
        style, script = (here.joinpath(f"player.{x}").read_text("utf-8") for x in ("css", "js"))
        return (
            f'<div class="qt-film tex2jax_ignore mathjax_ignore" role="group" aria-label="{alt}" '
            f"data-lm-suppress-shortcuts data-film='{self._data()}'>"
            f'<img alt="{alt}" width="735" src="data:image/png;base64,'
            f'{b64encode(png.getvalue()).decode()}">'
            f"<style>{style}</style><script>{script}</script></div>"
        )

    def _data(self) -> str:
        film = self.film
        data = {
            "scenes": [vars(scene) for scene in film.scenes],
            "kinds": [visit.kind for visit in film.visits],
            "seconds": self.seconds,
        }
        for name in ("progress", "names", "until", "unit", "plot", "labels", "curve", "ticks"):
            data[name] = getattr(film, name)
        text = json.dumps(data, separators=(",", ":"), allow_nan=False)
        return escape(text, quote=False).replace("'", "&#39;")
