"""Brings one raster onto another's grid: across offsets, resolutions, CRSs and longitude conventions."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..core.errors import RsiqaError
from ..core.language import tr
from ..core.numerics.arrays import Array, Pixels
from ..core.numerics.kernels import Line, Resampler, Weights, linear
from ..core.numerics.regrid import (
    Axis,
    Kernel,
    Layer,
    cubic_weights,
    nearest_weights,
    regridded,
    spanning,
    warped,
    wrapped,
)
from ..core.numerics.windows import Window
from .grid import Grid, reprojected, same_crs

# In pixels: grids that agree this well are one grid, and positions this near are exact enough.
_SAME = 0.01
_EXACT_ENOUGH = 0.03
_LATTICE = 65
_RIM = 513
_SAME_PROPORTIONS = 0.02


@dataclass(frozen=True)
class Alignment:
    """Where the pixels of a `target` grid lie on a `source` grid."""

    source: Grid
    target: Grid
    axes: tuple[Axis, Axis] | None
    """If the grids' rows and columns run alike."""
    by_shape: bool = False
    """One has no georeferencing, so they are taken to cover the same ground."""

    @classmethod
    def of(cls, source: Grid, target: Grid, names: tuple[str, str]) -> Alignment:
        """`names` are the target's and the source's."""
        if source == target:
            return cls(source, target, spanning(source.shape, target.shape), not source.georeferenced)
        if not (source.georeferenced and target.georeferenced):
            _check_proportions(source, target, names)
            rows, columns = (
                _axis(edge, edge + step * length, length, 0)
                for edge, step, length in zip(*source.extent.seen_from(target.extent), target.shape)
            )
            return cls(source, target, (rows, columns), by_shape=True)
        if not (source.affine and target.affine and same_crs(source.crs, target.crs)):
            return cls(source, target, None)
        height, width = target.shape
        corner, right, below = source.to_pixels(
            target.to_map(np.array([(0, 0), (width, 0), (0, height)], float))
        )
        if max(abs(right[1] - corner[1]), abs(below[0] - corner[0])) > _SAME:
            return cls(source, target, None)
        rows = _axis(corner[1], below[1], height, 0)
        columns = _axis(corner[0], right[0], width, _period(source))
        unwrapped = replace(columns, period=0)
        if len(unwrapped.covered(width, source.shape[1])) == len(columns.covered(width, source.shape[1])):
            columns = unwrapped
        return cls(source, target, (rows, columns))

    @property
    def same_grid(self) -> bool:
        """Every centre falls on a centre, so that no value needs resampling."""
        return self.axes is not None and all(
            abs(axis.step) == 1 and axis.start % 1 == 0.5 and axis.period % 1 == 0 for axis in self.axes
        )

    @property
    def steps(self) -> tuple[float, float]:
        """Source rows and columns to a target pixel."""
        if self.axes is not None:
            return abs(self.axes[0].step), abs(self.axes[1].step)
        overlap = self.overlap()
        shares = np.stack(np.meshgrid(*[(np.arange(16) + 0.5) / 16] * 2), axis=-1).reshape(-1, 2)
        points = shares * overlap.shape[::-1] + (overlap.left, overlap.top)
        covered = self._covers(points)
        if covered.any():
            points = points[covered]
        here = self._on_source(points)
        moves = np.abs([self._on_source(points + step) - here for step in np.eye(2)])
        steps = np.hypot(*np.minimum(moves, np.abs(moves - (_period(self.source), 0))))
        steps = steps[np.isfinite(steps).all(axis=1)]
        if len(steps) == 0:
            return 1.0, 1.0
        # Towards a pole, one pixel spans ever more longitudes. Reducing by that would blur all the rest.
        across, down = np.percentile(steps, 25, axis=0)
        return float(down) or 1.0, float(across) or 1.0

    def overlap(self) -> Window:
        """The part of the target that the source covers; its size is 0 if there is none."""
        if self.axes is not None:
            rows, columns = map(Axis.covered, self.axes, self.target.shape, self.source.shape)
            if not (len(rows) and len(columns)):
                return Window(0, 0, 0, 0)
            return Window(int(rows[0]), int(columns[0]), int(rows[-1]) + 1, int(columns[-1]) + 1)
        # From both sides, since either may be far smaller than the other's lattice is fine.
        back = Alignment(self.target, self.source, None)
        # A pole and the meridian of 180 degrees lie along the rim of a grid of longitudes.
        own = np.concatenate([self.target.lattice(_LATTICE), self.target.rim(_RIM, 0.5)])
        theirs = np.concatenate([self.source.lattice(_LATTICE), self.source.rim(_RIM)])
        found = np.concatenate([own[self._covers(own)], back._on_source(theirs)])
        found = found[np.isfinite(found).all(axis=1)]
        size = np.array(self.target.shape[::-1])
        near = found[((found > -size / 32) & (found < size * 33 / 32)).all(axis=1)]
        if not ((found > 0) & (found < size)).all(axis=1).any():
            return Window(0, 0, 0, 0)
        (left, top), (right, bottom) = np.floor(near.min(axis=0) + _SAME), np.ceil(near.max(axis=0) - _SAME)
        return Window(int(top), int(left), int(bottom), int(right)).clipped(Window.whole(self.target.shape))

    def _covers(self, pixels: Array) -> Array:
        places = self._on_source(pixels)
        return np.asarray(((places >= 0) & (places <= self.source.shape[::-1])).all(axis=1))

    def _on_source(self, pixels: Array) -> Array:
        """(column, row) rows of the target as those of the source."""
        places = self.source.to_pixels(
            reprojected(self.target.to_map(pixels), self.target.crs, self.source.crs)
        )
        places[:, 0] = wrapped(places[:, 0], self.source.shape[1], _period(self.source))
        return np.where(np.isfinite(places), places, np.nan)

    def _positions(self, window: Window) -> Array:
        """Source row and column of each centre: a lattice is transformed, as fine as its bending needs."""
        for spacing in (32, 8, 2):
            rows, columns = (np.arange(0, side + 2 * spacing, spacing) for side in window.shape)
            lattice = self._lattice(window, rows, columns)
            with np.errstate(invalid="ignore"):
                bend = max(np.abs(np.diff(lattice, 2, axis)).max(initial=0) for axis in (1, 2))
            if bend / 8 < _EXACT_ENOUGH and np.isfinite(lattice).all():
                down, across = (
                    Weights.of(np.arange(side) / spacing, linear, 1, len(knots), mirror=False)
                    for side, knots in zip(window.shape, (rows, columns))
                )
                return Resampler(Line(down), Line(across)).planes(lattice)
        return self._lattice(window, np.arange(window.height), np.arange(window.width))

    def _lattice(self, window: Window, rows: Array, columns: Array) -> Array:
        centres = np.stack(np.meshgrid(columns + window.left + 0.5, rows + window.top + 0.5), axis=-1)
        return self._on_source(centres.reshape(-1, 2)).T[::-1].reshape(2, len(rows), len(columns))

    def layer(self, layer: Layer, kernel: Kernel = cubic_weights) -> Layer:
        """A layer of the source grid on the target grid."""
        if self.axes is None:
            return warped(layer, self._positions, self.steps, self.target.shape, kernel)
        rows, columns = self.axes
        if not self.same_grid or kernel not in (cubic_weights, nearest_weights):
            return regridded(layer, rows, columns, self.target.shape, kernel)
        picked = regridded(layer, rows, columns, self.target.shape, nearest_weights)
        bounds = Window.whole(layer.shape)

        def read(window: Window) -> Pixels:
            moved = window.moved(int(rows.start - 0.5), int(columns.start - 0.5))
            plain = rows.step == columns.step == 1 and moved.clipped(bounds) == moved
            return layer.read(moved) if plain else picked.read(window)

        return Layer(read, self.target.shape, layer.bands)

    def notes(self, names: tuple[str, str], kernel: Kernel = cubic_weights) -> list[str]:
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
        if not self.same_grid:
            how = tr("nearest neighbour") if kernel is nearest_weights else tr("cubic convolution")
            notes.append(tr("{source} was resampled to the grid of {target}, by {how}.", how=how, **fields))
        if self.axes and self.axes[1].period:
            columns = self.axes[1]
            ends = columns.start + columns.step * np.array([0, self.target.shape[1] - 1])
            moved = wrapped(ends, self.source.shape[1], columns.period)
            if ((moved != ends) & (moved < self.source.shape[1])).any():
                notes.append(
                    tr("The longitudes of {source} were wrapped by 360 degrees to match {target}.", **fields)
                )
        return notes


