"""Summarises a tile's pixels, so that it can be compared with the others without being read again.

Arrays are packed as compressed text, so that the summaries of thousands of tiles fit in JSON and in memory.
"""

from __future__ import annotations

import base64
import hashlib
import math
import zlib
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...analysis.scene import Follower
from ...core.numerics.arrays import Array
from ...core.numerics.histogram import RANGE_PERCENTS
from ...core.numerics.regrid import Axis, Layer, cubic_weights, regrid_layer, warp_layer
from ...core.numerics.windows import Window
from ...core.position.overlaps import CELL_SIZE, GroundPatches, choose_cells, quantise_patches
from ...core.qc.tiles import Transects, thin_samples
from ...core.walk import Walk, scale_progress, stop_if_cancelled
from ...raster.geometry.gaps import outline_valid, trace_nodata
from ...raster.geometry.grid import Grid
from ...raster.geometry.polygons import Rings
from ...raster.masks.fill import mask_fill
from ...raster.read.days import read_day
from ...raster.read.reader import Raster
from ...raster.read.tiling import OnWindow, Tiling
from ...results.thumbnail import Thumbnail

SUMMARY_VERSION = "summary 6 with patches"
_WINDOW_SIDE = 1024
_MIN_TRANSECTS = 64
# Along a very long, narrow raster the transects are spaced out, to hold no more samples than a square one's.
_MAX_SAMPLES = 2**21
_THUMBNAIL_SIDE = 96
_MAX_TONE_BANDS = 4
# The lattice is off centre, so that no sample lies on the edge between two pixels.
_LATTICE_PHASE = 0.37


@dataclass(frozen=True)
class TileSummary:
    shape: tuple[int, int]
    crs: str
    affine: tuple[float, ...] | None
    band_count: int
    data_type: str
    is_blank: bool
    digest: str
    """Equal for tiles with the same pixels."""
    bands: list[int]
    """The numbers of the bands that the transects sample. The first one or three are in the thumbnail."""
    value_ranges: list[list[float]]
    """The low and high value of each of `bands`."""
    packed_outline: list[list[str]]
    packed_transects: list[list[str]]
    packed_thumbnail: str
    date: str
    """The day of acquisition, if the metadata gives it."""
    packed_patches: list[str]
    """Small patches of the ground, to compare its position with that in overlapping tiles."""

    @property
    def grid(self) -> Grid:
        return Grid(self.shape, self.crs, self.affine)

    def unpack_outline(self) -> list[Rings]:
        """Return the polygons of the valid pixels, in map coordinates."""
        grid = self.grid
        return [
            [grid.to_map(_unpack(steps).cumsum(axis=0).astype(float)) for steps in rings]
            for rings in self.packed_outline
        ]

    def unpack_transects(self) -> list[Transects]:
        return [
            Transects(_unpack(deltas).cumsum(axis=1), _unpack(values))
            for deltas, values in self.packed_transects
        ]

    def unpack_patches(self) -> GroundPatches:
        return GroundPatches(*map(_unpack, self.packed_patches))

    def unpack_thumbnail(self) -> Array:
        """Return the thumbnail in the raster's units, with NaN for NoData."""
        levels = _unpack(self.packed_thumbnail)
        low, high = np.transpose(self.value_ranges[: len(levels)])[..., None, None]
        return np.where(levels > 0, low + (levels - 1.0) / 254 * (high - low), np.nan)


def summarise_tile(raster: Raster, walk: Walk) -> TileSummary:
    return TileSummariser(raster, 1).finish(walk)


