"""Finds tie points on a lattice between two bands on one grid, from coarse to fine.

A few wide windows at low resolution, called guides, give first guesses at large offsets. Matched blocks
then predict the offsets of their neighbours. A sample of the rest gets a wider search, to find any part
that is displaced. Offsets that no neighbours support are dropped.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..numerics.arrays import Array
from ..numerics.regrid import Axis, Layer, cubic_weights, regrid_layer, warp_layer
from ..numerics.windows import Window
from ..walk import Walk, report_progress, run_tasks, scale_progress, stop_if_cancelled
from .matching import (
    BLOCK_SIZE,
    MAX_ERROR,
    MIN_GUESS_RATIO,
    Matches,
    choose_block_size,
    compute_centres,
    compute_search_radius,
    find_peaks,
    make_lattice,
    match_blocks,
    match_distant_block,
    read_patches,
    split_batches,
)

_NEIGHBOURS = 8
_MIN_SUPPORTERS = 2
# Neighbours agree within this many pixels, plus this fraction of the distance between them.
_TOLERANCE = 1.0
_STRAIN = 0.01
_CHUNK_SIZE = 128

_MIN_POINTS = 4
# Blocks overlap, by up to three quarters, on a raster that would otherwise have fewer than this.
_MIN_BLOCKS = 64
_MAX_GUIDES = 16
_GUIDE_PIXELS = 2**23
_MIN_GUIDE_SIZE = 256
_MAX_ROUNDS = 8
# In pixels. Blocks start to fail when the offset changes by this much across them.
_MAX_SMEAR = 0.5
_MAX_PROBES = 32
_MAX_PROBE_RADIUS = 128
# In pixels. If few blocks match, the true offset is looked for this far, whatever MAX_SHIFT is.
_FAR_SHIFT = 500


@dataclass(frozen=True)
class TiePoints:
    rows: Array
    columns: Array
    """The centres of the test's kept blocks, in pixels of the shared grid. Pixel k spans k to k + 1."""
    down: Array
    across: Array
    """Each feature's position in the test minus its position in the reference, in pixels."""
    tried: int
    """The number of blocks that had enough valid pixels."""

    @property
    def positions(self) -> Array:
        """The points as (column, row)."""
        return np.column_stack([self.columns, self.rows])

    @property
    def offsets(self) -> Array:
        """Their offsets as (across, down)."""
        return np.column_stack([self.across, self.down])

    @property
    def shift(self) -> tuple[float, float] | None:
        return compute_mean_offset(np.column_stack([self.down, self.across]))


def compute_mean_offset(offsets: Array) -> tuple[float, float] | None:
    """Return the mean (down, across) without outliers; None with too few points to trust."""
    if len(offsets) < _MIN_POINTS:
        return None
    down, across = offsets[_find_inliers(offsets)].mean(axis=0).tolist()
    return down, across


def find_tie_points(
    test: Layer,
    reference: Layer,
    *,
    region: Window | None = None,
    block_size: int = BLOCK_SIZE,
    max_shift: float = 100,
    max_blocks: int = 1500,
    walk: Walk | None = None,
) -> TiePoints:
    """Match up to `max_blocks` blocks of the test's `region`.

    If the median offset exceeds `max_shift`, there are no points. Otherwise larger offsets are kept, since
    dropping them would understate the error.
    """
    walk = walk or Walk()
    bounds = Window.from_shape(test.shape)
    region = bounds if region is None else region.intersect(bounds)
    side = choose_block_size(region, block_size)
    if min(region.shape) < side:
        empty = np.zeros(0)
        return TiePoints(empty, empty, empty, empty, 0)
    step = min(max((region.size / _MIN_BLOCKS) ** 0.5 * 0.85, side / 4), side)
    search = _Search(test, reference, region, make_lattice(region, side, max_blocks, step), max_shift)

    search.start(search.spread_guides(), 128, scale_progress(walk, 0, 0.7))
    search.grow(scale_progress(walk, 0.7, 0.75))
    if search.select_kept().size < max(_MIN_POINTS, search.tried.sum() / 4):
        # The guides may have missed the valid pixels, or downsampled away the only shared detail.
        search.relax()
        search.start(search.place_guides_at_failures(), 400, scale_progress(walk, 0.75, 0.8))
        search.grow(scale_progress(walk, 0.8, 0.82))
    if search.select_kept().size < search.tried.sum() / 2 and max_shift < _FAR_SHIFT:
        # Along a runway or rows of houses, some blocks match within reach though the ground lies beyond it.
        search.set_reach(_FAR_SHIFT)
        search.start(search.place_guides_at_failures(), 400, scale_progress(walk, 0.82, 0.85))
        search.grow(scale_progress(walk, 0.85, 0.87))
    search.probe(min(math.ceil(max_shift), _MAX_PROBE_RADIUS), scale_progress(walk, 0.87, 0.92))
    search.straighten(scale_progress(walk, 0.92, 1))
    report_progress(walk, 1)

    kept = search.select_kept()
    if kept.size and (np.median(np.hypot(*search.offsets[kept].T)) > max_shift + 0.5 or search.is_chance()):
        kept = kept[:0]
    rows, columns = search.centres[kept].T
    down, across = search.offsets[kept].T
    return TiePoints(rows, columns, down, across, int(search.tried.sum()))


