"""Measures the resolution of a raster on its edges."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from ...core.blocks import BlockGrid
from ...core.coverage import Coverage
from ...core.edges.band import ACROSS, ALONG, measure_band
from ...core.edges.measures import CURVE_SCORES, SCORES
from ...core.edges.sampling import BLOCK, window_budget
from ...core.edges.summary import Measured, summary_of
from ...core.edges.verdict import findings_of, notes_on
from ...core.language import phrase, tr
from ...core.numerics.arrays import Array
from ...core.numerics.greyrange import check_has_detail
from ...core.numerics.windows import block_sums
from ...core.score import by_key, listed
from ...core.walk import Walk, cancellable, run, stage
from ...raster.reader import Raster
from ...raster.source import Masking, SourceLike
from ...raster.tiling import band_groups
from ...results.assessment import BAND, NAME, Assessment, BlockLayout, Column
from ...results.facts import describe, masking_settings
from ...results.thumbnail import LONGEST_SIDE, thumbnail_of
from .reading import Reading, read_sample

_COLUMNS = (
    BAND,
    NAME,
    *(Column(key, phrase("Edges"), int) for key in ("EDGES", f"{ALONG}_EDGES", f"{ACROSS}_EDGES")),
)
_BY_DIRECTION = [
    replace(score, key=f"{way}_{score.key}") for way in (ALONG, ACROSS) for score in CURVE_SCORES
]
_READING_SHARE = 0.3
_PICTURE_SHARE = 0.2


@cancellable
def assess_edge_response(
    source: SourceLike,
    *,
    bands: Sequence[int] | None = None,
    masking: Masking | None = None,
    blocks: bool = True,
    preview: bool = True,
    walk: Walk | None = None,
) -> Assessment:
    """Measure resolution on straight, slanted edges, as `rsiqa:edgeresponse` does.

    Parameters
    ----------
    source : path or Source
    bands : list of int, optional
        Counted from 1. By default all that hold imagery. A product's are each measured on their own grid.
    masking : Masking, optional
        With an `area` round a target, a single long edge is enough.
    blocks : bool
        False skips the block scores.
    preview : bool
        False skips the picture for a report, for which all of a large scene is read.
    walk : Walk, optional

    Returns
    -------
    Assessment
        With a row for each band. The headline scores are their means, and None if edges are too few.
    """
    raster = Raster.open(source, bands, masking)
    walk = walk or Walk()
    search = _Search(raster)
    search.walk(stage(walk, 0, 1 - preview * _PICTURE_SHARE))
    measured = sorted(search.bands, key=lambda band: band.number)
    result = summary_of(measured, search.blocks)
    thumbnail = None
    if preview:
        thumbnail = thumbnail_of(search.shown, LONGEST_SIDE, stage(walk, 1 - _PICTURE_SHARE, 1))
    result = replace(
        result,
        blocks={**result.blocks, "VALID_FRACTION": search.valid_fraction} if blocks else {},
        notes=[*dict.fromkeys(search.notes), *notes_on(measured, search.searched)],
        findings=list(findings_of(measured, result)),
    )
    return Assessment(
        **vars(result),
        tool="edgeresponse",
        described=by_key([*SCORES, *_BY_DIRECTION, *Coverage.scores]),
        columns=_COLUMNS,
        layout=BlockLayout(search.shown.grid, search.blocks),
        sources=(raster.source,),
        inputs=[("INPUT", describe(raster))],
        settings=[("BANDS", listed([band.number for band in measured])), *masking_settings(raster.masking)],
        files=raster.paths,
        thumbnail=thumbnail,
    )


class _Search:
    """Goes through each grid of a product, and each group of very many bands. The main grid is first."""

    def __init__(self, raster: Raster) -> None:
        self._grids = [raster]
        self.notes: list[str] = []
        if len(raster.file.groups) > 1:
            self._grids = [Raster.of(file, file.groups[0], raster.masking) for file in raster.file.parts()]
            self.notes.append(tr("Each band was measured on its own grid, and so in its own pixels."))
        self.shown = self._grids[0]
        self.blocks = BlockGrid.squares(self.shown.shape, BLOCK)
        self.bands: list[Measured] = []
        self.searched = 1.0
        self.valid_fraction: Array = np.full(self.blocks.shape, np.nan, np.float32)
        self._extremes: list[tuple[float, float]] = []

    def walk(self, walk: Walk) -> None:
        main = self._grids[0]
        parts = [(grid, group) for grid in self._grids for group in band_groups(grid)]
        budget = window_budget(sum(len(grid.bands) for grid in self._grids))
        for done, (grid, group) in enumerate(parts):
            own = stage(walk, done / len(parts), (done + 1) / len(parts))
            reading = read_sample(grid.subset(group), budget, stage(own, 0, _READING_SHARE))
            self.notes += reading.raster.notes
            self.searched = min(self.searched, reading.searched)
            self._note_extremes(reading)
            if grid is main:
                self._count_valid(reading)
            if done == 0:
                self.shown = reading.raster
            zoom = main.shape[1] / grid.shape[1], main.shape[0] / grid.shape[0]
            positions = range(len(reading.raster.bands))
            self.bands += run(stage(own, _READING_SHARE, 1), partial(_measured, reading, zoom), positions)
        check_has_detail(main.name, self._extremes)

    def _note_extremes(self, reading: Reading) -> None:
        for position in range(len(reading.raster.bands)):
            low = np.inf
            high = -np.inf
            for piece in reading.pieces:
                values, valid = piece.stored.band(position)
                counted = values if valid is None else values[valid]
                if counted.size:
                    low = min(low, float(counted.min()))
                    high = max(high, float(counted.max()))
            self._extremes.append((low, high))

    def _count_valid(self, reading: Reading) -> None:
        """In the band that has the most. Blocks that were not looked at stay NaN."""
        for window, extent, stored in reading.pieces:
            touched = self.blocks.touched_by(window)
            heights = np.diff(self.blocks.row_edges)[touched.top : touched.bottom]
            widths = np.diff(self.blocks.column_edges)[touched.left : touched.right]
            shares = touched.cut(self.valid_fraction)
            for position in range(len(reading.raster.bands)):
                valid = stored.band(position).valid
                counted = np.ones(window.shape, bool) if valid is None else window.cut(valid, extent)
                counts = block_sums(counted, *self.blocks.edges_in(window, touched))
                shares[...] = np.fmax(
                    shares, np.where(counts > 0, counts / np.outer(heights, widths), np.nan)
                )


def _measured(reading: Reading, zoom: tuple[float, float], position: int) -> Measured:
    samples = [(window, extent, stored.band(position)) for window, extent, stored in reading.pieces]
    facts = reading.raster.bands[position]
    return Measured(facts.number, facts.name, measure_band(samples, in_area=bool(reading.raster.area)), zoom)
