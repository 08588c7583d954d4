"""Structural similarity (Wang, Bovik, Sheikh and Simoncelli 2004, doi:10.1109/TIP.2003.819861).

Equal to scikit-image's with `gaussian_weights=True, use_sample_covariance=False`.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ..citations import WANG_2004
from ..findings import Finding, View
from ..language import phrase, tr
from ..measure import Sums
from ..numerics.arrays import Array, divide, sum_and_difference
from ..numerics.filters import clear_windows, correlate, gaussian_taps
from ..result import Result
from ..score import Better, Score
from .subject import BandwiseMeasure, PairTile
from .verdict import likeness_findings

RADIUS = 5
K1 = 0.01
K2 = 0.03
_TAPS = gaussian_taps(1.5, RADIUS)
# Beyond this many grey ranges from the mean, float32 squares would lose the local variance.
_FLOAT32_REACH = 3
# A sample that spans this many grey ranges holds an outlier.
_OUTLIER = 100


def ssim_map(x: Array, y: Array, data_range: float) -> Array:
    """SSIM at every pixel of two stacks of finite planes that is at least RADIUS from their edges.

        SSIM = (2 mx my + C1) (2 cov + C2) / ((mx^2 + my^2 + C1) (vx + vy + C2))

    With s = x + y and d = x - y, each bracket is half a sum or a difference of the same term in s and
    in d. So four filtered planes do the work of the usual five.
    """
    (ms_squared, md_squared), (vs, vd) = _local_moments(x, y, data_range)
    ms_squared += 2 * K1**2
    vs += 2 * K2**2
    numerator = (ms_squared - md_squared) * (vs - vd)
    denominator = (ms_squared + md_squared) * (vs + vd)
    numerator /= denominator
    return numerator


def _local_moments(x: Array, y: Array, data_range: float) -> tuple[Array, Array]:
    """The squared means and the variances of s and d, in grey ranges. It works in place, for speed."""
    planes = sum_and_difference(x, y, np.result_type(x, y))
    centres = _centres(planes[..., ::8, ::8], data_range)
    planes -= centres
    reach = max(planes.max(), -planes.min()) / data_range
    planes = planes.astype(np.float32 if reach < _FLOAT32_REACH else np.float64, copy=False)
    planes *= 1 / data_range
    means = correlate(planes, _TAPS)
    variances = correlate(np.square(planes, out=planes), _TAPS)
    variances -= np.square(means)
    means += (centres / data_range).astype(means.dtype)
    return np.square(means, out=means), variances


def _centres(sample: Array, data_range: float) -> Array:
    """Each plane's mean, or its slower median if an outlier could pull the mean away from all the rest."""
    if np.ptp(sample) < _OUTLIER * data_range:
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
            source=WANG_2004,
            breaks=(0.5, 0.7, 0.85, 0.95),
        ),
    )
    margin = RADIUS

    def sums(self, tile: PairTile) -> Sums:
        inner = tile.inner(RADIUS)
        if inner.size == 0:
            return {"ssim": tile.zeros(len(tile.x)), "count": tile.zeros()}
        x, y, valid = tile.cut(inner.grown(RADIUS))
        counted = clear_windows(valid, 2 * RADIUS + 1)
        grey = self.subject.data_range
        sums = tile.by_band(lambda group: tile.summed(ssim_map(x[group], y[group], grey), inner, counted))
        return {"ssim": sums, "count": tile.summed(np.ones(inner.shape, bool), inner, counted)[..., None]}

    def formula(self, sums: Sums) -> dict[str, Array]:
        return {"SSIM": divide(sums["ssim"], sums["count"]).mean(axis=-1)}

    @classmethod
    def findings(cls, result: Result, view: View) -> list[Finding]:
        return likeness_findings(result)

    @classmethod
    def notes(cls, result: Result) -> Iterator[str]:
        if result.scores["SSIM"] is None:
            yield tr("SSIM is undefined: every window of 11 x 11 pixels touches NoData.")
