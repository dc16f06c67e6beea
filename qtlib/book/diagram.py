"""Nodes, arrows and labels: the pieces from which the book's diagrams are made."""

from collections.abc import Hashable
from typing import Any, Literal, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.bezier import BezierSegment, split_de_casteljau
from matplotlib.colors import to_rgb
from matplotlib.patches import Circle, FancyArrowPatch, FancyBboxPatch
from matplotlib.path import Path

from qtlib import _checks as check
from qtlib._types import Floats
from qtlib.book.canvas import INK, Canvas, text_size

_ON, _ABOVE, _BELOW = (0, 0), (0, 1), (0, -1)
_CORNERS = np.array([(-1, -1), (1, -1), (1, 1), (-1, 1), (-1, -1)])
_RING = np.exp(2j * np.pi * np.linspace(0, 1, 33)).view(float).reshape(-1, 2)
_STEPS = np.linspace(0, 1, 1001)
_GREY = "#6B7280"
CIRCLE, PLACE = 2.9, 1.4  # a node's diameter and a waiting place's length, in ems


class _Outline(NamedTuple):
    centre: Floats
    half: Floats
    is_round: bool = False

    def covers(self, points: Floats) -> Any:
        reach = np.abs(points - self.centre)
        if self.is_round:
            return np.hypot(*reach.T) < self.half[0]
        return (reach < self.half).all(axis=1)


