"""The map of a scene: where it shows ground, featureless ground, cloud, haze and shadow.

The first pass averages an overview, the scene network classifies that, and every measure reads the map.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from ..blocks import BlockGrid
from ..numerics.arrays import Array, StoredBands, divide, guess_rgb_bands
from ..numerics.histogram import RANGE_PERCENTS
from ..numerics.regions import dilate, sum_neighbourhoods
from ..numerics.windows import Shape, Window, make_block_edges, sum_over_blocks
from .cell_network import CELL_SIDE
from .map_network import MapProbabilities, predict_map
from .shadow import is_lit_by_sky, mask_shadows

_MAX_OVERVIEW_PIXELS = 1024**2
_SAMPLES_PER_CELL_SIDE = 2
_MIN_SAMPLES = 100
# The rim of a cloud is as thin as haze, or too faint to map, and still far brighter than the ground.
_RIM_CELLS = 2
# By the number of bands. Without colour the network is less sure of the same cloud.
_MIN_OBSCURED = {1: 0.5, 3: 0.55}
# What is less surely opaque counts as haze, under which the ground is still measured.
_MIN_OPAQUE = 0.75
# Where cloud and haze together cover little, the haze is the cloud's own wisps, and counts with it.
_MIN_CLOUD_SHARE = 0.01
_MAX_WISP_SHARE = 0.25
# Cloud is beyond doubt where it is this many times as bright as the ground.
_MIN_CLOUD_BRIGHTNESS = 2.5
_MIN_FEATURELESS_SHARE = 0.6
# The network seldom has any doubt that sound colours are natural.
_MIN_CAST = 0.15
# Averaging over a cell leaves white noise an eighth of its deviation, and any real surface more.
_MAX_NOISE_RELIEF = 1.5 / CELL_SIDE
# Fine roughness over the slope between cells is above 0.35 on water and sand, and under 0.12 after a blur.
_MIN_ROUGHNESS = 0.15
_ROUGHNESS_CELLS = 3
_MAX_GREY_RATIO = 1.15
_SENTINEL2_BAND_COUNTS = (12, 13)


class Cover(IntEnum):
    GROUND = 0
    FEATURELESS = 1
    """Ground that has no detail by nature, as water, snow and sand."""
    CLOUD = 2
    HAZE = 3
    SHADOW = 4


class VisibleBands(NamedTuple):
    """The bands that are mapped: red, green and blue, or a single one."""

    positions: tuple[int, ...]
    is_byte: bool
    is_true_colour: bool
    """False if the order of the bands is a guess."""

    @classmethod
    def choose(cls, count: int, tagged: Sequence[int] = (), *, is_byte: bool) -> VisibleBands:
        if tagged:
            positions = tagged
        elif count in _SENTINEL2_BAND_COUNTS:
            positions = (3, 2, 1)
        elif count == 4 and is_byte:
            positions = (0, 1, 2)  # an orthophoto, with infrared last
        else:
            positions = guess_rgb_bands(count) or (0,)
        return cls(tuple(positions), is_byte, bool(tagged) or count == 3)


@dataclass(frozen=True, eq=False)
class SceneMap:
    covers: Array
    """The `Cover` of each cell."""
    areas: Array
    """The valid pixels of each cell."""
    corner: tuple[float, float]
    cell_shape: tuple[float, float]
    """Both in pixels, as row and column."""
    is_dead: bool = False
    """The scene is grey noise, as from a sensor that saw nothing."""
    cast_share: float | None = None
    """The share of the scene whose colours the network finds unnatural; None without true colour."""
    bands: tuple[int, ...] = ()
    """The numbers of the bands that were mapped."""

    def read(self, window: Window, *covers: Cover, step: int = 1, rim: int = 0) -> Array:
        """Return where a window has one of these covers, or is within `rim` cells of one.

        There is a value for the centre of each square of `step` pixels.
        """
        cells = self._select(covers)
        rows, columns = (
            ((np.arange(start, stop, step) + step / 2 - corner) / side).astype(np.intp).clip(0, count - 1)
            for start, stop, corner, side, count in zip(
                window[:2], window[2:], self.corner, self.cell_shape, cells.shape
            )
        )
        if not cells.any():
            return np.zeros((len(rows), len(columns)), bool)
        return np.asarray((dilate(cells, rim) if rim else cells).take(columns, axis=1).take(rows, axis=0))

    def _select(self, covers: Sequence[Cover]) -> Array:
        return np.array([cover in covers for cover in Cover]).take(self.covers)

    def compute_share(self, *covers: Cover) -> float:
        """Return the share of the valid pixels that have one of these covers."""
        return float(self.areas[self._select(covers)].sum() / max(self.areas.sum(), 1))

    @property
    def is_featureless(self) -> bool:
        """Whether what cloud leaves of the scene is mostly open water, snow or sand."""
        visible = 1 - self.compute_share(Cover.CLOUD)
        return not self.is_dead and self.compute_share(Cover.FEATURELESS) > _MIN_FEATURELESS_SHARE * visible

    def move_to_grid(self, shape: Shape, new_shape: Shape) -> SceneMap:
        """Return the map for other pixels over the same ground, such as a product's coarser bands."""
        down, across = np.divide(new_shape, shape)
        return replace(
            self,
            corner=(self.corner[0] * down, self.corner[1] * across),
            cell_shape=(self.cell_shape[0] * down, self.cell_shape[1] * across),
        )


