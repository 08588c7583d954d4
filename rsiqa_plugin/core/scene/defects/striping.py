"""The strength and angle of a band's stripes, from patches that tile it.

In each patch, ridges through the origin of the spectrum give candidate directions. The lines in each
direction are cut into quarters: stripes add the same cross profile to every quarter, while the ground adds a
different one to each. Patches are in grey levels, with NaN for invalid or clipped pixels.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from functools import cache, cached_property, lru_cache
from itertools import compress
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ...language import phrase, tr
from ...measure import Measure
from ...numerics.arrays import Array, Pixels, compute_median, divide
from ...numerics.convolution import hash_weights
from ...numerics.fourier import transform_columns
from ...numerics.histogram import BYTE_RANGE
from ...numerics.windows import Window, make_block_edges, sum_over_blocks
from ...result import Result, likelihood_key
from ...score import Better, Pooling, Score
from ...walk import stop_if_cancelled
from ..detail_network import DETAIL_WEIGHTS_PATH, PATCH_SIDE
from ..patches import MIN_LIKELIHOOD, confirm_worst_place, could_have_fault, estimate_likelihood
from ..subject import Band, BandTile


class _Thresholds(NamedTuple):
    """The minimum agreement of the quarters, where 1 is the same profile and 0 unrelated ones."""

    curvature: float
    steps: float
    wave: float


# The zero-padding factor of a patch's spectrum along the stripes.
_SLOPE_OVERSAMPLING = 3
_MAX_RIDGE_PERIOD = 40
_WIDE_PERIOD = 10
# In steps of slope: the neighbours that a ridge must stand above.
_RIDGE_RADIUS = 48
# The highest power on a ridge that is worth tracing, over the median power at that frequency.
_MIN_RIDGE_PEAK = 20
_CONTRAST_CELL = 8

_MIN_LENGTH = 96
"""The minimum length of a stripe in pixels, and the minimum number of lines."""
_RUN = 8
_QUARTERS = 4
_GROUND_CELL = 32
_PRETEST_ROWS = 32
_MIN_PRETEST_CORRELATION = 0.35
# In grey levels squared. The floor keeps a flat area from taking all the weight.
_MIN_VARIANCE = 1.0

_OCTAVES = 5
_AGREEMENT_CELL = 32
_MAX_WAVE_PERIOD = 66
_MIN_PERIODS = 4
# The least zero-padding factor of a profile's spectrum.
_WAVE_OVERSAMPLING = 8
# How many times a wave's power must be that of the frequencies around it.
_MIN_PROMINENCE = 14
# In radians: the changes of a wave's phase down a patch that are tried.
_DRIFTS = np.arange(-20, 21) / 10
# The rms step of stripes three pixels wide, over their own rms.
_FINE_STEP = 0.8

_PATCH_SIDE = 256
# A sample of this many patches each way is searched at every angle.
_SAMPLE_SIDE = 4
# Fields and streets may line up locally, so stripes in few patches need strict thresholds.
_LOCAL = _Thresholds(curvature=0.55, steps=0.65, wave=0.95)
_LOCAL_AT_ANGLE = _Thresholds(curvature=0.9, steps=0.93, wave=0.98)
_ALONG_AXIS = _Thresholds(curvature=0.2, steps=0.3, wave=0.6)
_AT_ANGLE = _Thresholds(curvature=0.4, steps=0.55, wave=0.7)
# Crop rows look like strong stripes, but are less regular.
_STRONG_ALONG_AXIS = _Thresholds(curvature=0.55, steps=0.85, wave=0.95)
_STRONG_AT_ANGLE = _Thresholds(curvature=0.86, steps=0.9, wave=0.96)
_EXACT = _Thresholds(curvature=0.97, steps=0.97, wave=0.93)
# In grey levels: no rows on the ground are stronger.
_MAX_GROUND_RMS = 45.0
# Waves along an axis of the reduced copy.
_WIDE = _Thresholds(curvature=1, steps=1, wave=0.85)
# In grey levels: stripes beyond this outweigh any ground.
_STRONG_RMS = 15.0
# In grey levels: faint lines at an angle are mostly furrows, so they too get the strict thresholds.
_FAINT_RMS = 3.5
_ANGLE_TOLERANCE = 2.0
# The pretest for stripes at an angle compares rows this far apart.
_PRETEST_LAG = 24
_PRETEST_STRIDE = 17
_SQUARE_SIDE = 160
_MIN_SLANT_CORRELATION = 0.17
# A patch with more clipped pixels is also searched with them, since strong stripes clip.
_MAX_CLIPPED_FRACTION = 0.03
# Wide bands: their least width, and their least step over the median step between lines.
_MIN_BAND_WIDTH = 12
_MIN_EDGE_RATIO = 6
# Wide waves are sought in a copy of the band that is reduced at least this much, to about this side.
_MIN_REDUCTION = 4
_REDUCED_SIDE = 384
# The least share that such a wave has of the rms step between lines.
_MIN_WAVE_SHARE = 0.7
# Stripes over this share of the grey range are put to the detail network.
_SUSPECT_FRACTION = 0.004
# In grey levels. Stripes as strong as this would leave it in no doubt, so a doubt means rows on the ground.
_OBVIOUS_RMS = 11.5
_MIN_OBVIOUS_LIKELIHOOD = 0.87
# It sees wide stripes in a copy that is reduced to bring their period to about this.
_VISIBLE_PERIOD = 12
_MAX_VIEW_SIDE = 1024


def _find_candidate_slopes(steps: Array) -> list[float]:
    """Return the best slopes for random stripes and wide and fine waves, in columns per row (-1 to 1)."""
    height, width = (side // _CONTRAST_CELL * _CONTRAST_CELL for side in (len(steps) - 1, steps.shape[1]))
    steps = steps[:height, :width].copy()
    # Stripes show best on smooth ground.
    energy = sum_over_blocks(steps**2, *(make_block_edges(0, side, _CONTRAST_CELL) for side in steps.shape))
    lines = steps.reshape(-1, _CONTRAST_CELL, width)
    lines /= (energy / _CONTRAST_CELL**2 + 4).repeat(_CONTRAST_CELL, axis=1)[:, None]
    slopes, frequencies, indexes = _index_rays(height, width)
    across = transform_columns(steps.T[None], width, frequencies[-1] + 1)[:, frequencies[0] :]
    length = height * _SLOPE_OVERSAMPLING
    spectrum = transform_columns(across.swapaxes(1, 2), length, length)
    ratios = np.einsum("pij,pij->ij", spectrum, spectrum).take(indexes)
    ratios += np.float32(1e-12)
    ratios /= compute_median(ratios[:, ::8])[:, None]
    broad = np.log(1 + ratios).mean(axis=0)
    sums = np.pad(broad, (_RIDGE_RADIUS + 1, _RIDGE_RADIUS), "reflect").cumsum(dtype=float)
    broad -= (sums[-len(broad) :] - sums[: len(broad)]) / (2 * _RIDGE_RADIUS + 1)
    first_fine = np.count_nonzero(frequencies * _WIDE_PERIOD < width)
    peaks = [np.einsum("ij,ij->j", part, part, dtype=float) for part in np.split(ratios, [first_fine])]
    ridges = {int(ridge.argmax()) for ridge in (broad, *peaks)}
    return [float(slopes[ridge]) for ridge in sorted(ridges) if ratios[:, ridge].max() > _MIN_RIDGE_PEAK]


@lru_cache(maxsize=4)
def _index_rays(height: int, width: int) -> tuple[Array, Array, Array]:
    """Return the slopes, the frequencies across, and the flat index of each pair in the spectrum."""
    slopes = np.arange(-height, height + 1) / height
    frequencies = np.arange(width // _MAX_RIDGE_PERIOD, width // 2 + 1)
    length = height * _SLOPE_OVERSAMPLING
    indexes = np.rint(-np.outer(frequencies / width, slopes) * length).astype(int) % length
    return slopes, frequencies, indexes * len(frequencies) + np.arange(len(frequencies))[:, None]


def _shear_steps(steps: Array, slope: float) -> Array:
    """Return the steps with each line of `slope` as a column."""
    if slope == 0:
        return steps
    height, width = steps.shape
    shifts = np.rint(-slope * np.arange(height)).astype(int)
    shifts -= shifts.min()
    sheared = np.full((height, width + shifts.max()), np.nan, np.float32)
    sliding_window_view(sheared, width, axis=1, writeable=True)[np.arange(height), shifts] = steps
    return sheared


def _compute_profiles(steps: Array) -> Array | None:
    """Return the level of each line in each quarter of its length, or None if too few lines are long enough.

    Smooth ground gets the most weight.
    """
    runs = steps[: len(steps) // _RUN * _RUN].reshape(-1, _RUN, steps.shape[1])
    means = runs.sum(axis=1) / _RUN
    valid = ~np.isnan(means)
    counts = valid.sum(axis=0, dtype=np.int16)
    lines = np.flatnonzero(counts >= max(_MIN_LENGTH, 0.4 * len(steps)) / _RUN)
    if len(lines) < _MIN_LENGTH:
        return None
    variances = np.einsum("ijk,ijk->ik", runs, runs) / _RUN - means**2
    long = slice(lines[0], lines[-1] + 1) if lines[-1] - lines[0] < len(lines) else lines
    valid, means, variances = (plane[:, long].copy() for plane in (valid, means, variances))
    means[~valid] = 0
    variances = np.fmax(variances, 0) + _MIN_VARIANCE
    ranks = (valid.cumsum(axis=0, dtype=np.int16) - 1) * _QUARTERS
    limits = np.arange(_QUARTERS + 1, dtype=np.int16)[:, None, None] * counts[long]
    members = np.diff(valid & (ranks >= limits), axis=0).astype(np.float32)
    levels = np.zeros(0)
    for _ in range(3):
        misfits = (means - np.einsum("qij,qj->ij", members, levels)) ** 2 if levels.size else 0
        weights = 1 / (variances + misfits)
        levels = np.einsum("qij,ij->qj", members, weights * means) / np.einsum("qij,ij->qj", members, weights)
    return np.asarray(levels.cumsum(axis=1, dtype=np.float64))


def _measure_ground_deviation(patch: Array) -> float:
    """Return a robust standard deviation of the ground, over cells too large for stripes to show."""
    edges = [make_block_edges(0, side, _GROUND_CELL) for side in patch.shape]
    means = divide(sum_over_blocks(np.nan_to_num(patch), *edges), sum_over_blocks(~np.isnan(patch), *edges))
    low, high = np.nanpercentile(means, [16, 84])
    return float(high - low) / 2


def _compute_signs(values: Array, valid: Array | None, rows: Array | slice, lag: int) -> Array:
    """Return the sign of each step over `lag` columns in these rows, or 0 where it is not valid."""
    lines = np.ascontiguousarray(values[rows])
    after, before = lines[..., lag:], lines[..., :-lag]
    signs: Array = (after > before).view(np.int8) - (after < before).view(np.int8)
    if valid is not None:
        usable = valid[rows]
        signs *= usable[..., lag:] & usable[..., :-lag]
    return signs


def _turn_both_ways(values: Array, valid: Array | None) -> list[Pixels]:
    return [Pixels(values, valid), Pixels(values.T, None if valid is None else valid.T)]


def _has_stripe_signs(values: Array, valid: Array | None) -> bool:
    """Test on a few rows whether the top and the bottom step up and down at the same columns."""
    signs = _compute_signs(values, valid, slice(None, None, len(values) // _PRETEST_ROWS), 1)
    half = len(signs) // 2
    top = signs[:half].sum(axis=0, dtype=np.float32)
    bottom = signs[half:].sum(axis=0, dtype=np.float32)
    return bool((top * bottom).sum() > _MIN_PRETEST_CORRELATION * (top**2 + bottom**2).sum() / 2)


def _spread_squares(edges: Array) -> Array:
    """Return where the squares start that cover each patch between these edges."""
    starts = [
        np.linspace(start, stop - _SQUARE_SIDE, -((start - stop) // _SQUARE_SIDE))
        for start, stop in zip(edges, edges[1:])
        if stop - start >= _SQUARE_SIDE
    ]
    return np.concatenate([[], *starts]).astype(int)


def _find_slanted_squares(values: Array, valid: Array | None, tops: Array, lefts: Array) -> list[Window]:
    """Return the squares whose steps recur further down, all moved sideways by the same amount."""
    if not tops.size or not lefts.size:
        return []
    rows = tops[:, None] + np.arange(0, _SQUARE_SIDE - _PRETEST_LAG, _PRETEST_STRIDE)
    signs = _compute_signs(values, valid, np.array([rows, rows + _PRETEST_LAG]), 2)
    signs = sliding_window_view(signs, _SQUARE_SIDE - 2, axis=-1)[..., lefts, :]
    upper, lower = np.fft.rfft(signs, _SQUARE_SIDE)
    products = np.fft.irfft((upper * lower.conj()).sum(axis=1))
    shifted = products[..., np.r_[1 : _PRETEST_LAG + 1, -_PRETEST_LAG:0]].max(axis=-1)
    has_signs = shifted > _MIN_SLANT_CORRELATION * np.count_nonzero(signs, axis=(0, 2, 4)) / 2
    return [
        Window(top, left, top + _SQUARE_SIDE, left + _SQUARE_SIDE)
        for top, left in np.array(np.meshgrid(tops, lefts, indexing="ij"))[:, has_signs].T.tolist()
    ]


def _measure_band_rms(profiles: Array) -> float:
    """Return the rms of wide bands, from edges that are one pixel sharp and alike in every quarter."""
    steps = np.diff(profiles)
    shared = steps.mean(axis=0)
    sizes = np.abs(shared)
    beside = np.maximum(np.roll(sizes, 1), np.roll(sizes, -1))
    is_alike = np.abs(steps - shared).max(axis=0) < sizes / 2
    floor = _MIN_EDGE_RATIO * compute_median(sizes) + 1
    edges = np.flatnonzero(is_alike & (sizes > floor) & (sizes > 3 * beside))
    # The two sides of a line are no band, and a single edge is a seam.
    is_wide = np.diff(edges) >= _MIN_BAND_WIDTH
    edges = edges[np.append(True, is_wide) & np.append(is_wide, True)] if edges.size else edges
    return float(np.median(sizes[edges])) / 2 if len(edges) > 1 else 0


def _has_exact_edges(profiles: Array) -> bool:
    """Return whether the largest step is the same in every quarter, and far above the rest."""
    steps = np.abs(np.diff(profiles))
    largest = steps[:, steps.mean(axis=0).argmax()]
    return bool(largest.min() > max(0.9 * largest.max(), 10 * np.percentile(steps, 80)))


class _Pattern:
    """The profiles of a patch in one direction. Each statistic is computed when first needed, and once."""

    def __init__(self, profiles: Array) -> None:
        self.profiles = profiles
        self._steps = np.diff(profiles)
        self.omega = _find_wave(self._steps.mean(axis=0))

    @property
    def period(self) -> float:
        return 2 * np.pi / self.omega if self.omega else 0

    def measure_rms(self, thresholds: _Thresholds) -> float:
        """Return the rms of the stripes, or 0 if the quarters agree too little."""
        curvature, steps = self._fine_agreements
        is_denied = curvature < thresholds.curvature and steps < thresholds.steps
        return max(0 if is_denied else self._broadband_rms, self.measure_wave_rms(thresholds))

    def measure_wave_rms(self, thresholds: _Thresholds) -> float:
        """Return the rms of smooth banding whose amplitude and phase hold along and across the patch."""
        if not self.omega:
            return 0
        amplitude = abs(self._wave_pieces.mean())
        if amplitude**2 < thresholds.wave * np.mean(np.abs(self._wave_pieces) ** 2):
            return 0
        # Only a wave at the Nyquist frequency has no mirror at the negative frequency.
        sidebands = 1 if (np.pi - self.omega) * self._steps.shape[1] < 0.9 * np.pi else 2
        return float(amplitude * np.sqrt(sidebands) / (2 * np.sin(self.omega / 2)))

    def is_fine(self, rms: float) -> bool:
        """Return whether stripes of this rms vary from line to line faster than the optics allow."""
        variance, _ = _measure_agreement(self._steps[None])
        return bool(variance[0] > (_FINE_STEP * rms) ** 2)

    @cached_property
    def _fine_agreements(self) -> Array:
        """The agreement in curvature and in steps. Being unblurred, stripes agree in the finest detail."""
        steps = self._steps[:, 1:] - self._steps.mean(axis=1, keepdims=True)
        return _measure_agreement(np.array([np.diff(self._steps), steps]))[1]

    @cached_property
    def _broadband_rms(self) -> float:
        """The rms of stripes of any pattern."""
        variances, agreements = _measure_agreement(_compute_haar_details(self.profiles))
        total = 0.0
        max_variance = np.inf
        for variance, agreement in zip(np.maximum(variances, 0), agreements):
            # The variance of sharp stripes at most doubles with each octave. Any more is the ground's.
            stripe_variance = min(variance, max_variance)
            max_variance = 2 * stripe_variance
            if agreement >= agreements[0] / 2:
                total += stripe_variance
        return math.sqrt(total)

    @cached_property
    def _wave_pieces(self) -> Array:
        """The wave's complex amplitude in each third across of each quarter along."""
        steps = self._steps - self._steps.mean(axis=1, keepdims=True)
        thirds = np.array_split(steps * np.exp(-1j * self.omega * np.arange(steps.shape[1])), 3, axis=1)
        return np.array([third.mean(axis=1) for third in thirds])


