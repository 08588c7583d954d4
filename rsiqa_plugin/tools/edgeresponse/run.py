"""Measures the resolution of a raster on its edges."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ...core.blocks import BlockGrid
from ...core.coverage import Coverage
from ...core.edges.band import (
    ACROSS,
    ALONG,
    BLOCK,
    MARGIN,
    BandWindow,
    choose_window_count,
    find_extremes,
    list_search_windows,
    measure_band,
)
from ...core.edges.summary import (
    CURVE_SCORES,
    EDGE_FIELDS,
    SCORES,
    MeasuredBand,
    list_findings,
    list_notes,
    stack_curves,
    summarise_bands,
)
from ...core.language import phrase, tr
from ...core.numerics.arrays import Array, Pixels, StoredBands
from ...core.numerics.histogram import check_has_detail
from ...core.numerics.windows import Window, sum_over_blocks
from ...core.result import Geometry, VectorLayer
from ...core.score import format_bands, index_by_key
from ...core.walk import Walk, cancellable, report_progress, run_tasks, scale_progress
from ...raster.masks.fill import mask_fill_during_pass
from ...raster.read.encoding import read_tone_curve
from ...raster.read.reader import Raster
from ...raster.read.tiling import band_groups
from ...raster.source import Masking, SourceLike
from ...report.page import Page
from ...results.assessment import (
    BAND,
    NAME,
    Assessment,
    BlockLayout,
    Column,
    describe_masking,
    describe_raster,
)
from ...results.thumbnail import MAX_THUMBNAIL_SIZE, read_thumbnail
from .page import build_page

_COLUMNS = (
    BAND,
    NAME,
    *(Column(key, phrase("Edges"), int) for key in ("EDGES", f"{ALONG}_EDGES", f"{ACROSS}_EDGES")),
)
_DIRECTIONAL_SCORES = [
    replace(score, key=f"{direction}_{score.key}") for direction in (ALONG, ACROSS) for score in CURVE_SCORES
]
_READ_PROGRESS = 0.3
_PREVIEW_PROGRESS = 0.2


class _Piece(NamedTuple):
    window: Window
    extent: Window
    stored: StoredBands


class _Windows(NamedTuple):
    raster: Raster
    """With its fill masked."""
    pieces: Sequence[_Piece]
    searched: float
    """The share of the raster's region that was searched."""

    def get_band(self, position: int) -> list[BandWindow]:
        return [(window, extent, stored.band(position)) for window, extent, stored in self.pieces]


def _read_without_fill(raster: Raster, budget: int, walk: Walk) -> _Windows:
    """Read up to `budget` windows that hold valid pixels. Fill is detected from these windows alone."""
    (masked,), windows = mask_fill_during_pass(
        [raster], walk, lambda rasters, walk: _read_windows(rasters[0], budget, walk)
    )
    return windows._replace(raster=masked)


def _read_windows(raster: Raster, budget: int, walk: Walk) -> _Windows:
    def read_piece(window: Window) -> _Piece | None:
        if raster.area and not np.any(raster.area.read(window)):
            return None
        extent = window.grow(MARGIN).intersect(Window.from_shape(raster.shape))
        stored = raster.read_stored(extent)
        masks = (stored.band(position).valid for position in range(len(raster.bands)))
        if any(valid is None or window.crop(valid, extent).any() for valid in masks):
            return _Piece(window, extent, stored)
        return None

    pending = list_search_windows(raster.region)
    pieces: list[_Piece] = []
    while pending and len(pieces) < budget:
        missing = budget - len(pieces)
        # In the order of the rows, which is the fastest for a file of strips.
        done = len(pieces) / budget
        batch = run_tasks(scale_progress(walk, done, done), read_piece, sorted(pending[:missing]))
        pieces += [piece for piece in batch if piece]
        pending = pending[missing:]
    report_progress(walk, 1)
    return _Windows(raster, pieces, 1 - sum(window.size for window in pending) / raster.region.size)


@dataclass(frozen=True)
class EdgeAssessment(Assessment):
    """An `Assessment` with the curves for its report, and the edges as a layer."""

    curves: dict[str, dict[str, Array]]
    """What `stack_curves` gives for each direction, and under "" for all."""

    def page(self, walk: Walk) -> Page:
        return build_page(self)

    def layers(self) -> dict[str, VectorLayer]:
        edges = VectorLayer(EDGE_FIELDS, self.georeference_features(), Geometry.LINE, self.layout.grid.crs)
        return {**super().layers(), "edges": edges}


