"""Nested dissection: an order in which to eliminate the points of a graph with little fill-in.

A. George, "Nested dissection of a regular finite element mesh", SIAM Journal on Numerical
Analysis 10, 1973. Each separator here is one level of a breadth-first search.
"""

from typing import Any, NamedTuple

import numpy as np
import scipy

from qtlib._types import Sparse

_LEAF = 160


class Piece(NamedTuple):
    """Points that are eliminated together, and the later points that they are then linked to."""

    own: Any
    border: Any
    children: int  # how many earlier pieces hand their borders to this one


def dissect(links: Sparse) -> list[Piece]:
    """Cut a symmetric graph in two, and each half again. Every cut comes after its halves."""
    size = links.shape[0]
    pieces: list[Piece] = []
    borders: list[Any] = []
    eliminated = np.zeros(size, dtype=bool)
    tasks: list[tuple[Any, int | None]] = [(np.arange(size), None)]
    while tasks:
        points, children = tasks.pop()
        rows = links[points]
        if children is None and points.size > _LEAF:
            cut, parts = _split(rows[:, points])
            tasks.append((points[cut], len(parts)))
            tasks.extend((points[part], None) for part in parts)
            continue
        eliminated[points] = True
        near = np.concatenate([rows.indices, *(borders.pop() for _ in range(children or 0))])
        borders.append(np.unique(near[~eliminated[near]]))
        pieces.append(Piece(points, borders[-1], children or 0))
    return pieces


def _split(links: Sparse) -> tuple[Any, list[Any]]:
    """Masks for a few points, and for the parts that have no link to each other without them."""
    size = links.shape[0]
    degrees = np.diff(links.indptr)
    hubs = degrees > 10 * degrees.mean() + 20  # they bring every point close to every other
    if hubs.any():
        return hubs, [~hubs]
    reached = scipy.sparse.csgraph.breadth_first_order(links, 0, return_predecessors=False)
    if reached.size < size:
        labels = scipy.sparse.csgraph.connected_components(links)[1]
        first = labels <= min(np.median(labels), labels.max() - 1)
        return np.zeros(size, dtype=bool), [first, ~first]
    # The points at one distance from a far corner separate the nearer from the further.
    depths = scipy.sparse.csgraph.dijkstra(links, indices=reached[-1], unweighted=True).astype(int)
    widths = np.bincount(depths)
    before = np.cumsum(widths) - widths
    smaller_side = np.minimum(before, size - before - widths)
    if smaller_side.max() == 0:
        return np.ones(size, dtype=bool), []
    level = (smaller_side / widths).argmax()
    return depths == level, [depths < level, depths > level]
