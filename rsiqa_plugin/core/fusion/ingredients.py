"""The planes that a pan-sharpening method mixes, their statistics, and the fit of the pan to the bands.

E is the upsampled multispectral raster, P the pan, and L the low-passed pan.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from typing import NamedTuple

import numpy as np

from ..numerics.arrays import Array, Pixels, choose_float_type, intersect_masks, merge_band_masks
from ..numerics.filters import correlate, dot_last_axis, find_valid_windows, multiply_rows
from ..numerics.kernels import Weights
from ..numerics.leastsquares import fit_nonnegative
from ..numerics.moments import PairMoments
from ..numerics.regrid import Kernel, Layer, cubic_weights, resize_layer
from ..numerics.windows import Shape, Window
from ..reference.pair import PairPixels, Sample
from ..walk import stop_if_cancelled
from .sensors import make_mtf_kernel

# The indexes of P and L in the statistics, after the bands.
PAN = -2
LOW = -1

# The low-pass filters that make L.
BOX = "box"
MTF = "mtf"

TRIAL_GAINS = (0.15, 0.3, 0.45, 0.6, 0.75)
_DEFAULT_GAIN = 0.3
# A fit must explain this share of the pan's detail for its estimate of the MTF gain to be used.
_MIN_EXPLAINED_SHARE = 0.5
# Under this share, the pan and the bands are taken to be unrelated.
UNRELATED_SHARE = 0.1
_DETAIL_WINDOW = 5
_MIN_PIXELS = 100
_PATCHES_PER_SIDE = 3


def divide_or_zero(numerator: Array, denominator: Array | float) -> Array:
    """Divide, or return 0 for the zero variance of a flat plane, which then has no effect."""
    return numerator / denominator if denominator > 0 else numerator * 0


@dataclass(frozen=True)
class JointMoments:
    """The joint moments and the minima of some planes. Adding two pools their pixels."""

    pairs: PairMoments
    minimum: Array

    @classmethod
    def from_samples(cls, samples: Array) -> JointMoments:
        """Compute the moments of `samples`, which has one row of valid values for each plane."""
        planes, count = samples.shape
        mean = samples.sum(axis=1, dtype=float) / max(count, 1)
        deviations = samples - mean[:, None]
        covariance = multiply_rows(deviations, deviations) / count if count else np.zeros((planes, planes))
        variance = covariance.diagonal()
        parts = np.broadcast_arrays(
            np.array(count, np.int64), mean[:, None], mean, variance[:, None], variance, covariance
        )
        return cls(PairMoments(*parts), samples.min(axis=1, initial=np.inf))

    @classmethod
    def from_planes(cls, planes: Array, valid: Array | None) -> JointMoments:
        return cls.from_samples(Pixels(planes, valid).valid_values().reshape(len(planes), -1))

    def __add__(self, other: JointMoments) -> JointMoments:
        return JointMoments(self.pairs + other.pairs, np.minimum(self.minimum, other.minimum))

    @property
    def count(self) -> int:
        return int(self.pairs.count.max())

    @property
    def mean(self) -> Array:
        return self.pairs.mean_x[:, 0]

    @property
    def covariance(self) -> Array:
        return self.pairs.covariance


@dataclass(frozen=True)
class Statistics(JointMoments):
    """The moments of the bands of E, then P, then L, over the whole scene, and what the methods derive."""

    reduced_moments: JointMoments | None = None
    """On the multispectral grid: the moments of the low-passed bands, the pan, and the original bands."""
    darkest: Array | float = 0
    """The lowest value of each band in a sample. E's is no guide, since the cubic overshoots."""

    @property
    def band_covariance(self) -> Array:
        return self.covariance[:PAN, :PAN]

    def regress_on(self, index: int) -> Array:
        """Return the slope of each band on plane `index`, which is PAN or LOW."""
        return divide_or_zero(self.covariance[:PAN, index], self.covariance[index, index])

    def regress_on_sum(self, weights: Array) -> Array:
        """Return the slope of each band on a weighted sum of the bands."""
        return divide_or_zero(
            dot_last_axis(self.band_covariance, weights), self.compute_sum_variance(weights)
        )

    def compute_std_ratios(self, index: int) -> Array:
        """Return each band's standard deviation over that of plane `index`, which is PAN or LOW."""
        return np.sqrt(divide_or_zero(self.band_covariance.diagonal(), self.covariance[index, index]))

    def compute_sum_variance(self, weights: Array) -> Array:
        """Return the variance of a weighted sum of the bands."""
        return weights @ dot_last_axis(self.band_covariance, weights)

    @cached_property
    def lifts(self) -> Array:
        """What to add to each plane so that none is negative: the same multiple of each one's deviation."""
        deviations = np.sqrt(self.covariance.diagonal())
        deviations[LOW] = deviations[PAN]
        darkest = np.full_like(deviations, self.minimum[PAN])
        darkest[:PAN] = self.darkest
        return deviations * np.max(-darkest[deviations > 0] / deviations[deviations > 0], initial=0)

    @cached_property
    def lifted(self) -> Statistics:
        """The statistics of the planes with `lifts` added."""
        pairs, lifts = self.pairs, self.lifts
        moved = replace(pairs, mean_x=pairs.mean_x + lifts[:, None], mean_y=pairs.mean_y + lifts)
        return Statistics(moved, self.minimum + lifts)

    @cached_property
    def principal_axis(self) -> Array:
        """The first principal axis of the bands, signed so that its component rises with P."""
        _, axes = np.linalg.eigh(self.band_covariance)
        first = axes[:, -1]  # eigh puts the largest last
        return first if first @ self.covariance[:PAN, PAN] >= 0 else -first

    @cached_property
    def fitted_weights(self) -> Array:
        """The regression of L on the bands."""
        return np.linalg.lstsq(self.band_covariance, self.covariance[:PAN, LOW], rcond=1e-8)[0]

    @cached_property
    def nonnegative_weights(self) -> Array:
        """The regression of L on the bands, with no negative weight."""
        return fit_nonnegative(self.band_covariance, self.covariance[:PAN, LOW])

    @cached_property
    def detail_weights(self) -> Array:
        """[k, i]: the weight of band i in the detail of band k. The last column is the pan's weight.

        They are fitted at reduced scale, where the detail is known. The pan may only be added, and the bands
        only subtracted.
        """
        moments = self.reduced_moments
        if moments is None:
            raise ValueError("these statistics were not gathered at reduced scale")
        count = len(self.band_covariance)
        products = moments.covariance + np.outer(moments.mean, moments.mean)
        signs = np.append(-np.ones(count), 1)
        gram = products[: count + 1, : count + 1] * np.outer(signs, signs)
        targets = (products[count + 1 :, : count + 1] - products[:count, : count + 1]) * signs
        return np.array([fit_nonnegative(gram, target) for target in targets]) * signs


