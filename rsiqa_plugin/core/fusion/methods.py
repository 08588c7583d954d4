"""The pan-sharpening methods, and a check for the bands that a method distorts.

E is the upsampled multispectral raster, P the pan, L the low-passed pan, and s the scene's statistics.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ..errors import ParameterError
from ..language import join_items, phrase, tr
from ..numerics.arrays import Array, divide
from ..numerics.windows import Window
from ..walk import stop_if_cancelled
from .ingredients import BOX, LOW, MTF, PAN, JointMoments, ReducedScale, Statistics, divide_or_zero, mix_bands

# Dividing by an intensity near zero would blow up, so it is floored at this share of its mean.
_MIN_INTENSITY_SHARE = 0.1

DEFAULT_METHOD = "mtf-glp"

# A band whose detail correlates less than this with the pan's is taken to lie outside its spectrum.
_MIN_DETAIL_CORRELATION = 0.6
# Such a band is reported if its error is over this many times that of plain upsampling.
_MAX_ERROR_RATIO = 1.2
_MIN_PIXELS = 400
_MAX_NAMED_BANDS = 6


def _broadcast_bands(values: Array, like: Array) -> Array:
    """Reshape one value for each band to broadcast over the planes of `like`."""
    return values.astype(like.dtype)[:, None, None]


def _inject_detail(e: Array, gains: Array, detail: Array) -> Array:
    return e + _broadcast_bands(gains, e) * detail


def _substitute_component(e: Array, p: Array, s: Statistics, weights: Array, gains: Array) -> Array:
    """Replace a weighted sum of the bands by the pan, matched to that sum's mean and standard deviation."""
    gain = float(np.sqrt(divide_or_zero(s.compute_sum_variance(weights), s.covariance[PAN, PAN])))
    matched = (p - float(s.mean[PAN])) * gain + float(weights @ s.mean[:PAN])
    return _inject_detail(e, gains, matched - mix_bands(e, weights))


def _make_equal_weights(e: Array) -> Array:
    return np.full(len(e), 1 / len(e))


def _modulate(bands: Array, detail: Array, intensity: Array, mean_intensity: Array | float) -> Array:
    """Return bands x (intensity + detail) / intensity."""
    intensity = np.maximum(intensity, _MIN_INTENSITY_SHARE * np.abs(mean_intensity), dtype=bands.dtype)
    return bands * (1 + np.divide(detail, intensity, out=np.zeros_like(detail), where=intensity > 0))


def _synthesise_pan(e: Array, s: Statistics) -> Array:
    """Return the mix of the bands that best fits L."""
    return mix_bands(e, s.fitted_weights) + float(s.mean[LOW] - s.fitted_weights @ s.mean[:PAN])


def _fuse_hpf(e: Array, p: Array, low: Array, s: Statistics) -> Array:
    return _inject_detail(e, s.compute_std_ratios(PAN), p - low)


def _fuse_gram_schmidt(e: Array, p: Array, low: Array, s: Statistics) -> Array:
    weights = _make_equal_weights(e)
    return _substitute_component(e, p, s, weights, s.regress_on_sum(weights))


def _fuse_ihs(e: Array, p: Array, low: Array, s: Statistics) -> Array:
    return _substitute_component(e, p, s, _make_equal_weights(e), np.ones(len(e)))


def _fuse_pca(e: Array, p: Array, low: Array, s: Statistics) -> Array:
    return _substitute_component(e, p, s, s.principal_axis, s.principal_axis)


def _fuse_brovey(e: Array, p: Array, low: Array, s: Statistics) -> Array:
    # Beside bright ground the cubic overshoots below zero, where the bands' mean could all but vanish.
    e = np.maximum(e, 0)
    intensity = e.mean(axis=0)
    in_band_units = p * float(s.mean[:PAN].mean() / (s.mean[PAN] or 1))
    return e * np.divide(in_band_units, intensity, out=np.zeros_like(p), where=intensity != 0)


def _fuse_multiplicative(e: Array, p: Array, low: Array, s: Statistics) -> Array:
    return e * (p / float(s.mean[PAN] or 1))


def _fuse_least_squares(e: Array, p: Array, low: Array, s: Statistics) -> Array:
    synthetic = _synthesise_pan(e, s)
    # A ratio to a synthetic pan near zero would blow up, so such pixels keep their colour.
    return e * np.divide(p, synthetic, out=np.ones_like(p), where=synthetic > 0.05 * abs(s.mean[LOW]))


def _fuse_regressed_detail(e: Array, p: Array, low: Array, s: Statistics) -> Array:
    return _inject_detail(e, s.regress_on(LOW), p - low)


def _fuse_upsampling(e: Array, p: Array, low: Array, s: Statistics) -> Array:
    return e


def _fuse_gsa(e: Array, p: Array, low: Array, s: Statistics) -> Array:
    """Aiazzi, Baronti and Selva 2007, doi:10.1109/TGRS.2007.901007."""
    return _inject_detail(e, s.regress_on_sum(s.fitted_weights), p - _synthesise_pan(e, s))


def _fuse_bdsd_pc(e: Array, p: Array, low: Array, s: Statistics) -> Array:
    """Vivone 2019, doi:10.1109/TGRS.2019.2906073."""
    sources = np.concatenate([e, [p]])
    return e + np.array([mix_bands(sources, weights) for weights in s.detail_weights])


def _fuse_bt_h(e: Array, p: Array, low: Array, s: Statistics) -> Array:
    """Lolli, Alparone, Garzelli and Vivone 2017, doi:10.1109/LGRS.2017.2761021."""
    haze = s.minimum[:PAN]
    weights = s.nonnegative_weights
    dehazed = e - _broadcast_bands(haze, e)
    intensity = mix_bands(dehazed, weights)
    mean_intensity = float(weights @ (s.mean[:PAN] - haze))
    gain = float(np.sqrt(divide_or_zero(s.compute_sum_variance(weights), s.covariance[LOW, LOW])))
    matched = (p - float(s.mean[LOW])) * gain + mean_intensity
    return _modulate(dehazed, matched - intensity, intensity, mean_intensity) + _broadcast_bands(haze, e)


