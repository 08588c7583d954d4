"""Turns the places of a defect into polygons and block maps."""

from __future__ import annotations

import numpy as np

from ...blocks import BlockGrid, CellSums
from ...numerics.arrays import Array, divide
from ...numerics.regions import label_components, trace_largest_components
from ...numerics.windows import Window, sum_over_blocks
from ...result import Feature, Geometry, Row

MAX_OUTLINES = 200
"""The most polygons that are kept for one fault."""


def outline_window(window: Window, values: Row) -> Feature:
    top, left, bottom, right = window
    ring = [(left, top), (right, top), (right, bottom), (left, bottom), (left, top)]
    return Feature(values, Geometry.POLYGON, ring)


def find_block_edges(cells: CellSums, blocks: BlockGrid) -> list[Array]:
    return [-(-edges // cells.side) for edges in (blocks.row_edges, blocks.column_edges)]


def compute_block_fractions(counts: Array, cells: CellSums, blocks: BlockGrid) -> Array:
    """Turn counts of pixels by cell into shares of each block."""
    if not counts.any():
        return np.zeros(blocks.shape, np.float32)
    edges = find_block_edges(cells, blocks)
    return divide(sum_over_blocks(counts, *edges), sum_over_blocks(cells.sizes, *edges)).astype(np.float32)


def outline_cells(counts: Array, cells: CellSums, values: Row) -> list[Feature]:
    """Return the largest regions of cells that have a count, as polygons."""
    if not counts.any():
        return []
    labels, _ = label_components(counts > 0)
    areas = np.bincount(labels.ravel(), counts.ravel())
    edges = cells.grid.row_edges, cells.grid.column_edges
    return [
        Feature(values, Geometry.POLYGON, outer, inner)
        for _, _, (outer, *inner) in trace_largest_components(labels, areas, edges, MAX_OUTLINES)
    ]
