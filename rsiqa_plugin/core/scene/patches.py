"""Chooses the patches that the detail network sees: a lattice of them, and those that a rule accuses."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from itertools import compress

import numpy as np

from ..numerics.arrays import Array, Pixels, divide
from ..numerics.convolution import to_probability
from ..numerics.histogram import BYTE_RANGE, RANGE_PERCENTS
from ..numerics.windows import Window, make_block_edges, sum_over_blocks
from ..walk import stop_if_cancelled
from .detail_network import OUTPUTS, PATCH_SIDE, evaluate_patches
from .scene_map import Cover
from .subject import Band, SceneTile

_MAX_GAP_FRACTION = 0.25
# The spacing of a lattice is this many times the fourth root of the pixels, up to a limit on the patches.
_SPACING = 3.1
_MAX_LATTICE_PATCHES = 1024

_MAX_PLACES = 8
_PATCHES_ACROSS_PLACE = 4
_FAINTEST_SIGN = -1.0
_BLINDING_NOISE = 0.95
MIN_LIKELIHOOD = 0.5
"""The network denies a fault that is less likely than this."""
_Pretest = Callable[[Array], Array]
"""Tells from stored values, as (patch, band, row, column), which patches could have a fault at all."""


def select_display_bands(bands: Sequence[Band]) -> list[Band]:
    """Return the three bands that the map of the scene took for red, green and blue, or else one band."""
    mapped = [band for number in bands[0].scene_map.bands for band in bands if band.number == number]
    return mapped if len(mapped) == 3 else list(mapped[:1] or bands[:1])


def _convert_patches(band: Band, patches: Sequence[Pixels]) -> Array:
    """Return patches from 0 (black) to 1 (white) with their gaps flat, or NaN if they have too many."""
    levels = np.full((len(patches), PATCH_SIDE, PATCH_SIDE), np.nan)
    for plane, (values, valid) in zip(levels, patches):
        if valid is not None and not valid.all():
            if valid.mean() < 1 - _MAX_GAP_FRACTION:
                continue
            values = np.where(valid, values.astype(float), values[valid].mean(dtype=float))
        if (factor := len(values) // PATCH_SIDE) > 1:
            edges = make_block_edges(0, len(values), factor)
            values = sum_over_blocks(values.astype(float), edges, edges) / factor**2
        plane[...] = values
    if band.is_byte and band.grey_range.value == BYTE_RANGE:
        return np.asarray(levels / BYTE_RANGE, np.float32)
    black, _ = band.histogram.span(RANGE_PERCENTS)
    return np.asarray(0.04 + 0.92 * (levels - black) / band.ground_span, np.float32)


def _crop(pixels: Pixels, window: Window, extent: Window) -> Pixels:
    values, valid = pixels
    return Pixels(window.crop(values, extent), None if valid is None else window.crop(valid, extent))


def _evaluate(
    bands: Sequence[Band],
    planes: Sequence[Pixels],
    extent: Window,
    windows: Sequence[Window],
    pretest: _Pretest | None = None,
) -> Array:
    """Return the outputs as (output, patch), with NaN for the patches that are missing or flat."""
    crops = [[_crop(pixels, window, extent) for window in windows] for pixels in planes]
    patches = np.stack(list(map(_convert_patches, bands, crops)), axis=1)
    usable = np.ptp(patches, axis=(2, 3)).max(axis=1) > 0
    outputs = np.full((len(OUTPUTS), len(windows)), np.nan, np.float32)
    if pretest and windows:
        outputs[:, usable] = -np.inf
        usable &= pretest(np.stack([[crop.values for crop in band] for band in crops], axis=1))
    outputs[:, usable] = list(evaluate_patches(patches[usable]).values())
    return outputs


class Lattice:
    """What the network says of patches that lie evenly from edge to edge, but not on `skipped` covers."""

    def __init__(self, bands: Sequence[Band], skipped: Sequence[Cover], sparseness: float = 1) -> None:
        self._bands = bands
        shape, pixels = bands[0].shape, bands[0].histogram.count
        spacing = sparseness * max(_SPACING * pixels**0.25, math.sqrt(pixels / _MAX_LATTICE_PATCHES), 48)
        self.starts = [
            np.linspace(0, side - PATCH_SIDE, max(round((side - PATCH_SIDE) / spacing), 1) + 1).astype(int)
            if side >= PATCH_SIDE
            else np.zeros(0, int)
            for side in shape
        ]
        tops, lefts = self.starts
        covered = bands[0].scene_map.read(Window.from_shape(shape), *skipped, step=PATCH_SIDE // 2)
        self._is_chosen = ~covered[np.ix_(tops // (PATCH_SIDE // 2) + 1, lefts // (PATCH_SIDE // 2) + 1)]
        self._planes = np.full((len(OUTPUTS), *map(len, self.starts)), np.nan, np.float32)
        self.outputs = dict(zip(OUTPUTS, self._planes))
        """By patch row and column."""

    def _find_patches(self, window: Window) -> tuple[slice, slice]:
        tops, lefts = self.starts
        return (
            slice(*tops.searchsorted([window.top, window.bottom])),
            slice(*lefts.searchsorted([window.left, window.right])),
        )

    def reach(self, window: Window) -> Window:
        return Window(window.top, window.left, window.bottom + PATCH_SIDE, window.right + PATCH_SIDE)

    def evaluate(self, tile: SceneTile, pretest: _Pretest | None = None) -> tuple[Window, Array]:
        """Evaluate the patches that start in the tile's window, for `add`."""
        place = self._find_patches(tile.window)
        tops, lefts = (starts[part].tolist() for starts, part in zip(self.starts, place))
        windows = [Window(top, left, top + PATCH_SIDE, left + PATCH_SIDE) for top in tops for left in lefts]
        planes = [tile.stored.band(band.position) for band in self._bands]
        outputs = np.full((len(OUTPUTS), len(windows)), np.nan, np.float32)
        chosen = self._is_chosen[place]
        outputs[:, chosen.ravel()] = _evaluate(
            self._bands, planes, tile.extent, list(compress(windows, chosen.flat)), pretest
        )
        return tile.window, outputs.reshape(len(OUTPUTS), *chosen.shape)

    def add(self, window: Window, outputs: Array) -> None:
        rows, columns = self._find_patches(window)
        self._planes[:, rows, columns] = outputs

    def map_to_blocks(self, values: Array) -> Array:
        """Give each block the mean of the patches whose middles lie in it, or else the nearest."""
        grid = self._bands[0].blocks
        if not values.size:
            return np.full(grid.shape, np.nan, np.float32)
        sums = np.array([np.nan_to_num(values), ~np.isnan(values)], float)
        for starts, edges in zip(self.starts, (grid.row_edges, grid.column_edges)):
            middles = starts + PATCH_SIDE / 2
            nearest = np.rint(np.interp((edges[:-1] + edges[1:]) / 2, middles, range(len(starts)))).astype(
                int
            )
            first = np.minimum(middles.searchsorted(edges[:-1]), nearest)
            stop = np.maximum(middles.searchsorted(edges[1:]), nearest + 1)
            totals = np.pad(sums.cumsum(axis=1), ((0, 0), (1, 0), (0, 0)))
            sums = (totals[:, stop] - totals[:, first]).swapaxes(1, 2)
        return np.asarray(divide(*sums), np.float32)