class Diagram:
    """A blank canvas for schematics, time lines, trees and chains, which fits what is drawn.

    Parameters
    ----------
    ax : matplotlib Axes, optional
        A subplot to draw in. Without it, the diagram has a figure of its own, cut to its size.
    width : float, optional
        How many units of x fill the page's width: 8 unless given. It sets the size of type and
        of nodes, so give 60 for a time line of 60 minutes. A wider drawing is shrunk to fit.

    Attributes
    ----------
    ax : matplotlib Axes
        For anything else, such as ``ax.plot``. Use it before the last of the methods below,
        which are what resize the figure.

    Notes
    -----
    At the usual width a circle is 0.6 across, and nodes 1.5 apart have room for an arrow. An
    arrow's label avoids what is already drawn, so draw nodes first.

    Examples
    --------
    >>> import qtlib as qt
    >>> from matplotlib.figure import Figure
    >>> d = qt.Diagram(Figure().subplots())
    >>> d.line("rack", 0, 0, waiting=2)
    >>> d.node("bench", 2, 0, shape="box")
    >>> d.arrow((-2, 0), "rack", "samples")
    >>> d.arrow("rack", "bench")
    >>> [text.get_text() for text in d.ax.texts]
    ['bench', 'samples']
    """

    def __init__(self, ax: Axes | None = None, *, width: float | None = None) -> None:
        self._canvas = Canvas(ax, 8 if width is None else check.positive("width", width))
        self._em = self._canvas.em
        self._nodes: dict[Hashable, _Outline] = {}
        self.ax = self._canvas.ax

    def node(
        self,
        name: Hashable,
        x: float,
        y: float,
        label: str | None = None,
        *,
        shape: Literal["circle", "box", "dot", "text"] = "circle",
        colour: str = "C0",
        size: float | tuple[float, float] | None = None,
    ) -> None:
        """Add a node that shows `label`, or else its name; a dot shows only a label, below it.

        `size` is a diameter, or a box's (width, height). By default the node fits its label.
        """
        text = str(("" if shape == "dot" else name) if label is None else label)
        words = np.array(text_size(text))
        ems = {
            "circle": max(CIRCLE, np.hypot(*words) + 0.7),
            "box": np.maximum(words + 1.3, 2.4),
            "dot": 0.65,
            "text": words + 0.7 * bool(text),
        }
        if shape not in ems:
            raise ValueError(f"shape must be one of {', '.join(ems)}, got {shape!r}")
        across = ems[shape] * self._em if size is None else check.array("size", size, low=0)
        centre, half = _point(x, y), np.ones(2) * across / 2
        self._add(name, _Outline(centre, half, shape in ("circle", "dot")))
        look: dict[str, Any] = {"ec": colour, "fc": _tint(colour), "lw": 1.5, "zorder": 3}
        if shape == "box":
            rounded = f"round,pad=0,rounding_size={min(0.35 * self._em, *half)}"
            box = FancyBboxPatch(tuple(centre - half), 2 * half[0], 2 * half[1], rounded, **look)
            self.ax.add_patch(box)
        elif shape != "text":
            look["fc"] = colour if shape == "dot" else look["fc"]
            self.ax.add_patch(Circle((x, y), half[0], **look))
        self._canvas.write(text, ((x, y - half[1]), _BELOW) if shape == "dot" else (centre, _ON))

    def line(
        self,
        name: Hashable,
        x: float,
        y: float,
        places: int = 4,
        waiting: int = 0,
        bounded: bool = False,
        label: str | None = None,
    ) -> None:
        """Add a waiting line centred on (x, y), with `waiting` customers at its right-hand end.

        Unless it is `bounded`, it is open at the left, where it is one place longer.
        """
        places = check.count("places", places, 1, 50)
        waiting = check.count("waiting", waiting, 0, places)
        step = PLACE * self._em
        centre, half = _point(x, y), np.array([(places + (not bounded)) * step / 2, 0.85 * step])
        self._add(name, _Outline(centre, half))
        walls = centre + _CORNERS[: 4 + bool(bounded)] * half
        bars = x + half[0] - step * np.arange(1, places + 1)
        self.ax.plot(*walls.T, color=INK, lw=1.5, solid_joinstyle="miter")
        self.ax.vlines(bars, y - half[1], y + half[1], color=INK, lw=0.9)
        for bar in bars[:waiting]:
            self.ax.add_patch(Circle((bar + step / 2, y), 0.3 * step, color="C1"))
        self._canvas.write(label or "", ((x, y - half[1]), _BELOW))

    def arrow(
        self,
        start: Hashable,
        end: Hashable,
        label: str = "",
        *,
        bend: float = 0,
        colour: str = INK,
        dashed: bool = False,
    ) -> None:
        """Draw an arrow between nodes or (x, y) points; a pair that names a node is that node.

        `bend` moves its middle to the left of its direction by that share of its length: 0.2
        both ways parts two opposite arrows. A loop takes a free side of its node.
        """
        spots = self._shaft(start, end, bend, colour, dashed)
        self._canvas.write(str(label), *spots, colour=colour)

    def span(self, x0: float, x1: float, y: float, label: str) -> None:
        """Mark `x0` to `x1` with a double arrow, labelled above if there is room."""
        ends = np.array([_point(x0, y), _point(x1, y)])
        self._stroke(Path(ends), "<|-|>", color=INK)
        self._canvas.occupy(ends)
        self._canvas.write(str(label), *((ends.mean(axis=0), side) for side in (_ABOVE, _BELOW)))

    def frame(self, x0: float, y0: float, x1: float, y1: float, label: str = "") -> None:
        """Draw a dashed box with these opposite corners, or a dashed line if it has no width."""
        low, high = np.sort([_point(x0, y0), _point(x1, y1)], axis=0)
        corners = np.where(_CORNERS > 0, high, low) if (low < high).all() else np.array([low, high])
        self.ax.plot(*corners.T, color=_GREY, lw=1.3, ls=(0, (4, 3)), zorder=1)
        self._canvas.occupy(corners)
        middle = (x0 + x1) / 2
        self._canvas.write(label, ((middle, high[1]), _ABOVE), ((middle, low[1]), _BELOW))

    def text(self, x: float, y: float, s: str, *, colour: str = INK) -> None:
        """Write `s` centred on (x, y)."""
        self._canvas.write(str(s), (_point(x, y), _ON), colour=colour)

    def _add(self, name: Hashable, outline: _Outline) -> None:
        if name in self._nodes:
            raise ValueError(f"there is already a node named {name!r}")
        self._nodes[name] = outline
        shape = _RING if outline.is_round else _CORNERS
        self._canvas.occupy(outline.centre + shape * outline.half)

    def _find(self, end: Any) -> _Outline:
        if isinstance(end, Hashable) and end in self._nodes:
            return self._nodes[end]
        if np.shape(end) != (2,):
            raise ValueError(f"{end!r} is neither a point (x, y) nor a node: {list(self._nodes)}")
        return _Outline(_point(*end), np.zeros(2))

    def _shaft(
        self, start: Any, end: Any, bend: float, colour: str, dashed: bool = False
    ) -> list[tuple[Floats, Floats]]:
        """Draw an arrow, and return the spots for its label with the best first."""
        tail, head = self._find(start), self._find(end)
        if tail is head:
            controls, bend = self._loop(tail), 1
        else:
            middle, chord = (tail.centre + head.centre) / 2, head.centre - tail.centre
            controls = np.array([tail.centre, middle + 2 * bend * _left(chord), head.centre])
        points = BezierSegment(controls)(_STEPS)
        clear = _STEPS[~tail.covers(points) & ~head.covers(points)]
        if clear.size < 2 or not np.ptp(controls, axis=0).any():
            raise ValueError(f"{start!r} and {end!r} are too close for an arrow between them")
        controls = np.array(split_de_casteljau(controls, clear[-1])[0])
        controls = np.array(split_de_casteljau(controls, clear[0] / clear[-1])[1])
        code = Path.CURVE4 if tail is head else Path.CURVE3
        path = Path(controls, [Path.MOVETO] + [code] * (len(controls) - 1))
        self._stroke(path, "-|>", color=colour, ls=(0, (3, 2)) if dashed else "-")
        points = BezierSegment(controls)(_STEPS[::10])
        self._canvas.occupy(points)
        normals = _left(np.gradient(points, axis=0))
        normals /= np.hypot(*normals.T)[:, None]
        side = np.sign(bend) or (1 if normals[50] @ (0.01, 1) > 0 else -1)
        spots = [(k, s) for k in (50, 25, 75, 38, 62, 15) for s in (side, -side)]
        if bend:
            spots.sort(key=lambda spot: spot[1] != side)
        return [(points[k], s * normals[k]) for k, s in spots]

    def _loop(self, node: _Outline) -> Floats:
        """The control points of a clockwise loop on the freest side of `node`."""
        ways = _RING[[8, 24, 0, 16, 4, 12, 20, 28]]
        edges = np.hypot(*(ways * node.half).T)
        spots = node.centre + ways * (edges[:, None] + 2.2 * self._em)
        best = np.argmin([self._canvas.crowding(spot, 1.1 * self._em) for spot in spots])
        out, aside = ways[best] * (edges[best] + 1.9 * self._em) / 0.75, _left(ways[best])
        far, spread = node.centre + out, 3 * self._em * aside
        return np.array([node.centre, far + spread, far - spread, node.centre])

    def _stroke(self, path: Path, heads: str, **look: Any) -> None:
        style = f"{heads},head_length=0.5,head_width=0.2"
        self.ax.add_artist(
            FancyArrowPatch(
                path=path, arrowstyle=style, mutation_scale=13, lw=1.3, zorder=2, **look
            )
        )


def _point(x: float, y: float) -> Floats:
    return check.vector("a point's x and y", [x, y])


def _left(vectors: Floats) -> Floats:
    return np.stack([-vectors[..., 1], vectors[..., 0]], axis=-1)


def _tint(colour: str) -> tuple[float, ...]:
    return tuple(0.87 + 0.13 * part for part in to_rgb(colour))
