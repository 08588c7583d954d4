"""Resamples one raster to another's grid, across offsets, resolutions, CRSs and longitude conventions."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ...core.errors import DataError
from ...core.language import tr
from ...core.numerics.arrays import Array, Pixels
from ...core.numerics.kernels import AxisResampler, Resampler, Weights, linear
from ...core.numerics.regrid import (
    Axis,
    Kernel,
    Layer,
    cubic_weights,
    match_extents,
    nearest_weights,
    regrid_layer,
    warp_layer,
    wrap_positions,
)
from ...core.numerics.windows import Window
from .grid import Grid, is_same_crs, reproject_points

# In pixels: the tolerance for two grids to be the same, and the error allowed in interpolated positions.
_TOLERANCE = 0.01
_MAX_POSITION_ERROR = 0.03
_LATTICE_POINTS = 65
_EDGE_POINTS = 513
ASPECT_TOLERANCE = 0.02


@dataclass(frozen=True)
class Alignment:
    """The mapping from the pixels of a `target` grid to a `source` grid."""

    source: Grid
    target: Grid
    axes: tuple[Axis, Axis] | None
    """Set if the grids' rows and columns are parallel."""
    by_shape: bool = False
    """Whether a grid lacks georeferencing, so that the two are assumed to cover the same ground."""

    @classmethod
    def from_grids(cls, source: Grid, target: Grid, names: tuple[str, str]) -> Alignment:
        """Align two grids. `names` are the target's and the source's, for messages."""
        if source == target:
            return cls(source, target, match_extents(source.shape, target.shape), not source.is_georeferenced)
        if not (source.is_georeferenced and target.is_georeferenced):
            _check_aspects(source, target, names)
            rows, columns = (
                _make_axis(edge, edge + step * length, length, 0)
                for edge, step, length in zip(*source.extent.locate(target.extent), target.shape)
            )
            return cls(source, target, (rows, columns), by_shape=True)
        if not (source.affine and target.affine and is_same_crs(source.crs, target.crs)):
            return cls(source, target, None)
        height, width = target.shape
        corner, right, below = source.to_pixels(
            target.to_map(np.array([(0, 0), (width, 0), (0, height)], float))
        )
        if max(abs(right[1] - corner[1]), abs(below[0] - corner[0])) > _TOLERANCE:
            return cls(source, target, None)
        rows = _make_axis(corner[1], below[1], height, 0)
        columns = _make_axis(corner[0], right[0], width, _compute_period(source))
        unwrapped = replace(columns, period=0)
        if len(unwrapped.find_covered(width, source.shape[1])) == len(
            columns.find_covered(width, source.shape[1])
        ):
            columns = unwrapped
        return cls(source, target, (rows, columns))

    @property
    def is_same_grid(self) -> bool:
        """Whether every pixel centre falls on a centre, so that no value needs resampling."""
        return self.axes is not None and all(
            abs(axis.step) == 1 and axis.start % 1 == 0.5 and axis.period % 1 == 0 for axis in self.axes
        )

    @property
    def steps(self) -> tuple[float, float]:
        """The source rows and columns per target pixel."""
        if self.axes is not None:
            return abs(self.axes[0].step), abs(self.axes[1].step)
        overlap = self.find_overlap()
        fractions = np.stack(np.meshgrid(*[(np.arange(16) + 0.5) / 16] * 2), axis=-1).reshape(-1, 2)
        points = fractions * overlap.shape[::-1] + (overlap.left, overlap.top)
        covered = self._is_covered(points)
        if covered.any():
            points = points[covered]
        origins = self.to_source(points)
        offsets = np.abs([self.to_source(points + step) - origins for step in np.eye(2)])
        steps = np.hypot(*np.minimum(offsets, np.abs(offsets - (_compute_period(self.source), 0))))
        steps = steps[np.isfinite(steps).all(axis=1)]
        if len(steps) == 0:
            return 1.0, 1.0
        # Near a pole one pixel spans many longitudes, and downsampling by that much would blur the rest.
        column_step, row_step = np.percentile(steps, 25, axis=0)
        return float(row_step) or 1.0, float(column_step) or 1.0

    def find_overlap(self) -> Window:
        """Return the part of the target that the source covers; its size is 0 if there is none."""
        if self.axes is not None:
            rows, columns = map(Axis.find_covered, self.axes, self.target.shape, self.source.shape)
            if not (len(rows) and len(columns)):
                return Window(0, 0, 0, 0)
            return Window(int(rows[0]), int(columns[0]), int(rows[-1]) + 1, int(columns[-1]) + 1)
        # Sample both grids, since either may be small enough to fall between the other's lattice points.
        inverse = Alignment(self.target, self.source, None)
        # The poles and the antimeridian lie on the edges of a geographic grid.
        target_points = np.concatenate(
            [self.target.sample_lattice(_LATTICE_POINTS), self.target.sample_edges(_EDGE_POINTS, 0.5)]
        )
        source_points = np.concatenate(
            [self.source.sample_lattice(_LATTICE_POINTS), self.source.sample_edges(_EDGE_POINTS)]
        )
        points = np.concatenate(
            [target_points[self._is_covered(target_points)], inverse.to_source(source_points)]
        )
        points = points[np.isfinite(points).all(axis=1)]
        size = np.array(self.target.shape[::-1])
        near = points[((points > -size / 32) & (points < size * 33 / 32)).all(axis=1)]
        if not ((points > 0) & (points < size)).all(axis=1).any():
            return Window(0, 0, 0, 0)
        (left, top), (right, bottom) = (
            np.floor(near.min(axis=0) + _TOLERANCE),
            np.ceil(near.max(axis=0) - _TOLERANCE),
        )
        return Window(int(top), int(left), int(bottom), int(right)).intersect(
            Window.from_shape(self.target.shape)
        )

    def _is_covered(self, pixels: Array) -> Array:
        positions = self.to_source(pixels)
        return np.asarray(((positions >= 0) & (positions <= self.source.shape[::-1])).all(axis=1))

    def to_source(self, pixels: Array) -> Array:
        """Convert (column, row) points from the target's pixels to the source's."""
        positions = self.source.to_pixels(
            reproject_points(self.target.to_map(pixels), self.target.crs, self.source.crs)
        )
        positions[:, 0] = wrap_positions(positions[:, 0], self.source.shape[1], _compute_period(self.source))
        return np.where(np.isfinite(positions), positions, np.nan)

    def _interpolate_positions(self, window: Window) -> Array:
        """Return each centre's source row and column, interpolated from a lattice that is fine enough."""
        for spacing in (32, 8, 2):
            rows, columns = (np.arange(0, side + 2 * spacing, spacing) for side in window.shape)
            lattice = self._transform_lattice(window, rows, columns)
            with np.errstate(invalid="ignore"):
                curvature = max(np.abs(np.diff(lattice, 2, axis)).max(initial=0) for axis in (1, 2))
            if curvature / 8 < _MAX_POSITION_ERROR and np.isfinite(lattice).all():
                row_weights, column_weights = (
                    Weights.from_kernel(np.arange(side) / spacing, linear, 1, len(knots), mirror=False)
                    for side, knots in zip(window.shape, (rows, columns))
                )
                return Resampler(AxisResampler(row_weights), AxisResampler(column_weights)).resample(lattice)
        return self._transform_lattice(window, np.arange(window.height), np.arange(window.width))

    def _transform_lattice(self, window: Window, rows: Array, columns: Array) -> Array:
        centres = np.stack(np.meshgrid(columns + window.left + 0.5, rows + window.top + 0.5), axis=-1)
        return self.to_source(centres.reshape(-1, 2)).T[::-1].reshape(2, len(rows), len(columns))

    def resample(self, layer: Layer, kernel: Kernel = cubic_weights) -> Layer:
        """Resample a layer from the source grid to the target grid."""
        if self.axes is None:
            return warp_layer(layer, self._interpolate_positions, self.steps, self.target.shape, kernel)
        rows, columns = self.axes
        if not self.is_same_grid or kernel not in (cubic_weights, nearest_weights):
            return regrid_layer(layer, rows, columns, self.target.shape, kernel)
        nearest = regrid_layer(layer, rows, columns, self.target.shape, nearest_weights)
        bounds = Window.from_shape(layer.shape)

        def read(window: Window) -> Pixels:
            source_window = window.shift(int(rows.start - 0.5), int(columns.start - 0.5))
            is_direct = rows.step == columns.step == 1 and source_window.intersect(bounds) == source_window
            return layer.read(source_window) if is_direct else nearest.read(window)

        return Layer(read, self.target.shape, layer.bands)

    def list_notes(self, names: tuple[str, str], kernel: Kernel = cubic_weights) -> list[str]:
        fields = {"target": names[0], "source": names[1]}
        notes = []
        if self.by_shape:
            notes.append(
                tr(
                    "{target} and {source} are not both georeferenced, so they were taken to cover the "
                    "same ground.",
                    **fields,
                )
            )
        if not self.is_same_grid:
            method = tr("nearest neighbour") if kernel is nearest_weights else tr("cubic convolution")
            notes.append(
                tr("{source} was resampled to the grid of {target}, by {how}.", how=method, **fields)
            )
        if self.axes and self.axes[1].period:
            columns = self.axes[1]
            ends = columns.start + columns.step * np.array([0, self.target.shape[1] - 1])
            wrapped_ends = wrap_positions(ends, self.source.shape[1], columns.period)
            if ((wrapped_ends != ends) & (wrapped_ends < self.source.shape[1])).any():
                notes.append(
                    tr("The longitudes of {source} were wrapped by 360 degrees to match {target}.", **fields)
                )
        return notes