class OverviewPart(NamedTuple):
    pixels: Window
    sums: Array
    lattice: Window
    samples: Array


class Overview:
    """What the first pass keeps of a region: the visible bands averaged, and a sample of every band."""

    def __init__(self, region: Window, band_count: int, visible: VisibleBands | None) -> None:
        self._region = region
        self._visible = visible or VisibleBands((), is_byte=False, is_true_colour=False)
        self._factor = math.ceil(math.sqrt(region.size / _MAX_OVERVIEW_PIXELS))
        self._grid = BlockGrid.from_size(region.shape, self._factor)
        self._step = self._factor * CELL_SIDE // _SAMPLES_PER_CELL_SIDE
        lattice = Window.from_shape(region.shape).to_blocks(self._step)
        self._samples = np.full((band_count, *lattice.shape), np.nan, np.float32)
        # For each visible band its values and its valid pixels; then a mask's cloud, and its reach.
        planes = 2 * len(visible.positions) + 2 if visible else 0
        self._sums = np.zeros((planes, *self._grid.shape), np.float32)

    def reduce_window(self, window: Window, stored: StoredBands) -> OverviewPart:
        """Any thread may call this."""
        local = window.shift(-self._region.top, -self._region.left)
        lattice = np.s_[..., -local.top % self._step :: self._step, -local.left % self._step :: self._step]
        values, valid = stored.pixels
        pixels = self._grid.find_blocks(local)
        edges = self._grid.clip_edges(local, pixels)

        def sum_pixels(plane: Array) -> Array:
            return plane if self._factor == 1 else sum_over_blocks(plane, *edges)

        sums = np.zeros((len(self._sums), *pixels.shape), np.float32)
        with np.errstate(over="ignore", invalid="ignore"):  # outliers may be of any size
            samples = np.where(True if valid is None else valid[lattice], values[lattice], np.nan)
            samples = samples.astype(np.float32)
            for index, position in enumerate(self._visible.positions):
                mask = None if valid is None else valid[position % len(valid)]
                counts = np.outer(*map(np.diff, edges)) if mask is None else sum_pixels(mask)
                total = sum_pixels(values[position] if mask is None else np.where(mask, values[position], 0))
                if stored.factors is not None:
                    scale, offset = stored.factors[position]
                    total = total * float(scale) + counts * float(offset)
                sums[2 * index], sums[2 * index + 1] = total, counts
                if index == 0 and stored.cloud is not None and stored.unmasked is not None:
                    sums[-2:] = [
                        sum_pixels(part if mask is None else part & mask)
                        for part in (stored.cloud, ~stored.unmasked)
                    ]
        return OverviewPart(pixels, sums, Window(*(-(-edge // self._step) for edge in local)), samples)

    def add(self, part: OverviewPart) -> None:
        with np.errstate(over="ignore", invalid="ignore"):
            part.pixels.crop(self._sums)[...] += part.sums
        part.lattice.crop(self._samples)[...] = part.samples

    def classify(self, numbers: Sequence[int]) -> SceneMap:
        """Return the map. `numbers` are those of the bands that were read."""
        positions, is_byte, is_true_colour = self._visible
        # A dead band would colour the whole scene.
        live = [
            index
            for index, samples in enumerate(self._samples[list(positions)])
            if np.fmin.reduce(samples, axis=None) < np.fmax.reduce(samples, axis=None)
        ] or [0]
        counts = self._sums[1:-2:2][live]
        colours = self._sums[:-2:2][live] / np.maximum(counts, 1)
        valid = np.asarray((counts > 0).all(axis=0) & np.isfinite(colours).all(axis=0))
        np.copyto(colours, 0, where=~valid)
        if len(live) < len(positions):
            colours = colours.mean(axis=0, keepdims=True)
        if colours.min() < 0:
            colours -= min(np.percentile(colours[:, valid], RANGE_PERCENTS[0]), 0)
        likely = predict_map(colours, valid, is_byte=is_byte)
        areas, masked_cloud, masked = _sum_cells(np.array([counts[0], *self._sums[-2:]]))

        is_dead = _is_grey_noise(colours, valid)
        is_photo = is_byte and is_true_colour and len(colours) > 1
        covers, is_cloud = _choose_covers(likely, colours, valid, is_photo=is_photo, is_dead=is_dead)
        # Where a provider's mask reaches, it alone says what is cloud.
        is_masked = masked > areas / 2
        covers[np.where(is_masked, masked_cloud > areas / 2, is_cloud)] = Cover.CLOUD

        cast_share = None
        if is_true_colour and len(colours) > 1:
            is_cast = (likely.colour_cast > _MIN_CAST) & (covers != Cover.FEATURELESS)
            cast_share = float(areas[is_cast].sum() / max(areas.sum(), 1))
        side = self._factor * CELL_SIDE
        mapped = tuple(numbers[positions[index]] for index in live)
        return SceneMap(covers, areas, self._region[:2], (side, side), is_dead, cast_share, mapped)

    def compute_ground_shares(self, scene_map: SceneMap) -> list[float]:
        """Return, for each band, the share of its grey range that it would span without the cloud."""
        is_clear = ~scene_map.read(self._region, Cover.CLOUD, step=self._step, rim=_RIM_CELLS)
        shares = [1.0] * len(self._samples)
        for position, samples in enumerate(() if is_clear.all() else self._samples):
            valid = np.isfinite(samples)
            if np.count_nonzero(valid & is_clear) >= _MIN_SAMPLES:
                # The map may miss a part of the cloud, whose brightness then gives it away.
                ceiling = _MIN_CLOUD_BRIGHTNESS * np.percentile(samples[valid & is_clear], 75)
                is_bright_cloud = np.any(samples[valid & ~is_clear] > ceiling) and ceiling > 0
                is_ground = is_clear & (samples < ceiling) if is_bright_cloud else is_clear
                ground, whole = (
                    np.ptp(np.percentile(samples[chosen], RANGE_PERCENTS))
                    for chosen in (valid & is_ground, valid)
                )
                shares[position] = float(ground / whole) if 0 < ground < whole else 1.0
        return shares


def _sum_cells(planes: Array, side: int = CELL_SIDE) -> Array:
    return sum_over_blocks(planes, *(make_block_edges(0, length, side) for length in planes.shape[-2:]))


def _choose_covers(
    likely: MapProbabilities, colours: Array, valid: Array, *, is_photo: bool, is_dead: bool
) -> tuple[Array, Array]:
    """Return the covers with cloud as haze, and which cells are cloud. A photo is 8-bit true colour."""
    covers = np.full(likely.cloud.shape, Cover.GROUND, np.uint8)
    counts = _sum_cells(valid)
    has_data = counts > 0
    if not has_data.any():
        return covers, has_data
    grey = colours.mean(axis=0)
    means = _sum_cells(colours) / counts.clip(1)
    is_featureless = likely.featureless > 0.5
    is_obscured = likely.cloud + likely.haze > _MIN_OBSCURED[len(colours)]
    if is_featureless.any():
        covers[is_featureless & ~_mask_defocused(grey, valid)] = Cover.FEATURELESS
    is_cloud = is_obscured & dilate(likely.cloud > _MIN_OPAQUE, _RIM_CELLS)
    if is_cloud[has_data].mean() > _MIN_CLOUD_SHARE and is_obscured[has_data].mean() <= _MAX_WISP_SHARE:
        is_cloud = is_obscured

    textures = _sum_steps(grey, valid) / counts.clip(1)
    covers[mask_shadows(likely.shadow, means.mean(axis=0), textures, has_data & ~is_obscured)] = Cover.SHADOW
    if is_photo and is_lit_by_sky(means, has_data):
        covers[covers == Cover.GROUND] = Cover.SHADOW
    covers[is_obscured & (not is_dead)] = Cover.HAZE
    return covers, is_cloud


def _sum_steps(grey: Array, valid: Array) -> Array:
    """Return each cell's sum of the steps between valid neighbours, down and across."""
    steps = np.zeros(grey.shape, np.float32)
    with np.errstate(over="ignore", invalid="ignore"):
        steps[:-1] = np.abs(np.diff(grey, axis=0)) * (valid[1:] & valid[:-1])
        steps[:, :-1] += np.abs(np.diff(grey)) * (valid[:, 1:] & valid[:, :-1])
        return _sum_cells(steps)


def _mask_defocused(grey: Array, valid: Array) -> Array:
    """Return the cells around which the tone has slopes but no grain, as only a blur leaves it."""
    with np.errstate(over="ignore", invalid="ignore"):
        fine, coarse = (divide(_sum_cells(grey, side), _sum_cells(valid, side)) for side in (2, CELL_SIDE))
        ring, wide = np.pad(fine, 1, "edge"), np.pad(coarse, 1, "edge")
        neighbours = (ring[2:, 1:-1] + ring[:-2, 1:-1] + ring[1:-1, 2:] + ring[1:-1, :-2]) / 4
        roughness = _sum_cells(np.abs(fine - neighbours), CELL_SIDE // 2) / (CELL_SIDE // 2) ** 2
        slope = np.hypot(wide[2:, 1:-1] - wide[:-2, 1:-1], wide[1:-1, 2:] - wide[1:-1, :-2]) / 2
        votes = np.nan_to_num(np.sign(_MIN_ROUGHNESS * slope - roughness))
    return sum_neighbourhoods(votes, _ROUGHNESS_CELLS) > 0


def _is_grey_noise(colours: Array, valid: Array) -> bool:
    """Return whether an overview has no colour, and no more relief than its noise gives it."""
    counts = _sum_cells(valid)
    is_whole = counts == CELL_SIDE**2
    if not is_whole.any():
        return False
    levels = _sum_cells(colours)[:, is_whole].mean(axis=1, dtype=float)
    if not levels.max() <= _MAX_GREY_RATIO * levels.min():
        return False
    colours = np.where(valid, colours, 0).astype(float)
    means = _sum_cells(colours)[:, is_whole] / CELL_SIDE**2
    relief = divide(means.mean(axis=0).std(), colours.mean(axis=0)[valid].std())
    return not relief > _MAX_NOISE_RELIEF