class Planes(NamedTuple):
    """E, P and L over one window, set to 0 where `valid` is false."""

    e: Array
    p: Array
    low: Array
    valid: Array | None


@dataclass(frozen=True)
class Ingredients:
    """E, P and L as layers."""

    expanded: Layer
    pan: Layer
    low_pan: Layer | None
    """None for a method that does not use L."""

    @classmethod
    def from_layers(
        cls, expanded: Layer, pan: Layer, mtf_pan: Layer, ratio: float, low_pass: str
    ) -> Ingredients:
        """Choose L by `low_pass`: a box mean of the pan for BOX, `mtf_pan` for MTF, and otherwise none."""
        return cls(expanded, pan, {BOX: _filter_box(pan, ratio), MTF: mtf_pan}.get(low_pass))

    def read(self, window: Window) -> Planes:
        expanded = self.expanded.read(window)
        pan = self.pan.read(window)
        low_pan = self.low_pan.read(window) if self.low_pan else pan
        valid = intersect_masks(merge_band_masks(expanded.valid), merge_band_masks(pan.valid))
        dtype = choose_float_type(expanded.values, pan.values, low_pan.values)
        e, p, low = (Pixels(part.values, valid).zero_invalid(dtype) for part in (expanded, pan, low_pan))
        if low_pan.valid is not None:
            low = np.where(low_pan.valid, low, p)
        return Planes(e, p[0], low[0], valid)

    def compute_moments(self, window: Window) -> JointMoments:
        e, p, low, valid = self.read(window)
        return JointMoments.from_planes(np.concatenate([e, [p, low]]), valid)


@dataclass(frozen=True)
class ReducedScale:
    """The same fusion at reduced scale, where the multispectral raster is the ground truth."""

    ingredients: Ingredients
    truth: Layer

    @classmethod
    def from_layers(
        cls, multispectral: Layer, pan: Layer, ratio: float, gain: float, low_pass: str
    ) -> ReducedScale:
        """Degrade both layers by `ratio`. `pan` must already be reduced to the multispectral grid."""
        height, width = (max(round(side / ratio), 1) for side in pan.shape)
        kernel = make_mtf_kernel(gain)
        expanded = reduce_and_enlarge(multispectral, kernel, shape=(height, width))
        mtf_pan = reduce_and_enlarge(pan, kernel, shape=(height, width))
        return cls(Ingredients.from_layers(expanded, pan, mtf_pan, ratio, low_pass), multispectral)

    def read(self, window: Window) -> tuple[Planes, Array]:
        planes = self.ingredients.read(window)
        truth = self.truth.read(window)
        valid = intersect_masks(planes.valid, merge_band_masks(truth.valid))
        return planes._replace(valid=valid), Pixels(truth.values, valid).zero_invalid(planes.e.dtype)

    def compute_moments(self, window: Window) -> JointMoments:
        planes, truth = self.read(window)
        return JointMoments.from_planes(np.concatenate([planes.e, [planes.p], truth]), planes.valid)