def _make_axis(first_edge: float, last_edge: float, length: int, period: float) -> Axis:
    step = (last_edge - first_edge) / length
    if abs(abs(step) - 1) * length < _TOLERANCE and abs(first_edge - round(first_edge)) < _TOLERANCE:
        first_edge, step = round(first_edge), round(step)
    return Axis(
        first_edge + step / 2, step, round(period) if abs(period - round(period)) < _TOLERANCE else period
    )


def _compute_period(grid: Grid) -> float:
    affine = grid.affine
    return grid.world_width / abs(affine[1]) if affine and affine[2] == affine[4] == 0 else 0


def _check_aspects(source: Grid, target: Grid, names: tuple[str, str]) -> None:
    """Refuse grids of different aspect ratios. A picture may match the other's pixels or its ground."""

    def list_aspects(grid: Grid) -> list[float]:
        return [grid.extent.width / grid.extent.height * factor for factor in (1, grid.aspect)]

    tolerance = max(ASPECT_TOLERANCE / 4, min(1 / min(*source.shape, *target.shape), ASPECT_TOLERANCE))
    if not any(abs(a / b - 1) <= tolerance for a in list_aspects(source) for b in list_aspects(target)):
        message = tr(
            "{target} ({target_size}) and {source} ({source_size}) differ in shape and are not both "
            "georeferenced; georeference them, or crop them to the same ground.",
            target=names[0],
            source=names[1],
            target_size="{1} x {0}".format(*target.shape),
            source_size="{1} x {0}".format(*source.shape),
        )
        raise DataError(message, cause="shape_mismatch", name=names[1])
