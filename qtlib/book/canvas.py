"""Axes that fit themselves to a drawing, and type that keeps clear of what is drawn."""

from functools import lru_cache
from typing import Any

import numpy as np
from matplotlib import cbook
from matplotlib import pyplot as plt
from matplotlib.axes import Axes
from matplotlib.font_manager import FontProperties
from matplotlib.text import Annotation
from matplotlib.textpath import text_to_path
from matplotlib.transforms import Bbox

from qtlib._types import Floats

INK = "#222832"
_TYPE, _SMALLEST_TYPE = 13 / 72, 11 / 72  # inches
_FIGURE_WIDTH = 7.0
_MARGIN = 0.1  # inches, the layout engine's padding included
EMS_ACROSS = _FIGURE_WIDTH / _TYPE


@lru_cache(maxsize=1024)
def text_size(text: str) -> tuple[float, float]:
    """The width and height of `text`, in ems."""
    font, measure = FontProperties(size=100), text_to_path.get_text_width_height_descent
    lines = [measure(line, font, cbook.is_math_text(line)) for line in text.split("\n") if line]
    width = max((line[0] for line in lines), default=0)
    return width / 100, sum(max(line[1] / 100, 1.15) for line in lines)


def _dense(points: Floats) -> Floats:
    """About 200 points on the line through `points`."""
    share = np.linspace(0, 1, 200 // len(points) + 1)[:, None, None]
    return np.reshape(share * points[1:] + (1 - share) * points[:-1], (-1, 2))


class Canvas:
    """A drawing shrinks as a whole to fit its room, except that type stops at 11 points."""

    def __init__(self, ax: Axes | None, width: float) -> None:
        self._owns_figure = ax is None
        self.ax = ax or plt.subplots(layout="constrained")[1]
        self.em = width / EMS_ACROSS
        self._texts: dict[Annotation, Floats] = {}  # two corners, in ems from the anchor
        self._ink = np.empty((0, 2))
        self.ax.set_axis_off()
        self.ax.set_aspect("equal")
        # A subplot's room is known only when it is drawn, which is when its locator is called.
        self.ax.set_axes_locator(self._set_limits)

    def occupy(self, points: Floats) -> None:
        """Note a line through `points`, for later labels to avoid."""
        self._ink = np.vstack([self._ink, _dense(points)])
        self.ax.update_datalim(points)
        self._fit_figure()

    def crowding(self, centre: Floats, half: Any) -> int:
        """How much ink lies within `half` of `centre` in both directions."""
        return int((np.abs(self._ink - centre) < half).all(axis=1).sum())

    def write(self, text: str, *spots: tuple[Any, Any], colour: str = INK) -> Annotation | None:
        """Write at the first clear spot: a point, and a unit vector away from it or (0, 0)."""
        if not text:
            return None
        half = np.array(text_size(text)) / 2
        shifts = [np.multiply(away, 0.35 + np.abs(away) @ half) for _, away in spots]
        centres = [at + shift * self.em for (at, _), shift in zip(spots, shifts, strict=True)]
        best = int(np.argmin([self.crowding(at, (half + 0.2) * self.em) for at in centres]))
        written = self.ax.annotate(
            text,
            tuple(spots[best][0]),
            tuple(shifts[best]),
            textcoords="offset fontsize",
            annotation_clip=False,
            ha="center",
            va="center",
            color=colour,
            fontsize=72 * _TYPE,
            in_layout=False,
            zorder=4,
        )
        self._texts[written] = shifts[best] + np.array([-half, half])
        crossed_box = np.array([(-1, -1), (1, -1), (-1, 1), (1, 1), (-1, -1)])
        self._ink = np.vstack([self._ink, centres[best] + _dense(crossed_box) * half * self.em])
        self._fit_figure()
        return written

    def _fit(self, room: Any, others: list[tuple[Any, Floats]]) -> tuple[float, float, Floats]:
        """Inches to a unit, inches to an em, and the corners of the drawing in inches."""
        mine = np.reshape([text.xy for text in self._texts], (-1, 1, 2))
        corners = np.reshape(list(self._texts.values()), (-1, 2, 2))
        shapes = self.ax.dataLim.get_points()
        scale = _TYPE / self.em
        for _ in range(30):
            em = max(scale * self.em, _SMALLEST_TYPE)
            parts = [(mine * scale + corners * em).reshape(-1, 2), shapes * scale]
            points = np.vstack(parts + [np.multiply(at, scale) + box for at, box in others])
            points = points[np.isfinite(points).all(axis=1)]
            points = points if points.size else np.zeros((1, 2))
            bounds = np.array([points.min(axis=0), points.max(axis=0)])
            excess = (np.ptp(bounds, axis=0) / room).max()
            if excess < 1.001:
                break
            scale /= min(excess, 1.5)
        return scale, em, bounds

    def _fit_figure(self) -> None:
        if self._owns_figure:
            bounds = self._fit((_FIGURE_WIDTH - 2 * _MARGIN, _FIGURE_WIDTH), [])[2]
            figure: Any = self.ax.figure
            figure.set_size_inches(np.maximum(np.ptp(bounds, axis=0), 0.3) + 2 * _MARGIN)

    def _set_limits(self, ax: Any, renderer: Any) -> Bbox:
        place: Bbox = ax.get_position(original=True)
        figure: Any = ax.figure
        room = place.size * figure.bbox.size / figure.dpi
        others = []
        for text in ax.texts:
            if text not in self._texts and text.get_transform() is ax.transData:
                at = text.get_position()
                box = text.get_window_extent(renderer).get_points() - ax.transData.transform(at)
                others.append((at, box / figure.dpi))
        scale, em, bounds = self._fit(np.maximum(room - _MARGIN, room / 2), others)
        limits = (bounds.mean(axis=0) + np.array([-room, room]) / 2) / scale
        if not np.array_equal(limits, ax.viewLim.get_points()):
            ax.set(xlim=limits[:, 0], ylim=limits[:, 1])
            for text in self._texts:
                text.set_fontsize(72 * em)
        return place