def _trace_pattern(steps: Array, slope: float = 0) -> _Pattern | None:
    profiles = _compute_profiles(_shear_steps(steps, slope))
    return None if profiles is None else _Pattern(profiles)


def _measure_agreement(details: Array) -> tuple[Array, Array]:
    """Return the covariance and the correlation of the quarters, from details of (scale, quarter, line)."""
    _, quarters, lines = details.shape
    count = lines // _AGREEMENT_CELL
    edges = np.arange(count + 1) * lines // count
    squares = (details**2).sum(axis=1)
    products = (details.sum(axis=1) ** 2 - squares) / (quarters - 1)
    variance, covariance = np.add.reduceat([squares, products], edges[:-1], axis=2) / (edges[1:] - edges[:-1])
    # A road or a dropped line fills few of the cells across.
    return compute_median(covariance) / quarters, compute_median(covariance / (variance + 1e-6))


def _compute_haar_details(profiles: Array) -> Array:
    """Return undecimated Haar details as (octave, quarter, line). Their variances add up to the total."""
    pad = 2**_OCTAVES
    lines = profiles.shape[1]
    sums = np.pad(profiles, [(0, 0), (pad, pad)], "symmetric").cumsum(axis=1)
    details = []
    for width in 2 ** np.arange(_OCTAVES):
        before, here, after = (sums[:, pad + shift :][:, :lines] for shift in (-width, 0, width))
        detail = (after - 2 * here + before) / (2 * width)
        # A brightness gradient is not a stripe.
        details.append(detail - detail.mean(axis=1, keepdims=True))
    return np.array(details)


