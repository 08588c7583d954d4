"""Estimates the levels (gain and offset) and the shift between a test raster and its reference.

The levels are those of test = gain x reference + offset. A regression on single pixels is flattened by blur
in the test raster and by noise in the reference. So the line is fitted to smooth local means, which noise
hardly moves, with an extra term for the effect of blur.

The shift comes from matching a few dozen blocks of the mean of the bands.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import partial

import numpy as np

from ..numerics.arrays import Array, Pixels, compute_median, iter_plane_groups
from ..numerics.filters import correlate_down
from ..numerics.regrid import Layer
from ..numerics.windows import Window
from ..position.matching import BLOCK_SIZE, choose_block_size, make_lattice, match_blocks
from ..position.tiepoints import compute_mean_offset, find_tie_points
from ..walk import stop_if_cancelled
from .pair import Levels, PairPixels, ReadPair, Shift, make_layer

# The smaller sizes are fallbacks for small rasters and scattered valid pixels.
_CELL_SIZES = (32, 16, 8, 4, 2, 1)
_TARGET_CELLS = 40
_MIN_CELLS = 8
_MIN_CORRELATION = 0.6
_ITERATIONS = 6
# In median residuals. A cell beyond this is cloud or changed ground, and gets no weight.
_OUTLIER_THRESHOLD = 7

MIN_SHIFT = 0.05
"""In pixels. A smaller shift is not named."""
_FIRST_BLOCKS = 4
_MAX_ALIGNED_OFFSET = 0.15
_PATCH_BLOCKS = 25
_SEARCH_BLOCKS = 49
# Patches that correlate this well are nearly aligned, so a wider search would find nothing.
_ALIGNED_CORRELATION = 0.9
# In pixels, about the median. Repetitive texture gives matches that scatter more.
_MAX_SCATTER = 1.0


def fit_levels(patches: Sequence[PairPixels]) -> Levels:
    """Fit each band's gain and offset; NaN for a band that is constant or unrelated to the reference."""
    bands = len(patches[0].test)
    for size in _CELL_SIZES:
        cells = [_Cells(patch, size) for patch in patches if min(patch.mask.shape) >= size]
        count = sum(int(patch_cells.usable.sum()) for patch_cells in cells)
        if count >= _TARGET_CELLS:
            break
    if count < _MIN_CELLS:
        return Levels(*np.full((2, bands), np.nan))
    return _fit_lines(*np.concatenate([patch_cells.measure_bands() for patch_cells in cells], axis=-1))