class TileSummariser(Follower):
    """Summarises a raster along with its inspection. Masked cloud counts as cover, but not as tone."""

    def __init__(self, raster: Raster, picture_side: int) -> None:
        self.raster = replace(raster, only_counts_mask=True)
        """The raster as it is summarised: with its cloud and, in the end, without its fill."""
        self.picture = Thumbnail(raster.region, len(raster.display_bands), picture_side)
        hidden_bands = [index for index in range(len(raster.bands)) if index not in raster.display_bands]
        self._tone_bands = [*raster.display_bands, *hidden_bands][:_MAX_TONE_BANDS]
        self._thumbnail = Thumbnail(raster.region, len(self._tone_bands), _THUMBNAIL_SIDE)
        axes = (0, 1) if raster.grid.affine else ()
        self._samplers = [_TransectSampler(raster.grid, axis, len(self._tone_bands)) for axis in axes]
        self._parts: dict[Window, tuple[Array, Array]] = {}
        """Each band's checksum, and its negated minimum and its maximum."""
        self._nodata: dict[Window, list[Any]] = {}
        self._patches: _PatchSampler | None = None

    def _is_whole(self, raster: Raster) -> bool:
        return (raster.shape, raster.bands) == (self.raster.shape, self.raster.bands)

    def follow_survey(self, raster: Raster) -> OnWindow | None:
        if not self._is_whole(raster):
            return None
        self.raster = replace(raster, only_counts_mask=True, watch=None)
        self._parts, self._nodata, self._patches = {}, {}, None
        return self._add_window

    def follow_measures(self, raster: Raster) -> OnWindow | None:
        if not (self._is_whole(raster) and raster.grid.affine):
            return None
        self._patches = _PatchSampler(self.raster, self._thumbnail)
        return self._patches.sample

    def _add_window(self, window: Window) -> None:
        stored = self.raster.read_stored(window)
        checksums = []
        extremes = []
        planes = {}
        any_valid = np.zeros(window.shape, bool)
        for index in range(len(self.raster.bands)):
            stop_if_cancelled()
            pixels = stored.band(index)
            plane = pixels.values.astype(np.float32)
            if pixels.valid is not None:
                plane[~pixels.valid] = np.nan
            valid = np.isfinite(plane)
            any_valid |= valid
            values, whole = (
                (plane, plane) if valid.all() else (plane[valid], np.where(valid, plane, np.float32(0)))
            )
            checksums.append(_compute_checksum(whole, window))
            extremes.append((-values.min(initial=np.inf), values.max(initial=-np.inf)))
            if index in self._tone_bands:
                position = self._tone_bands.index(index)
                for thumbnail in (self._thumbnail, self.picture):
                    if position < len(thumbnail.planes):
                        thumbnail.add_window(window, pixels, window, position)
                planes[index] = plane if stored.cloud is None else np.where(stored.cloud, np.nan, plane)
        for sampler in self._samplers:
            sampler.sample(window, [planes[index] for index in self._tone_bands])
        if self.raster.grid.is_georeferenced:
            self._nodata[window] = trace_nodata(~any_valid, window, self.raster.shape)
        self._parts[window] = np.array(checksums, np.uint64), np.array(extremes)

    def finish(self, walk: Walk) -> TileSummary:
        """Return the summary. What no pass of an inspection gave it is read now."""
        if sum(window.size for window in self._parts) < self.raster.region.size:
            self.follow_survey(mask_fill(self.raster, scale_progress(walk, 0, 0.3)))
            tiling = Tiling.from_chunks(self.raster, _WINDOW_SIDE)
            list(tiling.map(scale_progress(walk, 0.3, 1), self._add_window))
        raster, grid = self.raster, self.raster.grid
        if self._patches is None and grid.affine:
            self._patches = _PatchSampler(raster, self._thumbnail)
            self._patches.sample(raster.region)
        checksums, extremes = zip(*self._parts.values())
        digest = hashlib.sha256(repr((grid.shape, np.sum(checksums, axis=0).tolist())).encode())
        traced = (polygon for window in sorted(self._nodata) for polygon in self._nodata[window])
        outline = outline_valid(traced, grid.shape) if grid.is_georeferenced else []
        planes = self._thumbnail.planes
        ranges = [_find_value_range(plane, is_byte=raster.is_byte) for plane in planes]
        return TileSummary(
            shape=grid.shape,
            crs=grid.crs,
            affine=grid.affine,
            band_count=len(raster.bands),
            data_type=raster.dtype.name,
            is_blank=bool((np.max(extremes, axis=0).sum(axis=1) <= 0).all()),
            digest=digest.hexdigest()[:32],
            bands=[raster.bands[index].number for index in self._tone_bands],
            value_ranges=ranges,
            packed_outline=[list(map(_pack_ring, rings)) for rings in outline],
            packed_transects=[sampler.pack() for sampler in self._samplers],
            packed_thumbnail=_pack(_quantise(planes[: len(raster.display_bands)], ranges)),
            date=read_day(raster),
            packed_patches=self._patches.pack() if self._patches else [],
        )


def compute_lattice_step(grid: Grid) -> float:
    """Return the spacing of the samples in map units: the power of two that is nearest to the pixel size."""
    return float(2.0 ** round(math.log2(grid.pixel_size or 1)))


