"""Pan-sharpening methods. E is the upsampled multispectral raster, P the pan, and L the pan made coarse."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..errors import RsiqaError
from ..language import phrase, tr
from ..numerics.arrays import Array
from .ingredients import BOX, MTF, mixed
from .statistics import LOW, PAN, Statistics, quotient

# A ratio to an intensity near zero would blow up, so it is never taken to less than this share of the mean.
_DARKEST_SHARE = 0.1


def _planes(values: Array, like: Array) -> Array:
    """One value for each band, shaped to broadcast over them."""
    return values.astype(like.dtype)[:, None, None]


def _injected(e: Array, gains: Array, detail: Array) -> Array:
    return e + _planes(gains, e) * detail


def _substituted(e: Array, p: Array, s: Statistics, weights: Array, gains: Array) -> Array:
    """Replace a weighted sum of the bands by the pan, matched to that sum's mean and deviation."""
    gain = float(np.sqrt(quotient(s.variance_of(weights), s.covariance[PAN, PAN])))
    matched = (p - float(s.mean[PAN])) * gain + float(weights @ s.mean[:PAN])
    return _injected(e, gains, matched - mixed(e, weights))


def _equal_weights(e: Array) -> Array:
    return np.full(len(e), 1 / len(e))


def _hpf(e: Array, p: Array, low: Array, s: Statistics) -> Array:
    return _injected(e, s.deviations_over(PAN), p - low)


def _gram_schmidt(e: Array, p: Array, low: Array, s: Statistics) -> Array:
    weights = _equal_weights(e)
    return _substituted(e, p, s, weights, s.slopes_on_sum(weights))


def _ihs(e: Array, p: Array, low: Array, s: Statistics) -> Array:
    return _substituted(e, p, s, _equal_weights(e), np.ones(len(e)))


def _pca(e: Array, p: Array, low: Array, s: Statistics) -> Array:
    return _substituted(e, p, s, s.principal_axis, s.principal_axis)


def _brovey(e: Array, p: Array, low: Array, s: Statistics) -> Array:
    intensity = e.mean(axis=0)
    in_band_units = p * float(s.mean[:PAN].mean() / (s.mean[PAN] or 1))
    return e * np.divide(in_band_units, intensity, out=np.zeros_like(p), where=intensity != 0)


def _multiplicative(e: Array, p: Array, low: Array, s: Statistics) -> Array:
    return e * (p / float(s.mean[PAN] or 1))


def _synthetic_pan(e: Array, s: Statistics) -> Array:
    """The mix of the bands that best fits L."""
    return mixed(e, s.fitted_weights) + float(s.mean[LOW] - s.fitted_weights @ s.mean[:PAN])


def _least_squares(e: Array, p: Array, low: Array, s: Statistics) -> Array:
    synthetic = _synthetic_pan(e, s)
    # A ratio to a synthetic pan near zero would blow up, so such pixels keep their colour.
    return e * np.divide(p, synthetic, out=np.ones_like(p), where=synthetic > 0.05 * abs(s.mean[LOW]))


def _regressed_detail(e: Array, p: Array, low: Array, s: Statistics) -> Array:
    return _injected(e, s.slopes_on(LOW), p - low)


def _upsampling(e: Array, p: Array, low: Array, s: Statistics) -> Array:
    return e


def _gsa(e: Array, p: Array, low: Array, s: Statistics) -> Array:
    """Aiazzi, Baronti and Selva 2007, doi:10.1109/TGRS.2007.901007."""
    return _injected(e, s.slopes_on_sum(s.fitted_weights), p - _synthetic_pan(e, s))


def _bdsd_pc(e: Array, p: Array, low: Array, s: Statistics) -> Array:
    """Vivone 2019, doi:10.1109/TGRS.2019.2906073."""
    sources = np.concatenate([e, [p]])
    return e + np.array([mixed(sources, weights) for weights in s.detail_weights])


def _modulated(bands: Array, detail: Array, intensity: Array, mean_intensity: Array | float) -> Array:
    """bands x (intensity + detail) / intensity"""
    intensity = np.maximum(intensity, _DARKEST_SHARE * np.abs(mean_intensity), dtype=bands.dtype)
    return bands * (1 + np.divide(detail, intensity, out=np.zeros_like(detail), where=intensity > 0))


def _bt_h(e: Array, p: Array, low: Array, s: Statistics) -> Array:
    """Lolli, Alparone, Garzelli and Vivone 2017, doi:10.1109/LGRS.2017.2761021."""
    haze = s.tally.lowest[:PAN]
    weights = s.positive_weights
    clear = e - _planes(haze, e)
    intensity = mixed(clear, weights)
    mean_intensity = float(weights @ (s.mean[:PAN] - haze))
    gain = float(np.sqrt(quotient(s.variance_of(weights), s.covariance[LOW, LOW])))
    matched = (p - float(s.mean[LOW])) * gain + mean_intensity
    return _modulated(clear, matched - intensity, intensity, mean_intensity) + _planes(haze, e)


def _mtf_glp_hpm(e: Array, p: Array, low: Array, s: Statistics) -> Array:
    """Aiazzi, Alparone, Baronti, Garzelli and Selva 2006, doi:10.14358/PERS.72.5.591."""
    gains = _planes(s.deviations_over(LOW), e)
    means = _planes(s.mean[:PAN], e)
    return _modulated(e, gains * (p - low), gains * (low - float(s.mean[PAN])) + means, means)


@dataclass(frozen=True)
class Method:
    key: str
    label: str
    fuse: Callable[[Array, Array, Array, Statistics], Array]
    low_pass: str = ""
    """The filter that makes L: BOX or MTF. It is empty for a method that does not use L."""
    learns: bool = False
    """Its weights are fitted one scale down."""


# Models store an index into this, so it is only ever appended to.
METHODS = (
    Method("hpf", phrase("High-pass filter (HPF)"), _hpf, BOX),
    Method("gram-schmidt", phrase("Gram-Schmidt"), _gram_schmidt),
    Method("ihs", "IHS", _ihs),
    Method("pca", "PCA", _pca),
    Method("brovey", "Brovey", _brovey),
    Method("multiplicative", phrase("Multiplicative"), _multiplicative),
    Method("least-squares", phrase("Least-squares weights"), _least_squares, MTF),
    Method("hpf-gram-schmidt", phrase("HPF + Gram-Schmidt hybrid"), _regressed_detail, BOX),
    Method("mtf-glp", "MTF-GLP", _regressed_detail, MTF),
    Method("upsampling", phrase("Plain upsampling"), _upsampling),
    Method("gsa", "GSA", _gsa, MTF),
    Method("bdsd-pc", "BDSD-PC", _bdsd_pc, learns=True),
    Method("bt-h", "BT-H", _bt_h, MTF),
    Method("mtf-glp-hpm", "MTF-GLP-HPM", _mtf_glp_hpm, MTF),
)
DEFAULT_METHOD = "mtf-glp"


def find_method(key: str) -> Method:
    for method in METHODS:
        if method.key == key.lower():
            return method
    raise RsiqaError(
        tr(
            "'{name}' is not a known method; choose one of {known}.",
            name=key,
            known=", ".join(m.key for m in METHODS),
        )
    )
