"""Structural similarity (Wang, Bovik, Sheikh and Simoncelli 2004, doi:10.1109/TIP.2003.819861).

Equal to scikit-image's with `gaussian_weights=True, use_sample_covariance=False`.
"""

from __future__ import annotations

import numpy as np

from ..findings import Finding, Severity, View
from ..language import phrase, tr
from ..measure import Sums
from ..numerics.arrays import Array, divide, stack_sum_and_difference
from ..numerics.filters import correlate, find_valid_windows, make_gaussian_taps
from ..result import Result
from ..score import WANG_2004, Better, Score, format_percent, format_value
from .subject import BandwiseMeasure, PairTile

_CLOSE_SSIM = 0.95
_VISIBLE_SSIM = 0.85
_POOR_BLOCK_SSIM = 0.7

RADIUS = 5
K1 = 0.01
K2 = 0.03
_TAPS = make_gaussian_taps(1.5, RADIUS)
# Beyond this many grey ranges from the mean, float32 squares would lose the local variance.
_MAX_FLOAT32_DEVIATION = 3
# A sample that spans this many grey ranges holds an outlier.
_OUTLIER_SPAN = 100


def compute_ssim_map(x: Array, y: Array, data_range: float) -> Array:
    """Return the SSIM of two stacks of finite planes, at every pixel at least RADIUS from their edges.

        SSIM = (2 mx my + C1) (2 cov + C2) / ((mx^2 + my^2 + C1) (vx + vy + C2))

    With s = x + y and d = x - y, each bracket is half a sum or a difference of the same term in s and
    in d. So four filtered planes do the work of the usual five.
    """
    (ms_squared, md_squared), (vs, vd) = _compute_local_moments(x, y, data_range)
    ms_squared += 2 * K1**2
    vs += 2 * K2**2
    numerator = (ms_squared - md_squared) * (vs - vd)
    denominator = (ms_squared + md_squared) * (vs + vd)
    numerator /= denominator
    return numerator


def _compute_local_moments(x: Array, y: Array, data_range: float) -> tuple[Array, Array]:
    """Return the squared means and the variances of s and d, in grey ranges. Works in place, for speed."""
    planes = stack_sum_and_difference(x, y, np.result_type(x, y))
    centres = _find_centres(planes[..., ::8, ::8], data_range)
    planes -= centres
    max_deviation = max(planes.max(), -planes.min()) / data_range
    planes = planes.astype(np.float32 if max_deviation < _MAX_FLOAT32_DEVIATION else np.float64, copy=False)
    planes *= 1 / data_range
    means = correlate(planes, _TAPS)
    variances = correlate(np.square(planes, out=planes), _TAPS)
    variances -= np.square(means)
    means += (centres / data_range).astype(means.dtype)
    return np.square(means, out=means), variances


def _find_centres(sample: Array, data_range: float) -> Array:
    """Return each plane's mean, or the slower median if an outlier could drag the mean away."""
    if np.ptp(sample) < _OUTLIER_SPAN * data_range:
        return np.asarray(sample.mean(axis=(-2, -1), keepdims=True))
    return np.asarray(np.median(sample, axis=(-2, -1), keepdims=True))


class Ssim(BandwiseMeasure):
    scores = (
        Score(
            "SSIM",
            "SSIM",
            Better.HIGHER,
            phrase(
                "Structural similarity in small windows: 1 is identical, and above 0.95 is hard to tell "
                "apart."
            ),
            citation=WANG_2004,
            breaks=(0.5, 0.7, 0.85, 0.95),
        ),
    )
    undefined_note = phrase("SSIM is undefined: every window of 11 x 11 pixels touches NoData.")
    margin = RADIUS

    def sums(self, tile: PairTile) -> Sums:
        inner = tile.get_interior(RADIUS)
        if inner.size == 0:
            return {"ssim": tile.make_zeros(len(tile.x)), "count": tile.make_zeros()}
        x, y, valid = tile.cut(inner.grow(RADIUS))
        counted = find_valid_windows(valid, 2 * RADIUS + 1)
        data_range = self.subject.data_range
        sums = tile.sum_by_band(
            lambda group: tile.sum_blocks(compute_ssim_map(x[group], y[group], data_range), inner, counted)
        )
        return {"ssim": sums, "count": tile.sum_blocks(np.ones(inner.shape, bool), inner, counted)[..., None]}

    def formula(self, sums: Sums) -> dict[str, Array]:
        return {"SSIM": divide(sums["ssim"], sums["count"]).mean(axis=-1)}

    @classmethod
    def findings(cls, result: Result, view: View) -> list[Finding]:
        ssim = result.scores["SSIM"]
        rmse = format_value(result.scores["RMSE"])
        if result.scores["RMSE"] == 0 and not result.scores["MISSING_FRACTION"]:
            message = tr("The raster is identical to its reference wherever both are valid.")
            return [Finding(message, Severity.GOOD)]
        if ssim is None:
            return [Finding(tr("The raster differs from its reference by an RMSE of {rmse}.", rmse=rmse))]
        findings = [
            describe_ssim(ssim),
            Finding(tr("SSIM is {ssim} and the RMSE {rmse}.", ssim=f"{ssim:.3f}", rmse=rmse)),
        ]
        blocks = result.blocks.get("SSIM", np.zeros(0))
        poor = blocks < _POOR_BLOCK_SSIM
        if poor.any():
            share = format_percent(poor.sum() / np.isfinite(blocks).sum())
            message = phrase("{share} of the blocks have an SSIM under {limit}.")
            findings.append(Finding(tr(message, share=share, limit=_POOR_BLOCK_SSIM), place=poor))
        return findings


def describe_ssim(ssim: float) -> Finding:
    """Return the verdict for an SSIM."""
    if ssim >= _CLOSE_SSIM:
        return Finding(tr("The raster matches its reference closely."), Severity.GOOD)
    if ssim >= _VISIBLE_SSIM:
        return Finding(tr("The raster differs visibly from its reference."), Severity.WARN)
    return Finding(tr("The raster differs strongly from its reference."), Severity.BAD)