def lattice_to_map(points: Array, grid: Grid) -> Array:
    return (points + _LATTICE_PHASE) * compute_lattice_step(grid)


def locate_cells(cells: Array, grid: Grid) -> Array:
    """Convert (row, column) in cells of the patches' lattice to map coordinates."""
    return np.asarray(cells[..., ::-1] * (1, -1) * CELL_SIZE * compute_lattice_step(grid))


class _PatchSampler:
    """Resamples a few cells of one band. The thumbnail tells where the data ends."""

    def __init__(self, raster: Raster, thumbnail: Thumbnail) -> None:
        grid = raster.grid
        corners = (grid.to_map(grid.sample_lattice(2)) / locate_cells(np.ones(2), grid))[:, ::-1]
        first, last = np.floor([corners.min(axis=0), corners.max(axis=0)]).astype(int)
        bounds = Window(*first.tolist(), *(last + 1).tolist())
        valid = np.isfinite(thumbnail.planes[0])

        def to_pixels(cells: Array) -> Array:
            return np.asarray(grid.to_pixels(locate_cells(cells, grid).reshape(-1, 2)).T[::-1])

        def has_data(cells: Array) -> Array:
            pixels = to_pixels(cells + 0.5).T / grid.shape
            rows, columns = (pixels * valid.shape).astype(int).clip(0, np.subtract(valid.shape, 1)).T
            return np.asarray(valid[rows, columns] & ((pixels >= 0) & (pixels < 1)).all(axis=1))

        def find_positions(window: Window) -> Array:
            samples = np.moveaxis(np.indices(window.shape), 0, -1) + np.add(window[:2], 0.5)
            return to_pixels(first + samples / CELL_SIZE).reshape(2, *window.shape)

        index = raster.display_bands[0]
        band = Layer(lambda window: raster.read(window, slice(index, index + 1)), raster.shape, 1)
        shape = bounds.height * CELL_SIZE, bounds.width * CELL_SIZE
        if grid.affine and grid.affine[2] == grid.affine[4] == 0:
            starts = find_positions(Window(0, 0, 1, 1)).ravel().tolist()
            steps = compute_lattice_step(grid) / np.array([-grid.affine[5], grid.affine[1]])
            rows, columns = map(Axis, starts, steps)
            self._lattice = regrid_layer(band, rows, columns, shape)
        else:
            self._lattice = warp_layer(band, find_positions, (1, 1), shape, cubic_weights)
        cells = choose_cells(bounds, has_data)
        outlines = np.array([to_pixels(cells + corner).T for corner in np.ndindex(2, 2)])
        meets_raster = (outlines.max(axis=0) > 1) & (outlines.min(axis=0) < np.subtract(grid.shape, 1))
        self._cells = cells[((cells >= first) & (cells <= last) & meets_raster).all(axis=1)]
        self._corners = (self._cells - first) * CELL_SIZE
        self._centres = to_pixels(self._cells + 0.5).T.clip(0, np.subtract(grid.shape, 1))
        self._planes = np.full((len(self._cells), CELL_SIZE, CELL_SIZE), np.nan)

    def sample(self, window: Window) -> None:
        """Resample the cells that are centred in a window. Threads may sample separate windows."""
        is_inside = ((self._centres >= window[:2]) & (self._centres < window[2:])).all(axis=1)
        for index in np.flatnonzero(is_inside):
            stop_if_cancelled()
            top, left = self._corners[index].tolist()
            values, valid = self._lattice.read(Window(top, left, top + CELL_SIZE, left + CELL_SIZE))
            self._planes[index] = np.where(True if valid is None else valid, values, np.nan)[0]

    def pack(self) -> list[str]:
        return list(map(_pack, quantise_patches(self._cells, self._planes)))