def _axis(first_edge: float, last_edge: float, length: int, period: float) -> Axis:
    step = (last_edge - first_edge) / length
    if abs(abs(step) - 1) * length < _SAME and abs(first_edge - round(first_edge)) < _SAME:
        first_edge, step = round(first_edge), round(step)
    return Axis(first_edge + step / 2, step, round(period) if abs(period - round(period)) < _SAME else period)


def _period(grid: Grid) -> float:
    affine = grid.affine
    return grid.world_width / abs(affine[1]) if affine and affine[2] == affine[4] == 0 else 0


def _check_proportions(source: Grid, target: Grid, names: tuple[str, str]) -> None:
    """A picture may be drawn in the proportions of the other's pixels, or of its ground."""

    def proportions(grid: Grid) -> list[float]:
        return [grid.extent.width / grid.extent.height * each for each in (1, grid.aspect)]

    slack = max(_SAME_PROPORTIONS / 4, min(1 / min(*source.shape, *target.shape), _SAME_PROPORTIONS))
    if not any(abs(a / b - 1) <= slack for a in proportions(source) for b in proportions(target)):
        raise RsiqaError(
            tr(
                "{target} ({target_size}) and {source} ({source_size}) differ in shape and are not both "
                "georeferenced; georeference them, or crop them to the same ground.",
                target=names[0],
                source=names[1],
                target_size="{1} x {0}".format(*target.shape),
                source_size="{1} x {0}".format(*source.shape),
            )
        )