def _find_wave(steps: Array) -> float:
    """Return the angular frequency of the wave that stands out in the steps between lines, or 0."""
    lines = len(steps)
    # A length with a large prime factor is many times slower to transform.
    length = 2 ** math.ceil(math.log2(_WAVE_OVERSAMPLING * lines))
    power = np.abs(np.fft.rfft(steps - steps.mean(), length)) ** 2
    first = max(lines // _MAX_WAVE_PERIOD, _MIN_PERIODS) * length // lines
    peak = first + int(power[first:].argmax())
    radius = 10 * length // lines
    is_prominent = power[peak] > _MIN_PROMINENCE * compute_median(
        power[max(peak - radius, 0) : peak + radius]
    )
    return 2 * np.pi * peak / length if is_prominent else 0


def _is_exact(patch: Array, pattern: _Pattern, rms: float) -> bool:
    """Return whether the stripes hold their pattern across different grounds. Crop rows fill one field."""
    return (
        pattern.measure_rms(_EXACT) > rms / 2 and not _measure_ground_deviation(patch) < rms < _MAX_GROUND_RMS
    )


def _trace_slanted_patterns(patch: Array) -> dict[float, _Pattern]:
    """Return the pattern at each candidate slope. A wave's slope is refined by its drift in phase."""
    patterns = {}
    steps = np.diff(patch)
    filled = steps.copy()
    filled[np.isnan(steps)] = 0
    for slope in _find_candidate_slopes(filled):
        pattern = _trace_pattern(steps, slope)
        if pattern and (omega := pattern.omega):
            wave = np.exp(-1j * omega * np.arange(steps.shape[1])).astype(np.complex64)
            # `@` would wake the threads of BLAS.
            real, imaginary = (np.einsum("ij,j", filled, part.copy()) for part in (wave.real, wave.imag))
            by_row = (real + 1j * imaginary) * np.exp(1j * omega * slope * np.arange(len(patch)))
            drift = _DRIFTS[np.abs(np.einsum("ij,j->i", _make_drifting_waves(len(patch)), by_row)).argmax()]
            if drift:
                slope += float(drift) / (omega * len(patch))
                pattern = _trace_pattern(steps, slope)
        # A line that drifts by under a pixel is the axis.
        if pattern and abs(slope) * len(patch) >= 1:
            patterns[slope] = pattern
    return patterns


@lru_cache(maxsize=4)
def _make_drifting_waves(length: int) -> Array:
    return np.asarray(np.exp(1j * np.outer(_DRIFTS, np.arange(length) / length)))


class _Stripes(NamedTuple):
    rms: float
    """In grey levels."""
    angle: float
    is_certain: bool
    period: float = 0
    """In pixels, where the stripes are a wave or wide bands."""
    is_exact: bool = False
    """They are more regular than any ground, so the network cannot deny them."""


_StripesByPatch = dict[tuple[int, int], list[_Stripes]]
"""Keyed by the row and column of each patch that could be assessed."""


class _Part(NamedTuple):
    stripes: _StripesByPatch
    reduced: list[tuple[Window, Array]]
    """The patches' places and grey levels in the reduced copy."""


class Striping(Measure[Band, BandTile, _Part]):
    scores = (
        Score(
            "STRIPING",
            phrase("Striping"),
            Better.LOWER,
            phrase(
                "The rms of the stripes where they are worst, as a share of the grey range. "
                "Over 0.005 shows on smooth ground."
            ),
            breaks=(0.002, 0.005, 0.01, 0.02),
            pooling=Pooling.WORST,
        ),
        Score(
            "STRIPE_ANGLE",
            phrase("Stripe angle"),
            Better.NEITHER,
            phrase(
                "The direction of the worst band's stripes, anticlockwise from the rows: "
                "0 is along rows and 90 along columns."
            ),
            phrase("degrees"),
            follows="STRIPING",
        ),
    )
    per_band = True

    def __init__(self, subject: Band) -> None:
        super().__init__(subject)
        # The last patch each way takes what is left over.
        self._edges = [
            np.append(np.arange(max(side // _PATCH_SIDE, 1)) * _PATCH_SIDE, side) for side in subject.shape
        ]
        rows, columns = (
            (2 * np.arange(_SAMPLE_SIDE) + 1) * (len(edges) - 1) // (2 * _SAMPLE_SIDE)
            for edges in self._edges
        )
        self._sample = {(int(row), int(column)) for row in rows for column in columns}
        if math.prod(len(edges) - 1 for edges in self._edges) > _SAMPLE_SIDE**2:
            # One colour of a chessboard is enough to tell what is widespread.
            self._sample = {
                (int(rows[down]), int(columns[across]))
                for down, across in np.ndindex(_SAMPLE_SIDE, _SAMPLE_SIDE)
                if down % 2 == across % 2
            }
        self._squares = [_spread_squares(edges) for edges in self._edges]
        self._stripes: _StripesByPatch = {}
        reduction = 2 ** math.ceil(math.log2(math.sqrt(math.prod(subject.shape)) / _REDUCED_SIDE))
        self._reduction = int(np.clip(reduction, _MIN_REDUCTION, _PATCH_SIDE))
        self._reduced = np.full([side // self._reduction for side in subject.shape], np.nan, np.float32)

    @classmethod
    def version(cls) -> str:
        return hash_weights(DETAIL_WEIGHTS_PATH)

    def _find_patch(self, row: int, column: int) -> Window:
        rows, columns = self._edges
        return Window(*map(int, (rows[row], columns[column], rows[row + 1], columns[column + 1])))

    def _iterate_patches(self, window: Window) -> Iterator[tuple[tuple[int, int], Window]]:
        """Yield the index and window of each patch that starts in `window`."""
        rows, columns = self._edges
        for row in range(*rows[:-1].searchsorted([window.top, window.bottom])):
            for column in range(*columns[:-1].searchsorted([window.left, window.right])):
                yield (row, column), self._find_patch(row, column)

    def reach(self, window: Window) -> Window:
        for _, patch in self._iterate_patches(window):
            window = window.union(patch)
        return window

    def measure(self, tile: BandTile) -> _Part:
        part = _Part({}, [])
        if min(self.subject.shape) <= _MIN_LENGTH:
            return part
        for index, patch in self._iterate_patches(tile.window):
            stop_if_cancelled()
            values = patch.crop(tile.pixels.values, tile.extent)
            valid = tile.crop_valid(patch)
            if valid is not None and np.count_nonzero(valid) < _MIN_LENGTH**2:
                continue
            place = Window(*(edge // self._reduction for edge in patch))
            part.reduced.append((place, self._convert_to_grey(*_reduce(values, valid, self._reduction))))
            for stripes in self._search_patch(index, Pixels(values, valid)):
                part.stripes.setdefault(index, []).extend(stripes)
        for index, certain in self._search_squares(tile):
            part.stripes.setdefault(index, []).append(certain)
        return part

    def _search_patch(self, index: tuple[int, int], pixels: Pixels) -> Iterator[list[_Stripes]]:
        """Yield the stripes of each direction that can be assessed."""
        values, patch = pixels.values, self._find_patch(*index)
        searched = [
            index in self._sample or _has_stripe_signs(*turned) for turned in _turn_both_ways(*pixels)
        ]
        is_possible = cache(lambda: could_have_fault(self.subject, "striping", patch))
        if not all(searched):
            yield []
        for usable in self._list_masks(*pixels) if any(searched) else ():
            grey = self._convert_to_grey(values, usable)
            for transposed in compress((False, True), searched):
                plane = grey.T.copy() if transposed else grey
                slanted = _trace_slanted_patterns(plane) if index in self._sample else {}
                if (found := _detect_stripes(plane, transposed, slanted)) is None:
                    continue
                straight = [stripes for stripes in found if not stripes.angle % 90]
                # The network costs more than the search, which seldom finds anything.
                yield found if found != straight and is_possible() else straight

    def _search_squares(self, tile: BandTile) -> Iterator[tuple[tuple[int, int], _Stripes]]:
        """Yield the stripes at an angle that are certain in a square, with the index of its patch."""
        corner = tile.extent[:2]
        # The squares of the patches that start in the window, in the tile's own pixels.
        starts = [
            squares[slice(*squares.searchsorted(edges[edges[:-1].searchsorted(span)]))] - origin
            for squares, edges, span, origin in zip(
                self._squares, self._edges, (tile.window[::2], tile.window[1::2]), corner
            )
        ]
        for transposed, (plane, mask) in enumerate(_turn_both_ways(*tile.pixels)):
            order = -1 if transposed else 1
            for square in _find_slanted_squares(plane, mask, *starts[::order]):
                stop_if_cancelled()
                row, column = (
                    int(edges.searchsorted(start + origin, "right")) - 1
                    for edges, start, origin in zip(self._edges, square[:2][::order], corner)
                )
                grey = self._convert_to_grey(square.crop(plane), None if mask is None else square.crop(mask))
                slanted = _trace_slanted_patterns(grey)
                if not any(pattern.measure_rms(_LOCAL_AT_ANGLE) for pattern in slanted.values()):
                    continue
                for stripes in _detect_stripes(grey, bool(transposed), slanted) or []:
                    if stripes.is_certain and stripes.angle % 90:
                        yield (row, column), stripes

    def _list_masks(self, values: Array, valid: Array | None) -> list[Array | None]:
        """Return the pixels to search: the unclipped, and all of them too if many are clipped."""
        low, high = map(values.dtype.type, self.subject.histogram.extremes)
        unclipped = (values > low) & (values < high)
        if valid is not None:
            unclipped &= valid
        count = values.size if valid is None else np.count_nonzero(valid)
        is_clipped = np.count_nonzero(unclipped) < (1 - _MAX_CLIPPED_FRACTION) * count
        return [unclipped, valid] if is_clipped else [unclipped]

    def _convert_to_grey(self, values: Array, usable: Array | None) -> Array:
        """Return grey levels, with NaN for the pixels that are not usable."""
        band = self.subject
        levels = values.astype(np.result_type(values, np.float32), order="C")
        if usable is not None:
            levels[~usable] = np.nan
        levels -= band.histogram.minimum
        levels *= BYTE_RANGE / band.grey_range.value
        return levels.astype(np.float32, copy=False)

    def add(self, part: _Part) -> None:
        self._stripes.update(part.stripes)
        for place, levels in part.reduced:
            self._reduced[place.top : place.bottom, place.left : place.right] = levels

    def result(self) -> Result:
        fractions = np.full([len(edges) - 1 for edges in self._edges], np.nan, np.float32)
        worst: dict[tuple[int, int], _Stripes] = {}
        widespread = self._find_widespread()
        waves = _detect_wide_waves(self._reduced, self._reduction)
        for index, candidates in self._stripes.items():
            accepted = [
                stripes
                for stripes in candidates
                if stripes.is_certain or _has_angle(widespread, stripes.angle)
            ]
            if index not in self._sample:
                accepted += [stripes for stripes in widespread if stripes.angle % 90]
            worst[index] = max(accepted + waves, default=_Stripes(0, np.nan, False))
            fractions[index] = worst[index].rms / BYTE_RANGE

        def estimate(row: int, column: int) -> float:
            reduction = max(round(worst[row, column].period / _VISIBLE_PERIOD), 1)
            if reduction * PATCH_SIDE > _MAX_VIEW_SIDE:  # no ground repeats so evenly over so long a way
                return MIN_LIKELIHOOD
            patch = self._find_patch(row, column)
            margin = max(reduction * PATCH_SIDE - _PATCH_SIDE, 0)
            likelihood = estimate_likelihood(self.subject, "striping", patch.grow(margin), reduction)
            if worst[row, column].is_exact:
                return max(likelihood, MIN_LIKELIHOOD)
            is_obvious = worst[row, column].rms > _OBVIOUS_RMS
            return 0 if is_obvious and likelihood < _MIN_OBVIOUS_LIKELIHOOD else likelihood

        likelihood = confirm_worst_place(fractions, _SUSPECT_FRACTION, 0, estimate)
        evidence = {likelihood_key("STRIPING"): np.array(likelihood)}
        scores: dict[str, float | None] = {"STRIPING": None, "STRIPE_ANGLE": None}
        if self._stripes:
            scores["STRIPING"] = float(np.nanmax(fractions))
        if scores["STRIPING"]:
            scores["STRIPE_ANGLE"] = worst[max(worst, key=lambda index: fractions[index])].angle
        if not self.subject.wants_blocks:
            return Result(scores, evidence=evidence)
        grid = self.subject.blocks
        rows, columns = (
            edges.searchsorted((blocks[:-1] + blocks[1:]) // 2, "right") - 1
            for edges, blocks in zip(self._edges, (grid.row_edges, grid.column_edges))
        )
        return Result(scores, blocks={"STRIPING": fractions[np.ix_(rows, columns)]}, evidence=evidence)

    def _find_widespread(self) -> list[_Stripes]:
        """Return the median stripes at each angle found in most of the sample, or in half along an axis."""
        sample = [self._stripes[index] for index in sorted(self._sample) if index in self._stripes]
        widespread: list[_Stripes] = []
        for stripes in sorted((candidate for patch in sample for candidate in patch), reverse=True):
            matching = [patch for patch in sample if _has_angle(patch, stripes.angle)]
            min_patches = len(sample) // 2 + 1 if stripes.angle % 90 else len(sample) / 2
            if len(matching) >= min_patches and not _has_angle(widespread, stripes.angle):
                widespread.append(
                    stripes._replace(rms=float(np.median([max(patch).rms for patch in matching])))
                )
        return widespread

    @classmethod
    def notes(cls, result: Result) -> Iterable[str]:
        if result.scores["STRIPING"] is None:
            yield tr(
                "STRIPING is undefined, because it needs over {side} by {side} pixels that are valid "
                "and not clipped.",
                side=_MIN_LENGTH,
            )


def _reduce(values: Array, valid: Array | None, factor: int) -> Pixels:
    """Return the mean of each whole square of `factor` pixels, and whether all of them are valid."""
    whole = Window(0, 0, *(side // factor * factor for side in values.shape))
    edges = [make_block_edges(0, side, factor) for side in whole.shape]
    with np.errstate(over="ignore", invalid="ignore"):
        means = sum_over_blocks(whole.crop(values), *edges) / factor**2
    return Pixels(means, None if valid is None else sum_over_blocks(whole.crop(valid), *edges) == factor**2)


def _detect_wide_waves(reduced: Array, reduction: int) -> list[_Stripes]:
    """Return the waves, at any angle, that run through the whole of a reduced band."""
    waves = []
    for transposed, plane in enumerate([reduced, reduced.T] if min(reduced.shape) > _MIN_LENGTH else []):
        for slope, pattern in {0: _trace_pattern(np.diff(plane)), **_trace_slanted_patterns(plane)}.items():
            if pattern is None:
                continue
            rms = pattern.measure_wave_rms(_STRONG_AT_ANGLE if slope else _WIDE)
            # Ground that repeats has many waves, none of which leads.
            if rms * pattern.omega > _MIN_WAVE_SHARE * np.std(np.diff(pattern.profiles.mean(axis=0))):
                angle = _convert_slope(slope, bool(transposed))
                waves.append(
                    _Stripes(rms, angle, True, reduction * pattern.period, _is_exact(plane, pattern, rms))
                )
    return waves


def _has_angle(stripes: list[_Stripes], angle: float) -> bool:
    return any(abs((candidate.angle - angle + 90) % 180 - 90) <= _ANGLE_TOLERANCE for candidate in stripes)


def _detect_stripes(
    patch: Array, is_transposed: bool, slanted: dict[float, _Pattern]
) -> list[_Stripes] | None:
    """Return the stripes down a patch and in its `slanted` patterns, or None if too few lines are valid."""
    pattern = _trace_pattern(np.diff(patch))
    if pattern is None:
        return None
    stripes = []
    angle = _convert_slope(0, is_transposed)
    if rms := _measure_stripe_rms(patch, pattern, _ALONG_AXIS, _STRONG_ALONG_AXIS):
        is_certain = pattern.measure_rms(_LOCAL) > rms / 2
        stripes.append(_Stripes(rms, angle, is_certain, pattern.period, _is_exact(patch, pattern, rms)))
    if rms := _measure_band_rms(pattern.profiles):
        stripes.append(_Stripes(rms, angle, False, 4 * _MIN_BAND_WIDTH, _has_exact_edges(pattern.profiles)))
    for slope, pattern in slanted.items():
        rms = _measure_stripe_rms(patch, pattern, _AT_ANGLE, _STRONG_AT_ANGLE)
        if 0 < rms < _FAINT_RMS:
            rms = pattern.measure_rms(_STRONG_AT_ANGLE)
        angle = _convert_slope(slope, is_transposed)
        # Wide stripes along the axis also show at a slight tilt.
        if rms and not (_has_angle(stripes, angle) and rms < 1.2 * max(stripes).rms):
            is_certain = pattern.measure_rms(_LOCAL_AT_ANGLE) > rms / 2
            stripes.append(_Stripes(rms, angle, is_certain, pattern.period, _is_exact(patch, pattern, rms)))
    return stripes


def _measure_stripe_rms(
    patch: Array, pattern: _Pattern, thresholds: _Thresholds, strong_thresholds: _Thresholds
) -> float:
    """Return the rms of the stripes, with stricter thresholds if they are strong and could be crop rows."""
    rms = pattern.measure_rms(thresholds)
    if rms and not pattern.is_fine(rms) and (rms > _STRONG_RMS or rms > _measure_ground_deviation(patch)):
        return pattern.measure_rms(strong_thresholds)
    return rms


def _convert_slope(slope: float, is_transposed: bool) -> float:
    tilt = math.degrees(math.atan(slope))
    return -tilt % 180 if is_transposed else 90 + tilt