class _TransectSampler:
    """Samples a raster along the transects of one direction. Threads may sample separate windows."""

    def __init__(self, grid: Grid, axis: int, band_count: int) -> None:
        self._grid = grid
        self._to_xy = slice(None, None, 1 if axis else -1)
        (first, start), (last, stop) = self._find_bounds(Window.from_shape(grid.shape))
        self._spacing = 2 ** max(int(math.log2((last - first) / _MIN_TRANSECTS)), 0)
        max_samples = max(_MAX_SAMPLES, 4 * _MIN_TRANSECTS * math.isqrt(math.prod(grid.shape)))
        while (last - first) * (stop - start) > max_samples * self._spacing:
            self._spacing *= 2
        self._transects = np.arange(first - first % self._spacing, last, self._spacing)
        self._offsets = np.arange(start, stop)
        self._values = np.full((band_count, len(self._transects), stop - start), np.nan, np.float32)

    def _find_bounds(self, window: Window) -> list[list[int]]:
        """Return the lowest and the highest (transect, offset) round a window."""
        corners = [(x, y) for x in (window.left, window.right) for y in (window.top, window.bottom)]
        points = self._grid.to_map(np.array(corners, float))[:, self._to_xy] / compute_lattice_step(
            self._grid
        )
        return np.array([np.floor(points.min(axis=0)) - 1, np.ceil(points.max(axis=0)) + 1], int).tolist()

    def sample(self, window: Window, planes: list[Array]) -> None:
        (first, start), (last, stop) = self._find_bounds(window)
        transects = slice(*np.searchsorted(self._transects, (first, last)))
        offsets = slice(*np.searchsorted(self._offsets, (start, stop)))
        # The lattice maps to pixels by an affine transform, so the two axes' shares add up.
        corners = np.array([(first, start), (last, start), (first, stop)])[:, self._to_xy]
        origin, across, along = self._grid.to_pixels(lattice_to_map(corners, self._grid))
        across = np.outer((across - origin) / (last - first), self._transects[transects] - first)
        along = np.outer((along - origin) / (stop - start), self._offsets[offsets] - start)
        along += (origin - (window.left, window.top))[:, None]
        columns, rows = np.floor(across[..., None] + along[:, None]).astype(np.intp)
        inside = (rows >= 0) & (rows < window.height) & (columns >= 0) & (columns < window.width)
        indexes = (rows * window.width + columns)[inside]
        for values, plane in zip(self._values[:, transects, offsets], planes):
            values[inside] = plane.take(indexes)

    def pack(self) -> list[str]:
        """Return the thinned samples: their positions as deltas, which compress well, and their values."""
        keep = np.isfinite(self._values).all(axis=0)
        for valid, transect in zip(keep, self._transects):
            valid[:] = thin_samples(self._offsets, valid, keep_interior=transect % (2 * self._spacing) == 0)
        transects, offsets = np.nonzero(keep)
        positions = np.array([self._transects[transects], self._offsets[offsets]], np.int64)
        return [_pack(np.diff(positions, axis=1, prepend=0)), _pack(self._values[:, keep])]


def _compute_checksum(plane: Array, window: Window) -> int:
    """Weight each pixel by its position, so that the windows' sums add up alike however a file is tiled."""
    rows = _hash_integers(np.arange(window.top, window.bottom) * 2)
    columns = _hash_integers(np.arange(window.left, window.right) * 2 + 1)
    return int((np.einsum("ij,j->i", plane.view(np.uint32), columns) * rows).sum())


def _hash_integers(integers: Array) -> Array:
    mixed = integers.astype(np.uint64) + np.uint64(1)
    for _ in range(3):
        mixed = mixed * np.uint64(0x9E3779B97F4A7C15)
        mixed ^= mixed >> np.uint64(29)
    return mixed | np.uint64(1)


def _pack_ring(ring: Array) -> str:
    """Pack pixel corners as the steps between them, which compress well."""
    return _pack(np.diff(np.rint(ring), axis=0, prepend=0).astype(np.int32))


def _find_value_range(plane: Array, *, is_byte: bool) -> list[float]:
    values = plane[np.isfinite(plane)]
    if is_byte or not values.size:
        return [0.0, 255.0]
    return [float(value) for value in np.percentile(values, RANGE_PERCENTS)]


def _quantise(planes: Array, ranges: list[list[float]]) -> Array:
    """Return levels from 1 to 255, with 0 for NoData."""
    low, high = np.transpose(ranges[: len(planes)])[..., None, None]
    fractions = np.clip((planes - low) / np.where(high > low, high - low, 1), 0, 1)
    return np.nan_to_num(np.rint(1 + 254 * fractions)).astype(np.uint8)


def _pack(array: Array) -> str:
    data = base64.b64encode(zlib.compress(array.tobytes(), 1)).decode("ascii")
    return " ".join([array.dtype.str, *map(str, array.shape), data])


def _unpack(text: str) -> Array:
    dtype, *shape, data = text.split()
    return np.frombuffer(zlib.decompress(base64.b64decode(data)), dtype).reshape(list(map(int, shape)))