class _Search:
    """The state of a search: the blocks, and their offsets so far."""

    def __init__(
        self, test: Layer, reference: Layer, region: Window, blocks: list[Window], max_shift: float
    ) -> None:
        self._layers = test, reference
        self._region = region
        self._blocks = blocks
        self.set_reach(max_shift)
        self._max_error = MAX_ERROR
        self._guesses: list[Array] = []
        self._guides_trend: _Trend | None = None
        self.centres = compute_centres(blocks)
        self.offsets = np.full((len(blocks), 2), np.nan)
        self.tried = np.zeros(len(blocks), bool)

    def set_reach(self, max_shift: float) -> None:
        self._max_shift = min(max_shift, max(self._layers[0].shape))
        self._guide_side = max(round(4 * self._max_shift), _MIN_GUIDE_SIZE)
        self._guide_count = min(max(_GUIDE_PIXELS // self._guide_side**2, 1), _MAX_GUIDES)

    def is_chance(self) -> bool:
        """Return whether the matches are so few, and so scattered, that they are probably false."""
        kept = self.select_kept()
        if kept.size >= min(self.tried.sum() / 4, 8 * _MIN_POINTS):
            return False
        offsets = self.offsets[kept]
        agreeing = (np.hypot(*(offsets[:, None] - offsets).T) <= _TOLERANCE).sum(axis=1)
        return bool(agreeing.max() < _MIN_POINTS)

    def select_kept(self) -> Array:
        matched = np.flatnonzero(~np.isnan(self.offsets[:, 0]))
        return matched[find_supported(self.centres[matched], self.offsets[matched])]

    def relax(self) -> None:
        """Accept less precise matches from now on. A rotated scene or an oblique city has few others."""
        self._max_error = 1.5 * MAX_ERROR
        self._guesses.clear()

    def spread_guides(self) -> list[Window]:
        squares = make_lattice(self._region, self._guide_side, self._guide_count, self._guide_side / 2)
        centres = compute_centres([square.intersect(self._region) for square in squares])
        return list(map(self._place_guide, centres))

    def place_guides_at_failures(self) -> list[Window]:
        failed = np.setdiff1d(np.flatnonzero(self.tried), self.select_kept())
        centres: list[Array] = []
        for centre in self.centres[failed]:
            if all(np.abs(centre - other).max() >= self._guide_side / 2 for other in centres[-64:]):
                centres.append(centre)
        stride = len(centres) // self._guide_count + 1
        return list(dict.fromkeys(self._place_guide(centre) for centre in centres[stride // 2 :: stride]))

    def _place_guide(self, centre: Array) -> Window:
        return Window.from_shape(self._layers[0].shape).fit_square(centre, self._guide_side)

    def start(self, guides: Sequence[Window], side: int, walk: Walk) -> None:
        """Match the blocks at the guides' offsets and, if too few match, at zero offset."""

        def match_guide(guide: Window) -> Array:
            return _estimate_coarse_offset(*self._layers, guide, self._max_shift, side)

        offsets = np.array(list(run_tasks(scale_progress(walk, 0, 0.1), match_guide, guides))).reshape(-1, 2)
        matched = ~np.isnan(offsets[:, 0])
        centres, offsets = compute_centres(guides)[matched], offsets[matched]
        if self._guides_trend is None and len(offsets) >= _MIN_POINTS:
            self._guides_trend = _Trend.from_points(centres, offsets)
        if matched.any():
            self._match(_predict_offsets(centres, offsets, self.centres), scale_progress(walk, 0.1, 0.9))
        if self.select_kept().size < max(_MIN_POINTS, self.tried.sum() / 2):
            self._match(np.zeros(self.centres.shape), scale_progress(walk, 0.9 if matched.any() else 0.1, 1))

    def grow(self, walk: Walk) -> None:
        """Retry the failed blocks at the offsets that their neighbours predict, until no more match."""
        for number in range(_MAX_ROUNDS):
            kept = self.select_kept()
            if not kept.size:
                return
            guesses = _predict_offsets(self.centres[kept], self.offsets[kept], self.centres)
            round_walk = scale_progress(walk, number / _MAX_ROUNDS, (number + 1) / _MAX_ROUNDS)
            if not self._match(guesses, round_walk):
                return

    def probe(self, radius: int, walk: Walk) -> None:
        """Search within `radius` for a sample of the failed blocks, and grow from those that match.

        A guide sees only the offset of most of its window, and so misses a smaller part.
        """
        kept = self.select_kept()
        failed = np.setdiff1d(np.flatnonzero(self.tried), kept)
        if kept.size < _MIN_POINTS or failed.size <= _MIN_SUPPORTERS:
            return
        neighbours = find_nearest(self.centres, self.centres[failed], _NEIGHBOURS + 1)
        inside = failed[np.isin(neighbours, failed).sum(axis=1) > _MIN_SUPPORTERS]
        # At random, since a stride could fall on a few columns of the lattice.
        probes = np.sort(np.random.default_rng(0).permutation(inside)[:_MAX_PROBES])
        guesses = _predict_offsets(self.centres[kept], self.offsets[kept], self.centres)

        def match(index: int) -> Array:
            return match_distant_block(*self._layers, self._blocks[index], guesses[index], radius)

        offsets = np.array(list(run_tasks(scale_progress(walk, 0, 0.5), match, probes.tolist())))
        matched = ~np.isnan(offsets.reshape(-1, 2)[:, 0])
        if matched.any():
            nearest = find_nearest(self.centres[probes[matched]], self.centres, 1)[:, 0]
            self._match(offsets[matched][nearest], scale_progress(walk, 0.5, 0.8))
            self.grow(scale_progress(walk, 0.8, 1))

    def straighten(self, walk: Walk) -> None:
        """If rotation or scale smears the blocks, remove it from the reference and match them all again."""
        kept = self.select_kept()
        trend = self._guides_trend
        if kept.size >= 2 * _MIN_POINTS:
            trend = _Trend.from_points(self.centres[kept], self.offsets[kept])
        if trend is None or np.abs(trend.slopes).max() * self._blocks[0].height < _MAX_SMEAR:
            return
        test, reference = self._layers
        retry = _Search(test, trend.warp_reference(reference), self._region, self._blocks, self._max_shift)
        retry.start([], 0, scale_progress(walk, 0, 0.8))
        retry.grow(scale_progress(walk, 0.8, 1))
        better = retry.select_kept()
        if better.size > 0.9 * kept.size:
            # The others stay, since a displaced part does not follow the trend.
            self.offsets[better] = (retry.offsets + trend.evaluate(self.centres - retry.offsets))[better]
            self.tried |= retry.tried

    def _match(self, guesses: Array, walk: Walk) -> bool:
        """Match the unmatched blocks not yet tried near these guesses. Return whether any matched."""
        side = self._blocks[0].height
        pending = np.ones(len(self._blocks), bool)
        pending[self.select_kept()] = False
        for earlier in self._guesses:
            pending &= ~(np.abs(guesses - earlier).max(axis=1) < compute_search_radius(side) / 3)
        self._guesses.append(np.where(pending[:, None], guesses, np.nan))
        tasks = split_batches(np.flatnonzero(pending), side)

        def match(batch: Array) -> Matches:
            blocks = [self._blocks[index] for index in batch]
            return match_blocks(*self._layers, blocks, guesses[batch], self._max_error)

        any_matched = False
        for matches, batch in zip(run_tasks(walk, match, tasks), tasks):
            matched = ~np.isnan(matches.offsets[:, 0])
            self.offsets[batch[matched]] = matches.offsets[matched]
            self.tried[batch] |= matches.tried
            any_matched |= bool(matched.any())
        return any_matched


def _estimate_coarse_offset(
    test: Layer, reference: Layer, window: Window, max_shift: float, side: int
) -> Array:
    """Return the (down, across) offset of a window downsampled to about `side` pixels; NaN if unclear."""
    factor = max(min(round(max(window.shape) / side), min(window.shape) // 32), 1)
    shape = window.height // factor, window.width // factor
    if factor > 1:
        axes = Axis(window.top + factor / 2, factor), Axis(window.left + factor / 2, factor)
        test = regrid_layer(test, *axes, shape)
        reference = regrid_layer(reference, *axes, shape)
        window = Window.from_shape(shape)
    radius = max(math.ceil(min(max_shift / factor, 0.6 * max(shape))) + 1, 8)
    peaks = find_peaks(read_patches(test, [window]), read_patches(reference, [window]), radius, radius)
    if peaks.ratios[0] < MIN_GUESS_RATIO:
        return np.full(2, np.nan)
    return peaks.offsets[0] * factor


class _Trend(NamedTuple):
    """An affine model of the offsets over the scene."""

    origin: Array
    slopes: Array

    @classmethod
    def from_points(cls, centres: Array, offsets: Array) -> _Trend:
        slopes = _fit_slopes(centres, offsets)
        return cls(np.median(offsets - np.einsum("na,ab->nb", centres, slopes), axis=0), slopes)

    def evaluate(self, points: Array) -> Array:
        """Evaluate the trend at points whose last axis is (row, column)."""
        return self.origin + points[..., :1] * self.slopes[0] + points[..., 1:] * self.slopes[1]

    def warp_reference(self, reference: Layer) -> Layer:
        """Return the reference, rotated and scaled to match the test."""

        def positions(window: Window) -> Array:
            points = np.moveaxis(np.indices(window.shape), 0, -1) + np.add(window[:2], 0.5)
            return np.moveaxis(points - self.evaluate(points), -1, 0)

        return warp_layer(reference, positions, (1, 1), reference.shape, cubic_weights)


def _find_inliers(offsets: Array) -> Array:
    """Return which offsets lie within three times the median distance from the median."""
    distances = np.hypot(*(offsets - np.median(offsets, axis=0)).T)
    return distances <= 3 * np.median(distances) + 1e-9


def _predict_offsets(centres: Array, offsets: Array, points: Array) -> Array:
    """Predict the offsets at `points` from the nearest tie point and the overall trend."""
    slopes = _fit_slopes(centres, offsets)
    nearest = find_nearest(centres, points, 1)[:, 0]
    return offsets[nearest] + np.einsum("na,ab->nb", points - centres[nearest], slopes)


def find_supported(centres: Array, offsets: Array) -> Array:
    """Return which offsets agree with at least two of their neighbours.

    Requiring a majority would discard a small part of a mosaic that really is displaced.
    """
    if len(centres) <= _MIN_SUPPORTERS:
        return np.zeros(len(centres), bool)
    residuals = offsets - np.einsum("na,ab->nb", centres, _fit_slopes(centres, offsets))
    neighbours = find_nearest(centres, centres, _NEIGHBOURS + 1)[:, 1:]
    differences = np.hypot(*(residuals[neighbours] - residuals[:, None]).T).T
    distances = np.hypot(*(centres[neighbours] - centres[:, None]).T).T
    # Over rough relief all neighbours differ, so widen the tolerance, within a limit.
    roughness = np.minimum(2 * np.median(differences), 5 * _STRAIN * distances)
    return (differences <= _TOLERANCE + _STRAIN * distances + roughness).sum(axis=1) >= _MIN_SUPPORTERS


def _fit_slopes(centres: Array, offsets: Array) -> Array:
    """Fit how the offsets change down and across, as under rotation or scaling, ignoring outliers."""
    slopes = np.zeros((2, 2))
    if len(centres) < 4:
        return slopes
    for _ in range(4):
        inliers = _find_inliers(offsets - np.einsum("na,ab->nb", centres, slopes))
        points = centres[inliers] - centres[inliers].mean(axis=0)
        # The ridge term, in square pixels, gives a slope of 0 across collinear points.
        scatter = np.einsum("na,nb->ab", points, points) + 100 * np.eye(2)
        # Inverted by hand, since LAPACK would start its threads.
        (a, b), (_, d) = scatter
        inverse = np.array([[d, -b], [-b, a]]) / (a * d - b * b)
        slopes = np.einsum("ab,nb,nc->ac", inverse, points, offsets[inliers])
    return slopes


def find_nearest(centres: Array, points: Array, count: int) -> Array:
    """Return the indexes of the `count` nearest centres to each point, nearest first."""
    count = min(count, len(centres))
    indexes = []
    for first in range(0, len(points), _CHUNK_SIZE):
        stop_if_cancelled()
        chunk = points[first : first + _CHUNK_SIZE]
        squared_distances = (chunk[:, :1] - centres[:, 0]) ** 2 + (chunk[:, 1:] - centres[:, 1]) ** 2
        near = np.argpartition(squared_distances, count - 1, axis=1)[:, :count]
        order = np.take_along_axis(squared_distances, near, 1).argsort(axis=1)
        indexes.append(np.take_along_axis(near, order, 1))
    return np.concatenate(indexes)
