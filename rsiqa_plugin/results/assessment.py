"""The result of every scoring tool, and its inputs and settings as text for the log and the report."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from ..core.blocks import BlockGrid
from ..core.findings import Finding, Verdict
from ..core.language import phrase, tr
from ..core.numerics.arrays import Array
from ..core.numerics.windows import Window
from ..core.result import Feature, Geometry, Row, VectorLayer
from ..core.score import Score, format_bands
from ..raster.geometry.grid import Grid
from ..raster.read.reader import Raster
from ..raster.source import Masking, Source, as_source
from .document import JudgedImage
from .interface import ToolResult
from .thumbnail import Thumbnail

Facts = list[tuple[str, str]]
"""Names and values, as text."""


@dataclass(frozen=True)
class Column:
    """A column that identifies a row of the table, such as its band or name."""

    key: str
    label: str
    value_type: type = str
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
        """The grid of the block raster, with one pixel a block."""
        return self.grid.resample(Window.from_shape(self.grid.shape), self.blocks.shape, self.blocks.step)

    def corners(self) -> Array:
        """Return the map coordinates of every block corner, as (row, column, x and y)."""
        pixels = np.stack(np.meshgrid(self.blocks.column_edges, self.blocks.row_edges), axis=-1).astype(float)
        return self.grid.to_map(pixels.reshape(-1, 2)).reshape(pixels.shape)


@dataclass(frozen=True)
class Assessment(ToolResult):
    """The scores that a tool computed from files. Attributes that are not listed here are private.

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
    # The fields down to `evidence` are those of a `Result`.
    findings: list[Finding]
    features: list[Feature]
    evidence: dict[str, Array]
    tool: str
    score_definitions: Mapping[str, Score]
    """The `Score` for every key of `scores`, `blocks` and `rows` that is not one of `columns`."""
    columns: tuple[Column, ...]
    layout: BlockLayout
    sources: tuple[Source, ...]
    """The rasters that were scored, then their references."""
    inputs: Facts
    settings: Facts
    files: tuple[str, ...]
    """The input files, which no output may replace."""
    thumbnail: Thumbnail | None

    @property
    def verdict(self) -> Verdict:
        return Verdict.from_findings(self.findings)

    @property
    def names(self) -> list[str]:
        return [source.label for source in self.sources]

    @property
    def leading_score(self) -> Score:
        """The score that layers are drawn by."""
        mapped = [self.score_definitions[key] for key in self.blocks]
        return next((score for score in mapped if score.is_primary), mapped[0])

    @property
    def occupied_blocks(self) -> Array:
        """The mask of the blocks that hold any valid pixel."""
        return np.nan_to_num(self.blocks["VALID_FRACTION"]) > 0

    def list_images(self) -> list[JudgedImage]:
        source = self.sources[0]
        checks = getattr(self, "checks", None)
        return [] if checks is None else [JudgedImage(source.label, source.public_path, self.scores, checks)]

    def tables(self) -> dict[str, VectorLayer]:
        types = {column.key: column.value_type for column in self.columns}
        columns = {key: types.get(key, float) for key in self.rows[0]}
        return {"table": VectorLayer(columns, map(Feature, self.rows))}

    def layers(self) -> dict[str, VectorLayer]:
        if not self.blocks:
            return {}
        columns = {"BLOCK_ROW": int, "BLOCK_COL": int, **dict.fromkeys(self.blocks, float)}
        return {"scores": VectorLayer(columns, self._trace_blocks(), Geometry.POLYGON, self.layout.grid.crs)}

    def _trace_blocks(self) -> Iterator[Feature]:
        """Yield each occupied block as a polygon on the map, with its row, column and scores."""
        corners = self.layout.corners()
        for row, occupied in enumerate(self.occupied_blocks):
            upper, lower = corners[row : row + 2].tolist()
            scores = np.transpose([plane[row] for plane in self.blocks.values()]).tolist()
            for column in np.flatnonzero(occupied).tolist():
                ring = [upper[column], upper[column + 1], lower[column + 1], lower[column], upper[column]]
                values = {
                    key: None if math.isnan(value) else value
                    for key, value in zip(self.blocks, scores[column])
                }
                yield Feature({"BLOCK_ROW": row, "BLOCK_COL": column, **values}, Geometry.POLYGON, ring)

    def georeference_features(self) -> Iterator[Feature]:
        """Yield the measures' features, converted from pixel to map coordinates."""
        for feature in self.features:
            rings = (feature.points, *feature.holes)
            points, *holes = (self.layout.grid.to_map(np.array(ring, float)).tolist() for ring in rings)
            yield Feature(feature.values, feature.geometry, points, holes)


def describe_raster(raster: Raster) -> str:
    """Return a raster's name, size, type and CRS in one line."""
    grid = raster.grid
    crs = (grid.crs_name or tr("no CRS")) if grid.is_georeferenced else tr("not georeferenced")
    return tr(
        "{name}: {width} x {height} pixels, {dtype}, {place}",
        name=raster.name,
        width=raster.shape[1],
        height=raster.shape[0],
        dtype=raster.dtype.name,
        place=crs,
    )


def format_band_numbers(raster: Raster) -> str:
    return format_bands([band.number for band in raster.bands])


def describe_masking(masking: Masking) -> Facts:
    area = masking.area
    return [
        ("AREA", tr("polygons: {count}", count=len(area.polygons)) if area else tr("not set")),
        ("MASK", as_source(masking.mask).label if masking.mask else tr("not set")),
        *describe_fill(masking),
    ]


def describe_fill(masking: Masking) -> Facts:
    return [
        *([("CLOUD_VALUES", str(masking.cloud_values))] if masking.cloud_values else []),
        ("NODATA", format_optional(masking.nodata)),
        ("DETECT_FILL", format_bool(masking.detect_fill)),
    ]


def escape_braces(text: str) -> str:
    """Escape the braces in a user's text, which `tr` would read as fields."""
    return text.replace("{", "{{").replace("}", "}}")


def format_optional(value: float | None) -> str:
    return tr("not set") if value is None else f"{value:g}"


def format_bool(value: bool) -> str:
    return tr("yes") if value else tr("no")