def mix_bands(bands: Array, weights: Array) -> Array:
    """Return the weighted sum of the bands, as one plane."""
    return np.einsum("b,bij->ij", weights.astype(bands.dtype), bands)


def reduce_and_enlarge(layer: Layer, kernel: Kernel = cubic_weights, *, shape: Shape) -> Layer:
    """Reduce a layer to `shape` with `kernel`, and enlarge it again by cubic interpolation."""
    return resize_layer(resize_layer(layer, shape, kernel), layer.shape)


def _filter_box(pan: Layer, ratio: float) -> Layer:
    def make_weights(centres: Array, step: float, size: int) -> Weights:
        return Weights.from_kernel(centres, np.ones_like, round(ratio) + 0.5, size, mirror=True)

    return resize_layer(pan, pan.shape, make_weights)


@dataclass(frozen=True)
class PanFit:
    """How much sharper the pan is than the multispectral bands, and which mix of them it shows."""

    gain: float
    """The MTF at Nyquist that makes the pan as soft as the multispectral raster."""
    weights: Array
    """The weights of the band sum whose detail has a slope of 1 against the pan's."""
    explained_share: float | None
    """How much of the pan's detail that sum explains. None if there are too few pixels to tell."""


def fit_pan(multispectral: Layer, reduce_pan: Callable[[Kernel], Layer], region: Window) -> PanFit:
    """Fit the pan's detail to the bands' on a sample of `region`, for each of TRIAL_GAINS.

    `region` and the layers that `reduce_pan` returns are on the multispectral grid.
    """
    pans = [reduce_pan(make_mtf_kernel(gain)) for gain in TRIAL_GAINS]
    bands = multispectral.bands

    def read(window: Window) -> PairPixels:
        stop_if_cancelled()
        parts = [pan.read(window) for pan in pans]
        softened = Pixels(np.concatenate([part.values for part in parts]), parts[0].valid)
        return PairPixels.from_pixels(multispectral.read(window), softened)

    patches = Sample(region, bands, _PATCHES_PER_SIDE).read_patches(read).values() if region.size else ()
    moments = reduce(
        JointMoments.__add__,
        _compute_detail_moments(patches),
        JointMoments.from_samples(np.empty((bands + len(TRIAL_GAINS), 0))),
    )
    covariance = moments.covariance
    pan_variances = covariance.diagonal()[bands:]
    if moments.count < _MIN_PIXELS or not pan_variances.min() > 0:
        return PanFit(_DEFAULT_GAIN, np.zeros(bands), None)
    targets = covariance[bands:, :bands]
    weights = np.array([fit_nonnegative(covariance[:bands, :bands], target) for target in targets])
    shares = (weights * targets).sum(axis=1) / pan_variances
    gain = _find_peak_gain(shares) if shares.max() >= _MIN_EXPLAINED_SHARE else _DEFAULT_GAIN
    weights /= np.maximum(shares, UNRELATED_SHARE)[:, None]
    return PanFit(
        gain, np.array([np.interp(gain, TRIAL_GAINS, column) for column in weights.T]), float(shares.max())
    )


def _compute_detail_moments(patches: Iterable[PairPixels]) -> Iterable[JointMoments]:
    """Yield each patch's moments of the bands and then the pans, with their local means subtracted."""
    for patch in patches:
        if min(patch.mask.shape) >= _DETAIL_WINDOW:
            planes = np.concatenate([side.zero_invalid(np.float64) for side in patch.split()])
            inner = Window.from_shape(patch.mask.shape).grow(-(_DETAIL_WINDOW // 2))
            detail = inner.crop(planes) - correlate(planes, (1 / _DETAIL_WINDOW,) * _DETAIL_WINDOW)
            yield JointMoments.from_planes(detail, find_valid_windows(patch.valid, _DETAIL_WINDOW))


def _find_peak_gain(shares: Array) -> float:
    """Return the gain at the top of a parabola through the best share and its neighbours."""
    middle = int(np.clip(shares.argmax(), 1, len(TRIAL_GAINS) - 2))
    before, at, after = shares[middle - 1 : middle + 2]
    curvature = 2 * at - before - after
    if curvature <= 0:
        return TRIAL_GAINS[shares.argmax()]
    step = TRIAL_GAINS[1] - TRIAL_GAINS[0]
    return float(
        np.clip(
            TRIAL_GAINS[middle] + step * (after - before) / (2 * curvature), TRIAL_GAINS[0], TRIAL_GAINS[-1]
        )
    )