class _Cells:
    """The bell-shaped windows of a patch, which overlap by half."""

    def __init__(self, patch: PairPixels, size: int) -> None:
        self._patch = patch
        self._step = max(size // 2, 1)
        angles = np.pi * (np.arange(size) + 0.5) / size
        bell = np.sin(angles) ** 2
        self._bell = tuple(bell / bell.sum())
        # The bell's second derivative. Blur changes a mean in proportion to the sum under it.
        self._curvature = tuple(np.cos(2 * angles) / size) if size > 2 else (0.0,) * size
        # Without gaps every cell has the same weights, so one cell is enough to filter.
        mask = np.ones((size, size)) if patch.mask.all() else patch.mask.astype(float)
        shape = [(side - size) // self._step + 1 for side in patch.mask.shape[::-1]]
        self._weights = np.broadcast_to(self._filter(mask, self._bell, self._bell), shape)
        self._curvature_weights = np.broadcast_to(self._filter_curvature(mask), shape)
        self.usable = self._weights > 0.5

    def _filter(self, planes: Array, down: tuple[float, ...], across: tuple[float, ...]) -> Array:
        rows = correlate_down(planes, (down,), self._step)
        return correlate_down(rows.swapaxes(-1, -2), (across,), self._step)

    def _filter_curvature(self, plane: Array) -> Array:
        return self._filter(plane, self._curvature, self._bell) + self._filter(
            plane, self._bell, self._curvature
        )

    def measure_bands(self) -> Array:
        """Return each cell's mean in the reference, its mean difference, and the reference's curvature."""
        groups = []
        for group in iter_plane_groups(self._patch.test):
            y, x = (
                Pixels(side.values[group], side.valid).zero_invalid(float) for side in self._patch.split()
            )
            sums = self._filter(np.stack([x, y - x]), self._bell, self._bell)
            mean, difference = sums[..., self.usable] / self._weights[self.usable]
            curvature = (
                self._filter_curvature(x)[:, self.usable] - mean * self._curvature_weights[self.usable]
            )
            groups.append([mean, difference, curvature])
        return np.concatenate(groups, axis=1)


def _fit_lines(x: Array, difference: Array, curvature: Array) -> Levels:
    """Fit a robust line to each row of cells. Fitting the difference gives equal rasters exactly 1 and 0."""
    centre, std = x.mean(axis=1, keepdims=True), x.std(axis=1, keepdims=True)
    is_constant = std <= 1e-12 * abs(centre)
    std[is_constant] = 1
    terms = np.stack([(x - centre) / std, np.ones_like(x), curvature / std], axis=1)
    # Start from a median line, so that a bright cloud cannot capture the fit.
    order = np.argsort(x)
    half = x.shape[1] // 2
    ordered = np.take_along_axis(np.array([terms[:, 0], difference]), order[None], axis=2)
    run, rise = ordered[..., -half:] - ordered[..., :half]
    residuals = difference - terms[:, 0] * compute_median(rise / np.maximum(run, 1e-12))[:, None]
    residuals -= compute_median(residuals)[:, None]
    # In a mostly flat raster, the floor stops the few cells with detail from counting as outliers.
    floor = 0.01 * np.std(x + difference, axis=1, keepdims=True) + 1e-12 * std
    for _ in range(_ITERATIONS):
        stop_if_cancelled()
        threshold = _OUTLIER_THRESHOLD * compute_median(np.abs(residuals))[:, None] + floor
        weights = np.maximum(1 - (residuals / threshold) ** 2, 0) ** 2
        inverse = np.linalg.pinv(np.einsum("bik,bjk,bk->bij", terms, terms, weights), 1e-12)
        fit = np.einsum("bij,bj->bi", inverse, np.einsum("bjk,bk->bj", terms, weights * difference))
        residuals = difference - np.einsum("bi,bik->bk", fit, terms)
    slope = fit[:, 0] / std[:, 0]
    average = partial(np.average, axis=1, weights=weights)
    explained = (1 + slope) ** 2 * average((x - np.expand_dims(average(x), 1)) ** 2)
    is_related = (abs(1 + slope) >= 1e-12) & (
        explained > _MIN_CORRELATION**2 * (explained + average(residuals**2))
    )
    lines = 1 + slope, fit[:, 1] - slope * centre[:, 0]
    return Levels(*np.where(is_related & ~is_constant[:, 0], lines, np.nan))


def find_shift(
    read: ReadPair, region: Window, patches: Sequence[PairPixels], always_search: bool = False
) -> Shift | None:
    """Return the shift that the patches agree on, or else search the whole region.

    That search is skipped for patches that correlate well, unless `always_search` is set.
    """
    planes = [[_average_bands(side) for side in patch.split()] for patch in patches]
    if all(np.array_equal(test.values, reference.values) for test, reference in planes):
        return 0.0, 0.0
    # On a small pair, matching takes as long as scoring, and a few blocks can show that there is no shift.
    shift = _match_patches(planes, _FIRST_BLOCKS, _MAX_ALIGNED_OFFSET) if len(planes) == 1 else None
    if shift is None or math.hypot(*shift) >= MIN_SHIFT:
        shift = _match_patches(planes, _PATCH_BLOCKS)
    if shift is None and (
        always_search or np.median([_correlate(*pair) for pair in planes]) < _ALIGNED_CORRELATION
    ):
        shape = region.bottom, region.right
        test = Layer(lambda window: _average_bands(read(window).split()[0]), shape, 1)
        reference = Layer(lambda window: _average_bands(read(window).split()[1]), shape, 1)
        return find_tie_points(test, reference, region=region, max_blocks=_SEARCH_BLOCKS).shift
    return shift


def find_shift_to_band(read: ReadPair, region: Window, patches: Sequence[PairPixels]) -> Shift | None:
    """Return the shift to a single-band reference, such as a pan, from the test band most like it.

    Shadows and vegetation look different in infrared bands, which can mimic half a pixel of shift.
    """

    def select_band(band: int, pixels: PairPixels) -> PairPixels:
        return pixels._replace(test=pixels.test[band : band + 1])

    def sum_correlations(band: int) -> float:
        stop_if_cancelled()
        return sum(_correlate(*map(_average_bands, select_band(band, patch).split())) for patch in patches)

    best = max(range(len(patches[0].test)), key=sum_correlations)
    return find_shift(
        lambda window: select_band(best, read(window)),
        region,
        [select_band(best, patch) for patch in patches],
    )


def _average_bands(pixels: Pixels) -> Pixels:
    values = pixels.values if pixels.valid is None else pixels.zero_invalid(pixels.values.dtype)
    valid = None if pixels.valid is None else pixels.valid[None]
    return Pixels(values.mean(axis=0, keepdims=True, dtype=np.float64), valid)


def _correlate(test: Pixels, reference: Pixels) -> float:
    """Return the absolute value of Pearson's correlation."""
    y, x = (values - values.mean() for values in (test.valid_values(), reference.valid_values()))
    return float(abs((x * y).sum()) / (np.sqrt((x * x).sum()) * np.sqrt((y * y).sum()) or 1))


def _match_patches(planes: list[list[Pixels]], count: int, max_offset: float | None = None) -> Shift | None:
    """Match up to `count` blocks. With `max_offset`, every one must match, and within that distance."""
    matched: list[Array] = []
    tried = 0
    for pair in planes:
        stop_if_cancelled()
        whole = Window.from_shape(pair[0].values.shape)
        side = choose_block_size(whole) if len(planes) == 1 else BLOCK_SIZE
        if min(whole.shape) < side:
            continue
        blocks = make_lattice(whole, side, count // len(planes), side / 4)
        test, reference = map(make_layer, pair)
        matches = match_blocks(test, reference, blocks, np.zeros((len(blocks), 2)))
        matched += [offset for offset in matches.offsets if not np.isnan(offset[0])]
        tried += int(matches.tried.sum())
    if not matched or len(matched) < tried / 3:
        return None
    offsets = np.array(matched)
    if max_offset and (len(offsets) < count or np.hypot(*offsets.T).max() > max_offset):
        return None
    if np.median(np.hypot(*(offsets - np.median(offsets, axis=0)).T)) > _MAX_SCATTER:
        return None
    return compute_mean_offset(offsets)