@cancellable
def assess_edge_response(
    source: SourceLike,
    *,
    bands: Sequence[int] | None = None,
    masking: Masking | None = None,
    blocks: bool = True,
    preview: bool = True,
    walk: Walk | None = None,
) -> EdgeAssessment:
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
    search.measure(scale_progress(walk, 0, 1 - preview * _PREVIEW_PROGRESS))
    measured = sorted(search.bands, key=lambda band: band.number)
    result = summarise_bands(measured, search.blocks)
    thumbnail = None
    if preview:
        thumbnail = read_thumbnail(
            search.shown, MAX_THUMBNAIL_SIZE, scale_progress(walk, 1 - _PREVIEW_PROGRESS, 1)
        )
    result = replace(
        result,
        blocks={**result.blocks, "VALID_FRACTION": search.valid_fraction} if blocks else {},
        notes=[
            *dict.fromkeys(search.notes),
            *list_notes(measured, search.searched, is_decoded=search.tone_curve is not None),
        ],
        findings=list(list_findings(measured, result)),
    )
    return EdgeAssessment(
        **vars(result),
        tool="edgeresponse",
        score_definitions=index_by_key([*SCORES, *_DIRECTIONAL_SCORES, *Coverage.scores]),
        columns=_COLUMNS,
        layout=BlockLayout(search.shown.grid, search.blocks),
        sources=(raster.source,),
        inputs=[("INPUT", describe_raster(raster))],
        settings=[
            ("BANDS", format_bands([band.number for band in measured])),
            *describe_masking(raster.masking),
        ],
        files=raster.paths,
        thumbnail=thumbnail,
        curves={direction: stack_curves(measured, direction) for direction in ("", ALONG, ACROSS)},
    )


class _Search:
    """Measures each grid of a product, and each group of very many bands. The main grid is first."""

    def __init__(self, raster: Raster) -> None:
        self._grids = [raster]
        self.notes: list[str] = []
        if len(raster.file.groups) > 1:
            self._grids = [
                Raster.from_file(file, file.groups[0], raster.masking) for file in raster.file.split_by_grid()
            ]
            self.notes.append(tr("Each band was measured on its own grid, and so in its own pixels."))
        self.shown = self._grids[0]
        self.blocks = BlockGrid.from_size(self.shown.shape, BLOCK)
        self.bands: list[MeasuredBand] = []
        self.searched = 1.0
        self.tone_curve = read_tone_curve(raster)
        self.valid_fraction: Array = np.full(self.blocks.shape, np.nan, np.float32)
        self._extremes: list[tuple[float, float]] = []

    def measure(self, walk: Walk) -> None:
        main = self._grids[0]
        parts = [(grid, group) for grid in self._grids for group in band_groups(grid)]
        budget = choose_window_count(sum(len(grid.bands) for grid in self._grids))
        for done, (grid, group) in enumerate(parts):
            part_walk = scale_progress(walk, done / len(parts), (done + 1) / len(parts))
            windows = _read_without_fill(
                grid.subset(group), budget, scale_progress(part_walk, 0, _READ_PROGRESS)
            )
            self.notes += windows.raster.notes
            self.searched = min(self.searched, windows.searched)
            if grid is main:
                self._count_valid(windows)
            if done == 0:
                self.shown = windows.raster
            zoom = main.shape[1] / grid.shape[1], main.shape[0] / grid.shape[0]
            positions = range(len(windows.raster.bands))
            self._extremes += [find_extremes(windows.get_band(position)) for position in positions]
            measure = partial(_measure_one_band, windows, zoom, self.tone_curve)
            self.bands += run_tasks(scale_progress(part_walk, _READ_PROGRESS, 1), measure, positions)
        check_has_detail(main.name, self._extremes)

    def _count_valid(self, windows: _Windows) -> None:
        """Record each block's valid fraction in its fullest band. Blocks that were not searched stay NaN."""
        for window, extent, stored in windows.pieces:
            touched = self.blocks.find_blocks(window)
            heights = np.diff(self.blocks.row_edges)[touched.top : touched.bottom]
            widths = np.diff(self.blocks.column_edges)[touched.left : touched.right]
            shares = touched.crop(self.valid_fraction)
            for position in range(len(windows.raster.bands)):
                valid = stored.band(position).valid
                counted = np.ones(window.shape, bool) if valid is None else window.crop(valid, extent)
                counts = sum_over_blocks(counted, *self.blocks.clip_edges(window, touched))
                shares[...] = np.fmax(
                    shares, np.where(counts > 0, counts / np.outer(heights, widths), np.nan)
                )


def _measure_one_band(
    windows: _Windows, zoom: tuple[float, float], tone_curve: Array | None, position: int
) -> MeasuredBand:
    samples = windows.get_band(position)
    if tone_curve is not None:
        samples = [
            (window, extent, Pixels(tone_curve[values], valid)) for window, extent, (values, valid) in samples
        ]
    band = windows.raster.bands[position]
    return MeasuredBand(
        band.number, band.name, measure_band(samples, in_area=bool(windows.raster.area)), zoom
    )