def pool_likelihood(log_odds: Array) -> float:
    """Return the likelihood of a fault that would lie in most of these patches; even if none was seen."""
    seen = log_odds[~np.isnan(log_odds)]
    if not seen.size:
        return MIN_LIKELIHOOD
    return float(to_probability(np.quantile(seen, 0.6)))


def _spread_patches(place: Window, reduction: int, across: int) -> list[Window]:
    """Return up to `across` squares each way, which `reduction` brings to the size of a patch."""
    side = PATCH_SIDE * min(reduction, min(place.shape) // PATCH_SIDE)
    if not side:
        return []
    tops, lefts = (
        np.linspace(start, stop - side, min(-((start - stop) // side), across)).astype(int).tolist()
        for start, stop in ((place.top, place.bottom), (place.left, place.right))
    )
    return [Window(top, left, top + side, left + side) for top in tops for left in lefts]


def could_have_fault(band: Band, fault: str, place: Window) -> bool:
    """Return whether a glance at a place, near and from afar, finds a sign that is worth a costly search."""
    windows = _spread_patches(place, 1, 2) + _spread_patches(place, 4, 1) + _spread_patches(place, 3, 1)
    log_odds = _evaluate([band], [band.read(place)], place, windows)[OUTPUTS.index(fault)]
    return not (log_odds < _FAINTEST_SIGN).all()


def estimate_likelihood(band: Band, fault: str, place: Window, reduction: int = 1) -> float:
    """Return how likely the fault is in a place, from a few patches that are spread over it."""
    stop_if_cancelled()
    place = place.intersect(Window.from_shape(band.shape))
    windows = _spread_patches(place, reduction, _PATCHES_ACROSS_PLACE)
    outputs = dict(zip(OUTPUTS, _evaluate([band], [band.read(place)], place, windows)))
    # Heavy noise hides the other faults from the network, though not from the rules.
    is_blinded = pool_likelihood(outputs["noise"]) > _BLINDING_NOISE
    return max(pool_likelihood(outputs[fault]), MIN_LIKELIHOOD if is_blinded else 0)


def confirm_worst_place(
    values: Array, suspect: float, sound: float, estimate: Callable[[int, int], float], radius: int = 0
) -> float:
    """Return the likelihood of the worst fault in a map that the network does not deny.

    Places over `suspect` are put to `estimate(row, column)`, worst first. One that is denied is set to
    `sound` in `values`, with those within `radius` of it. So are all that remain after a few denials.
    Values up to `suspect` are too faint for the network to judge, and stand as measured.
    """
    if not (values > suspect).any():
        return 1
    for _ in range(_MAX_PLACES):
        if not (values > suspect).any():
            break
        row, column = map(int, np.unravel_index(np.nanargmax(values), values.shape))
        likelihood = estimate(row, column)
        if likelihood >= MIN_LIKELIHOOD:
            return likelihood
        near = values[max(row - radius, 0) : row + radius + 1, max(column - radius, 0) : column + radius + 1]
        near[near > suspect] = sound
    values[values > suspect] = sound
    return MIN_LIKELIHOOD
