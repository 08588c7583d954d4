"""Missing data inside the footprint, as against the collar round it."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ..language import phrase
from ..measure import Measure
from ..numerics.arrays import Array, divide
from ..numerics.cellsums import CellPart, CellSums
from ..numerics.filters import any_within
from ..numerics.outlines import largest_regions
from ..numerics.regions import bounding_boxes, grown, labelled, neighbourhood_sums
from ..numerics.windows import block_sums
from ..result import Feature, Geometry, Result
from ..score import PIXELS, Better, Pooling, Score
from .black import MARGIN, black_planes, opened, scan_gaps, zero_patches
from .dropped_lines import THICKEST
from .subject import Band, BandTile

# As shares of the raster's shorter side: an inlet so narrow that reaches so deep is a gap, and no collar.
_NARROW = 1 / 16
_DEEP = 1 / 5
# The cells round a region that are searched for single missing pixels, and how common those must be.
_RIM = 4
_FRAYED = 0.1
_MOST_OUTLINES = 200


class Holes(Measure[Band, BandTile, dict[str, CellPart]]):
    scores = (
        Score(
            "HOLE_FRACTION",
            phrase("Hole fraction"),
            Better.LOWER,
            phrase("The share of the footprint that is missing inside it. A collar does not count."),
            pooling=Pooling.WORST,
        ),
        Score(
            "LARGEST_HOLE",
            phrase("Largest hole"),
            Better.LOWER,
            phrase("The area of the largest hole."),
            PIXELS,
            pooling=Pooling.WORST,
        ),
    )
    per_band = True
    margin = MARGIN

    def __init__(self, subject: Band) -> None:
        super().__init__(subject)
        self._cells = CellSums(subject.shape)

    def measure(self, tile: BandTile) -> dict[str, CellPart]:
        masks = black_planes(tile)
        if tile.valid is not None:
            absent = ~tile.valid
            masks["absent"] = absent
            # Single pixels and thin lines are no holes.
            missing = absent if tile.wanted is None else absent & tile.wanted
            masks["missing"] = opened(missing, 1)
            masks["strays"] = missing & ~masks["missing"]
        own = {key: tile.window.cut(mask, tile.extent) for key, mask in masks.items()}
        return {key: self._cells.part(tile.window, mask) for key, mask in own.items() if mask.any()}

    def add(self, part: dict[str, CellPart]) -> None:
        self._cells.add(part)

    def result(self) -> Result:
        cells = self._cells
        holes = np.zeros(cells.grid.shape, np.float32)
        zeros = zero_patches(cells, self.subject.grey_range.value)
        missing = zeros + cells.planes.get("missing", 0)
        if missing.any():
            holes += _inside(missing, zeros + cells.planes.get("absent", 0), cells)
        footprint = self.subject.histogram.count + float(holes.sum(dtype=float) - zeros.sum(dtype=float))
        if "black" in cells.planes:
            holes = np.maximum(holes, scan_gaps(cells))
        blocks = self.subject.blocks
        fractions = np.zeros(blocks.shape, np.float32)
        largest = np.zeros(blocks.shape, np.float32)
        features = []
        if holes.any():
            labels, _ = labelled(holes > 0)
            areas = np.bincount(labels.ravel(), holes.ravel())
            edges = [-(-each // cells.side) for each in (blocks.row_edges, blocks.column_edges)]
            fractions[...] = divide(block_sums(holes, *edges), block_sums(cells.sizes, *edges))
            rows, columns = np.nonzero(labels)
            places = edges[0].searchsorted(rows, "right") - 1, edges[1].searchsorted(columns, "right") - 1
            np.maximum.at(largest, places, areas[labels[rows, columns]])
            features = list(self._outlined(labels, areas))
        return Result(
            {
                "HOLE_FRACTION": float(holes.sum(dtype=float)) / footprint,
                "LARGEST_HOLE": float(largest.max()),
            },
            blocks={"HOLE_FRACTION": fractions, "LARGEST_HOLE": largest},
            features=features,
        )

    def _outlined(self, labels: Array, areas: Array) -> Iterator[Feature]:
        grid = self._cells.grid
        edges = grid.row_edges, grid.column_edges
        for _, _, (outer, *inner) in largest_regions(labels, areas, edges, _MOST_OUTLINES):
            yield Feature({"FAULT": "holes", "BAND": self.subject.number}, Geometry.POLYGON, outer, inner)


def _outside(empty: Array) -> Array:
    """The wide empty parts that open onto the raster's edge, with a ring of cells beyond that edge."""
    width = max(int(_NARROW * min(empty.shape)), 3)
    cores = ~any_within(np.pad(~empty, width), width)
    labels, _ = labelled(cores)
    wide = any_within(labels == labels[0, 0], width)
    return np.pad(wide[1:-1, 1:-1], 1, constant_values=True)


def _inside(missing: Array, absent: Array, cells: CellSums) -> Array:
    """The missing pixels of each cell that belong to holes. `absent` also has those that are not wanted."""
    outside = _outside(absent > 0.9 * cells.sizes)
    collar = outside[1:-1, 1:-1]
    labels, count = labelled((missing > 0) & ~collar)
    if not count:
        return np.zeros_like(missing)

    def reaches(mask: Array) -> Array:
        return np.bincount(labels[mask[1:-1, 1:-1]], minlength=count + 1) > 0

    is_hole = ~reaches(grown(outside, 1)) | reaches(~grown(outside, max(int(_DEEP * min(labels.shape)), 2)))
    is_hole &= ~_are_lines(labels, np.bincount(labels.ravel(), missing.ravel()), cells)
    if "strays" in cells.planes:
        is_hole &= ~_are_frayed(labels, missing, cells)
    is_hole[0] = False
    return missing * is_hole[labels]


def _are_frayed(labels: Array, missing: Array, cells: CellSums) -> Array:
    """Which regions break up into single pixels round their rim, as dark water does under a tag of 0."""
    strays = neighbourhood_sums(cells.planes["strays"], _RIM)
    around = neighbourhood_sums(cells.sizes - missing, _RIM)
    return np.bincount(labels.ravel(), (strays - _FRAYED * around).ravel()) > 0


def _are_lines(labels: Array, areas: Array, cells: CellSums) -> Array:
    """Which regions are a few whole or half rows or columns. They count as dropped lines."""
    boxes = bounding_boxes(labels)
    spans = boxes[2:] - boxes[:2]
    found = np.zeros(len(areas), bool)
    for axis in (0, 1):
        is_thin = (spans[1 - axis] - 2) * cells.side < THICKEST
        is_thin &= areas <= THICKEST * spans[axis] * cells.side
        found |= is_thin & (2 * spans[axis] >= labels.shape[axis])
    return found
