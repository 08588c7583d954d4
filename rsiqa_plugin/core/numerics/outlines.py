"""The outlines of the regions of a mask, along the edges of its cells."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from .arrays import Array
from .regions import bounding_boxes
from .windows import Window

Corner = tuple[int, int]

# Clockwise round a cell: where each side starts, and its step.
_SIDES = (((0, 0), (0, 1)), ((0, 1), (1, 0)), ((1, 1), (0, -1)), ((1, 0), (-1, 0)))


def largest_regions(
    labels: Array, areas: Array, edges: tuple[Array, Array], most: int
) -> Iterator[tuple[Window, Array, list[list[tuple[float, float]]]]]:
    """Each one's box, its cells in that box, and its rings as (x, y) on the row and column `edges`."""
    rows, columns = edges
    boxes = bounding_boxes(labels)
    for label in np.argsort(-areas[1:], kind="stable")[:most] + 1:
        box = Window(*boxes[:, label])
        region = box.cut(labels) == label
        rings = [
            [(float(columns[box.left + column]), float(rows[box.top + row])) for row, column in ring]
            for ring in outlines(region)
        ]
        yield box, region, rings


def outlines(region: Array) -> list[list[Corner]]:
    """Closed rings of (row, column) round one connected region: the outer one, and then its holes."""
    padded = np.pad(region, 1)
    steps: dict[Corner, list[Corner]] = defaultdict(list)
    for start, (down, across) in _SIDES:
        beside = np.roll(padded, (across, -down), axis=(0, 1))
        for row, column in (np.argwhere(padded & ~beside) - 1 + start).tolist():
            steps[row, column].append((down, across))
    rings = []
    # The first corner, at the top left, lies on the outer ring.
    for first in sorted(steps):
        if steps[first]:
            rings.append(_followed(steps, first))
    return rings


def _followed(steps: dict[Corner, list[Corner]], first: Corner) -> list[Corner]:
    ring: list[Corner] = []
    place = first
    last = (0, 0)
    while not ring or place != first:
        # Where the region touches itself at a corner, turning left keeps a hole's ring apart from the outer.
        left = (-last[1], last[0])
        step = left if left in steps[place] else steps[place][0]
        steps[place].remove(step)
        if step != last:
            ring.append(place)
        place = place[0] + step[0], place[1] + step[1]
        last = step
    return [*ring, first]
