"""The one shape in which every scoring tool returns what it found."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from ..core.blocks import BlockGrid
from ..core.findings import Finding, Verdict
from ..core.language import phrase
from ..core.numerics.arrays import Array
from ..core.numerics.windows import Window
from ..core.result import Feature, Geometry, Row
from ..core.score import Score
from ..raster.grid import Grid
from ..raster.source import Source
from .facts import Facts
from .thumbnail import Thumbnail


@dataclass(frozen=True)
class Column:
    """A column of the table that says what a row is about."""

    key: str
    label: str
    kind: type = str
    is_shown: bool = True
    """Whether a report's table has it too."""


BAND = Column("BAND", phrase("Band"), int)
REFERENCE_BAND = Column("REF_BAND", phrase("Reference band"), int)
NAME = Column("NAME", phrase("Name"))


@dataclass(frozen=True)
class BlockLayout:
    """Where the blocks lie on the grid that was scored."""

    grid: Grid
    blocks: BlockGrid

    @property
    def raster_grid(self) -> Grid:
        """The grid with one pixel a block."""
        return self.grid.resampled(Window.whole(self.grid.shape), self.blocks.shape, self.blocks.step)

    def corners(self) -> Array:
        """Map coordinates of every block corner, as (row, column, x and y)."""
        pixels = np.stack(np.meshgrid(self.blocks.column_edges, self.blocks.row_edges), axis=-1).astype(float)
        return self.grid.to_map(pixels.reshape(-1, 2)).reshape(pixels.shape)


@dataclass(frozen=True)
class Assessment:
    """What a tool found in files. Its other attributes are private, and feed the outputs.

    Attributes
    ----------
    scores : dict of float or None
        The headline scores by output name. None stands for one that is undefined.
    rows : list of dict
        The table, with a row for each band or candidate.
    blocks : dict of ndarray
        One value a block for each score, as (row, column); NaN where a block has none.
    notes : list of str
        Every assumption that was made, and why a score is undefined.
    """

    scores: dict[str, float | None]
    rows: list[Row]
    blocks: dict[str, Array]
    notes: list[str]
    # With those four, these three make up a `Result`.
    findings: list[Finding]
    features: list[Feature]
    evidence: dict[str, Array]
    tool: str
    described: Mapping[str, Score]
    """Every key of `scores`, `blocks` and `rows` that is not one of `columns`."""
    columns: tuple[Column, ...]
    layout: BlockLayout
    sources: tuple[Source, ...]
    """The rasters that were judged, then any that they were judged against."""
    inputs: Facts
    settings: Facts
    files: tuple[str, ...]
    """The input files, which no output may replace."""
    thumbnail: Thumbnail | None

    @property
    def verdict(self) -> Verdict:
        return Verdict.of(self.findings)

    @property
    def names(self) -> list[str]:
        return [source.label for source in self.sources]

    @property
    def leading(self) -> Score:
        """The score that layers are drawn by."""
        mapped = [self.described[key] for key in self.blocks]
        return next((score for score in mapped if score.leads), mapped[0])

    @property
    def occupied(self) -> Array:
        """Which blocks hold any valid pixel."""
        return np.nan_to_num(self.blocks["VALID_FRACTION"]) > 0

    def block_features(self) -> Iterator[Feature]:
        """Each occupied block as a polygon on the map, with its row, column and scores."""
        corners = self.layout.corners()
        for row, occupied in enumerate(self.occupied):
            upper, lower = corners[row : row + 2].tolist()
            scores = np.transpose([plane[row] for plane in self.blocks.values()]).tolist()
            for column in np.flatnonzero(occupied).tolist():
                ring = [upper[column], upper[column + 1], lower[column + 1], lower[column], upper[column]]
                own = {
                    key: None if math.isnan(value) else value
                    for key, value in zip(self.blocks, scores[column])
                }
                yield Feature({"BLOCK_ROW": row, "BLOCK_COL": column, **own}, Geometry.POLYGON, ring)

    def placed_features(self) -> Iterator[Feature]:
        """The features that measures gave in pixels, on the map."""
        for feature in self.features:
            rings = (feature.points, *feature.holes)
            points, *holes = (self.layout.grid.to_map(np.array(ring, float)).tolist() for ring in rings)
            yield Feature(feature.values, feature.geometry, points, holes)
