"""Lays a raster and its reference on one grid, resampling as little as can be."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...core.errors import RsiqaError
from ...core.language import tr
from ...core.numerics.arrays import Array, Pixels, in_all_bands
from ...core.numerics.regrid import Layer, nearest_weights, wrapped
from ...core.numerics.windows import Window
from ...raster.align import Alignment
from ...raster.grid import Grid, reprojected
from ...raster.overlap import layer_of
from ...raster.reader import Raster

# A reference with pixels this much larger than the input's gives the grid.
_COARSER = 1.2
# In pixels, over the whole grid.
_SAME_SIZE = 0.01
_SAME_PROPORTIONS = 0.02
_IN_PIXELS = (0.0, 1.0, 0.0, 0.0, 0.0, -1.0)


class _Detuned(Alignment):
    """A warp first reduces its source to the target's pixel size; this one reduces a little less.

    Otherwise all pixels would be interpolated at one phase, and share its bias.
    """

    @property
    def steps(self) -> tuple[float, float]:
        down, across = super().steps
        return 0.9 * down, 0.9 * across


@dataclass(frozen=True)
class Placing:
    """Where the two are taken to lie. Both grids are georeferenced, if only in pixels."""

    test: Grid
    reference: Grid
    names: tuple[str, str]
    in_metres: bool
    assumed: tuple[str, ...] = ()

    @cached_property
    def _to_test(self) -> Alignment:
        return Alignment.of(self.reference, self.test, self.names)

    @cached_property
    def scale(self) -> float:
        """The input's pixels to one of the shared grid, which is the coarser."""
        ratio = 1 / math.sqrt(math.prod(self._to_test.steps))
        return ratio if ratio > _COARSER else 1

    @cached_property
    def _alignment(self) -> Alignment:
        if self.scale == 1:
            return _Detuned.of(self.reference, self.test, self.names)
        return _Detuned.of(self.test, self.reference, (self.names[1], self.names[0]))

    @cached_property
    def _only_offset(self) -> bool:
        """Then nothing is interpolated: a cubic moves fine detail too little, and would bias every point."""
        axes = self._alignment.axes
        if axes is None or axes[1].period % 1:
            return False
        return all(abs(abs(axis.step) - 1) * side < _SAME_SIZE for axis, side in zip(axes, self.test.shape))

    @cached_property
    def slip(self) -> Array:
        """The (columns, rows) by which taking the nearest pixel moves the reference."""
        axes = self._alignment.axes
        if axes is None or not self._only_offset:
            return np.zeros(2)
        starts = np.array([axis.start for axis in axes])
        nearest = nearest_weights(starts % 1 - 0.5, 1, 2).indexes[:, 0] + 0.5
        return np.asarray((starts % 1 - nearest) / [axis.step for axis in axes])[::-1]

    def layers(self, test: Raster, reference: Raster) -> tuple[Layer, Layer]:
        if self.scale > 1:
            return self._alignment.layer(_grey(test)), _grey(reference)
        if not self._only_offset:
            return _grey(test), self._alignment.layer(_grey(reference))
        return _grey(test), self._alignment.layer(_grey(reference), nearest_weights)

    def region(self, wanted: Window) -> Window:
        """The part of the shared grid where both lie, within a window of the input."""
        part = self._to_test.overlap().clipped(wanted)
        if part.size and self.scale > 1:
            part = Alignment.of(self.test.cropped(part), self.reference, self.names).overlap()
        if not part.size:
            raise RsiqaError(
                tr(
                    "{target} and {source} do not overlap; check that each has the right CRS and covers "
                    "the same ground, within any AREA.",
                    target=self.names[0],
                    source=self.names[1],
                )
            )
        return part

    def on_test(self, pixels: Array) -> Array:
        """(column, row) rows of the shared grid as those of the input."""
        if self.scale == 1:
            return pixels
        places = self.test.to_pixels(
            reprojected(self.reference.to_map(pixels), self.reference.crs, self.test.crs)
        )
        affine = self.test.affine
        if affine and affine[2] == affine[4] == 0:
            places[:, 0] = wrapped(places[:, 0], self.test.shape[1], self.test.world_width / abs(affine[1]))
        return places

    @property
    def grid(self) -> Grid:
        return self._alignment.target

    @property
    def notes(self) -> list[str]:
        if self._only_offset:
            return list(self.assumed)
        names = self.names if self.scale == 1 else (self.names[1], self.names[0])
        return [*self.assumed, *self._alignment.notes(names)]


def placings(test: Raster, reference: Raster) -> list[Placing]:
    """One, unless they lack georeferencing and may differ either in extent or in resolution."""
    names = test.name, reference.name
    own = test.grid
    other = reference.grid
    if own.georeferenced and other.georeferenced:
        # A missing CRS is taken to be the other one.
        crs = own.crs or other.crs or ("EPSG:4326" if own.longitudes else "")
        in_metres = bool(crs) or not (_counts_pixels(own) and _counts_pixels(other))
        return [Placing(replace(own, crs=crs), replace(other, crs=other.crs or crs), names, in_metres)]
    # An aligned copy of a picture lies in pixels, and keeps its correction.
    own, other = (
        Grid(grid.shape, "", grid.affine if _counts_pixels(grid) else _IN_PIXELS) for grid in (own, other)
    )
    fields = {"target": names[0], "source": names[1]}
    by_corner = tr(
        "{target} and {source} are not both georeferenced, so they were laid pixel on pixel from their "
        "upper left corners, and lengths are in pixels.",
        **fields,
    )
    found = [Placing(own, other, names, False, (by_corner,))]
    corner, (down, across) = test.grid.extent.seen_from(reference.grid.extent)
    is_reduced = bool(test.grid.ground or reference.grid.ground)
    if (own.shape != other.shape or is_reduced) and abs(down / across - 1) < _SAME_PROPORTIONS:
        by_ground = tr(
            "{target} and {source} are not both georeferenced, so they were taken to cover the same ground.",
            **fields,
        )
        top, left = np.array(corner).tolist()
        stretched = other.resampled(Window(top, left, 0, 0), other.shape, (down, across))
        found.append(Placing(own, stretched, names, False, (by_ground,)))
        if is_reduced and own.shape == other.shape:
            return found[1:]  # it differs from the first only by the correction of an aligned copy
    return found


def _counts_pixels(grid: Grid) -> bool:
    return not grid.crs and grid.affine is not None and (*grid.affine[1:3], *grid.affine[4:]) == (1, 0, 0, -1)


def _grey(raster: Raster) -> Layer:
    """Its one band, or the mean of several, such as a palette's three."""
    if len(raster.bands) == 1:
        return layer_of(raster)

    def read(window: Window) -> Pixels:
        pixels = raster.read(window)
        valid = in_all_bands(pixels.valid)
        return Pixels(
            pixels.zeroed(np.float32).mean(axis=0, keepdims=True), None if valid is None else valid[None]
        )

    return Layer(read, raster.shape, 1)
