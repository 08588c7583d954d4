"""Measures the position of a raster against a reference."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from ...core.blocks import BlockGrid
from ...core.coverage import Coverage
from ...core.limits import MOST_BLOCKS
from ...core.numerics.arrays import Array, divide
from ...core.numerics.windows import block_sums
from ...core.position.accuracy import MAX_SHIFT, check_settings, described
from ...core.position.matching import BLOCK_SIZE
from ...core.result import Result
from ...core.score import by_key
from ...core.walk import Walk, cancellable, stage
from ...raster.fill import without_fill
from ...raster.source import Masking, SourceLike
from ...results.assessment import BAND, NAME, REFERENCE_BAND, Assessment, BlockLayout
from ...results.facts import describe, masking_settings
from ...results.thumbnail import LONGEST_SIDE, Thumbnail, thumbnail_of
from .bands import open_bands
from .position import position

_SURVEY_SHARE = 0.3
_COLUMNS = (BAND, REFERENCE_BAND, NAME)


@cancellable
def assess_registration(
    source: SourceLike,
    reference: SourceLike,
    *,
    band: int | None = None,
    reference_band: int | None = None,
    block_size: int = BLOCK_SIZE,
    max_shift: float = MAX_SHIFT,
    masking: Masking | None = None,
    blocks: bool = True,
    preview: bool = True,
    walk: Walk | None = None,
) -> Assessment:
    """Measure where a raster shows the ground, less where a reference does, as `rsiqa:registration` does.

    Parameters
    ----------
    source, reference : path or Source
        The reference may be of another date, sensor, resolution or CRS.
    band, reference_band : int, optional
        Counted from 1. By default two of the same colour or name, or else the red or the first.
    block_size : int
        The side of the block that is matched for each tie point, in pixels of the coarser raster.
    max_shift : float
        The largest shift to look for, in the source's pixels.
    masking, blocks, preview, walk
        As for `assess_wnss`.

    Returns
    -------
    Assessment
        In metres east and north, or without georeferencing in pixels to the right and up. With too few
        tie points, all scores but POINTS are None. `write_aligned` takes it.
    """
    walk = walk or Walk()
    masking = masking or Masking()
    test, other = open_bands((source, reference), (band, reference_band), masking)
    check_settings(test.shape, block_size, max_shift)
    (test,), thumbnail = without_fill(
        [test],
        stage(walk, 0, _SURVEY_SHARE),
        lambda rasters, own: thumbnail_of(rasters[0], LONGEST_SIDE, own),
    )
    result = position(test, other, stage(walk, _SURVEY_SHARE, 1), block_size=block_size, max_shift=max_shift)
    # About one tie point a block, however sparsely a large scene was sampled.
    spacing = round(float(result.evidence.get("tie_spacing", max(block_size, max(test.region.shape) / 40))))
    grid = BlockGrid.squares(
        test.shape, max(spacing, math.ceil(math.sqrt(math.prod(test.shape) / MOST_BLOCKS)))
    )
    numbers = {"BAND": test.loader.stored[0].number, "REF_BAND": other.loader.stored[0].number}
    why_undefined = [] if result.features else [finding.words for finding in result.findings]
    result = replace(
        result,
        rows=[{**numbers, "NAME": test.loader.stored[0].name, **result.scores}],
        blocks=_blocks(result, grid, thumbnail) if blocks else {},
        notes=[*test.notes, *result.notes, *why_undefined],
    )
    scores = described(
        in_metres=bool(result.evidence["in_metres"]), pixel=float(result.evidence.get("pixel", 1))
    )
    return Assessment(
        **vars(result),
        tool="registration",
        described=by_key([*scores, *Coverage.scores]),
        columns=_COLUMNS,
        layout=BlockLayout(test.grid, grid),
        sources=(test.source, other.source),
        inputs=[("INPUT", describe(test)), ("REFERENCE", describe(other))],
        settings=[
            ("BAND", str(numbers["BAND"])),
            ("REFERENCE_BAND", str(numbers["REF_BAND"])),
            ("BLOCK_SIZE", str(block_size)),
            ("MAX_SHIFT", f"{max_shift:g}"),
            *masking_settings(masking),
        ],
        files=(*test.paths, *other.paths),
        thumbnail=thumbnail if preview else None,
    )


def _blocks(result: Result, grid: BlockGrid, thumbnail: Thumbnail) -> dict[str, Array]:
    """From the tie points in each block. The valid share is that of the thumbnail's samples."""
    columns, rows = result.evidence.get("tie_places", np.empty((0, 2))).T
    east, north = result.evidence.get("tie_moves", np.empty((0, 2))).T

    def summed(weights: Array | None) -> Array:
        sums = np.zeros(grid.shape)
        cells = (
            grid.row_edges[1:-1].searchsorted(rows, "right"),
            grid.column_edges[1:-1].searchsorted(columns, "right"),
        )
        np.add.at(sums, cells, 1 if weights is None else weights)
        return sums

    counts = summed(None)
    valid = np.isfinite(thumbnail.planes[0])
    edges = thumbnail.rows.searchsorted(grid.row_edges), thumbnail.columns.searchsorted(grid.column_edges)
    # The thumbnail spans only the bounds of AREA, and the rest of a block is not valid.
    region = thumbnail.region
    down = np.diff(grid.row_edges.clip(region.top, region.bottom)) / np.diff(grid.row_edges)
    across = np.diff(grid.column_edges.clip(region.left, region.right)) / np.diff(grid.column_edges)
    share = divide(block_sums(valid, *edges), np.outer(*map(np.diff, edges))) * np.outer(down, across)
    return {
        "RMSE_H": np.sqrt(divide(summed(east**2 + north**2), counts)),
        "SHIFT_X": divide(summed(east), counts),
        "SHIFT_Y": divide(summed(north), counts),
        "VALID_FRACTION": np.where(np.isnan(share), counts > 0, share),
    }