def _fuse_mtf_glp_hpm(e: Array, p: Array, low: Array, s: Statistics) -> Array:
    """Aiazzi, Alparone, Baronti, Garzelli and Selva 2006, doi:10.14358/PERS.72.5.591."""
    gains = _broadcast_bands(s.compute_std_ratios(LOW), e)
    means = _broadcast_bands(s.mean[:PAN], e)
    return _modulate(e, gains * (p - low), gains * (low - float(s.mean[PAN])) + means, means)


@dataclass(frozen=True)
class Method:
    key: str
    label: str
    formula: Callable[[Array, Array, Array, Statistics], Array]
    low_pass: str = ""
    """The filter that makes L: BOX, MTF, or empty for a method that does not use L."""
    needs_reduced_scale: bool = False
    """Whether the method fits its weights at reduced scale."""
    takes_ratios: bool = False
    """Whether the formula needs values above zero, which reflectance need not be."""

    def needs_lift(self, s: Statistics) -> bool:
        return self.takes_ratios and bool(s.lifts.any())

    def fuse(self, e: Array, p: Array, low: Array, s: Statistics) -> Array:
        if not self.needs_lift(s):
            return self.formula(e, p, low, s)
        lifts = _broadcast_bands(s.lifts, e)
        return self.formula(e + lifts[:PAN], p + lifts[PAN], low + lifts[LOW], s.lifted) - lifts[:PAN]


# Models store an index into this, so only append to it.
METHODS = (
    Method("hpf", phrase("High-pass filter (HPF)"), _fuse_hpf, BOX),
    Method("gram-schmidt", phrase("Gram-Schmidt"), _fuse_gram_schmidt),
    Method("ihs", "IHS", _fuse_ihs),
    Method("pca", "PCA", _fuse_pca),
    Method("brovey", "Brovey", _fuse_brovey, takes_ratios=True),
    Method("multiplicative", phrase("Multiplicative"), _fuse_multiplicative, takes_ratios=True),
    Method("least-squares", phrase("Least-squares weights"), _fuse_least_squares, MTF, takes_ratios=True),
    Method("hpf-gram-schmidt", phrase("HPF + Gram-Schmidt hybrid"), _fuse_regressed_detail, BOX),
    Method("mtf-glp", "MTF-GLP", _fuse_regressed_detail, MTF),
    Method("upsampling", phrase("Plain upsampling"), _fuse_upsampling),
    Method("gsa", "GSA", _fuse_gsa, MTF),
    Method("bdsd-pc", "BDSD-PC", _fuse_bdsd_pc, needs_reduced_scale=True),
    Method("bt-h", "BT-H", _fuse_bt_h, MTF),
    Method("mtf-glp-hpm", "MTF-GLP-HPM", _fuse_mtf_glp_hpm, MTF, takes_ratios=True),
)


def find_method(key: str) -> Method:
    for method in METHODS:
        if method.key == key.lower():
            return method
    message = tr(
        "'{name}' is not a known method; choose one of {known}.",
        name=key,
        known=", ".join(method.key for method in METHODS),
    )
    raise ParameterError(message, cause="unknown_method", name="METHOD")


def warn_of_distorted_bands(
    method: Method,
    statistics: Statistics,
    reduced: ReducedScale,
    patches: Sequence[Window],
    labels: list[str],
) -> list[str]:
    """Return a warning if `method` distorts bands that lie outside the pan's spectrum.

    Few files state their bands' wavelengths, so the method is tried at reduced scale, against the truth.
    """
    count = len(labels)
    moments = JointMoments.from_samples(np.empty((2 * count + 1, 0)))
    for window in patches:
        stop_if_cancelled()
        (e, p, low, valid), truth = reduced.read(window)
        error = method.fuse(e, p, low, statistics) - truth
        moments += JointMoments.from_planes(np.concatenate([error, truth - e, [p - low]]), valid)
    if moments.count < _MIN_PIXELS:
        return []
    errors, upsampling_errors = np.split((moments.covariance.diagonal() + moments.mean**2)[:-1], 2)
    error_ratios = np.sqrt(divide(errors, upsampling_errors))
    distorted = np.flatnonzero(
        (moments.pairs.correlation[count:-1, -1] < _MIN_DETAIL_CORRELATION)
        & (error_ratios > _MAX_ERROR_RATIO)
    )
    if not distorted.size:
        return []
    names = [labels[band] for band in distorted]
    if len(names) > _MAX_NAMED_BANDS:
        names[_MAX_NAMED_BANDS - 1 :] = [tr("{count} more", count=len(names) - _MAX_NAMED_BANDS + 1)]
    if len(names) == 1:
        message = phrase(
            "Band {bands} shares little detail with the pan, like a band outside the pan's spectrum, and "
            "{method} spoils it, with {times:.1f} times the error of plain upsampling; leave it out of "
            "MS_BANDS, or use {other}."
        )
    else:
        message = phrase(
            "Bands {bands} share little detail with the pan, like bands outside the pan's spectrum, and "
            "{method} spoils them, with up to {times:.1f} times the error of plain upsampling; leave them "
            "out of MS_BANDS, or use {other}."
        )
    alternative = "BDSD-PC" if method.key == DEFAULT_METHOD else "MTF-GLP"
    times = error_ratios[distorted].max()
    return [tr(message, bands=join_items(*names), method=tr(method.label), times=times, other=alternative)]
