"""The universal image quality index Q, and its forms for all bands together, Q4 and Q2n.

    q = 2 mx my / (mx^2 + my^2) * 2 cov / (vx + vy)

Q: Wang and Bovik 2002, doi:10.1109/97.995823.
Q4 and Q2n: Garzelli and Nencini 2009, doi:10.1109/LGRS.2009.2022650.
"""

from __future__ import annotations

from functools import lru_cache

import numpy as np

from ..language import phrase
from ..measure import Sums, WindowSums
from ..numerics.arrays import Array, divide, iter_plane_groups, stack_sum_and_difference
from ..numerics.filters import find_valid_windows, flatten_planes, sliding_any, sum_boxes, unflatten_planes
from ..numerics.moments import BlockMoments
from ..numerics.windows import Window
from ..score import VIVONE_2021, Better, Score
from .subject import BandwiseMeasure, PairMeasure, PairTile, extend_for_mirroring


def _compute_similarity(product: Array, squares: Array) -> Array:
    """Return 2ab / (a^2 + b^2), or 1 where both are 0."""
    out = np.ones(np.broadcast(product, squares).shape)
    return np.divide(2 * product, squares, out=out, where=squares != 0)


def _compute_q(mean_x: Array, mean_y: Array, variances: Array, covariance: Array) -> Array:
    """Return q from the means, the sum of the two variances, and the covariance."""
    squares = mean_x**2 + mean_y**2
    return np.where(
        squares == 0,
        1.0,
        _compute_similarity(mean_x * mean_y, squares) * _compute_similarity(covariance, variances),
    )


def compute_q_matrix(x: BlockMoments, others: list[BlockMoments]) -> Array:
    """Return q of every band of `x` with every band of `others`, in each block."""
    mean = np.concatenate([y.mean[..., None, :] for y in others], axis=-1)
    variance = np.concatenate([y.variance[..., None, :] for y in others], axis=-1)
    covariance = np.concatenate([x.covariance(y) for y in others], axis=-1)
    return _compute_q(x.mean[..., None], mean, x.variance[..., None] + variance, covariance)


def _compute_sliding_q(x: Array, y: Array, size: int, valid: Array | None) -> Array:
    """Return q in every sliding window of two stacks of finite planes; meaningless beside NoData."""
    terms, rounding = _compute_sliding_terms(x, y, size, valid)
    product, squares, covariance, variances = terms
    if variances.min() > rounding and squares.min() > 0:
        covariance *= product
        variances *= squares
        covariance /= variances
        return unflatten_planes(covariance, x.shape, size - 1)
    product, squares, covariance, variances = (unflatten_planes(term, x.shape, size - 1) for term in terms)
    flat = ~(_has_variation(x, size) | _has_variation(y, size)) | (variances <= 0)
    structure = np.clip(_compute_similarity(covariance / 2, np.where(flat, 0, variances)), -1, 1)
    return np.where(squares == 0, 1.0, _compute_similarity(product / 2, squares) * structure)


def _compute_sliding_terms(x: Array, y: Array, size: int, valid: Array | None) -> tuple[list[Array], float]:
    """Return 2 mx my, mx^2 + my^2, 2 cov and vx + vy, flattened, and the rounding error of the last.

    All four share one factor, which cancels in q. They come from s = x + y and d = x - y, since
    vs - vd = 4 cov and vs + vd = 2 (vx + vy), and likewise for the squared means.
    """
    width = x.shape[-1]
    area = size * size
    planes = stack_sum_and_difference(x, y, float)
    offsets = _find_large_offsets(planes[0], valid)
    if offsets is not None:
        planes[0] -= offsets
    spreads = sum_boxes(flatten_planes(np.square(planes)), width, size)
    sums = sum_boxes(flatten_planes(planes), width, size)
    s = slice(len(sums) - x.size)
    d = slice(x.size, None)
    rounding = spreads[s].max() * area * 1e-13
    true_sums = None if offsets is None else sums[s] + np.repeat(offsets * area, x[0].size)[s]
    squared_sums = np.square(sums, out=sums)
    spreads *= area
    spreads -= squared_sums
    if true_sums is not None:
        squared_sums[s] = np.square(true_sums)
    # Each result overwrites an array that is no longer needed, which keeps them in the CPU's cache.
    covariance = spreads[s] - spreads[d]
    variances = np.add(spreads[s], spreads[d], out=spreads[s])
    product = np.subtract(squared_sums[s], squared_sums[d], out=spreads[d])
    squares = np.add(squared_sums[s], squared_sums[d], out=squared_sums[s])
    return [product, squares, covariance, variances], rounding


def _find_large_offsets(planes: Array, valid: Array | None) -> Array | None:
    """Return the mean of each band so far from zero that even float64 squares would lose its variance."""
    sample = planes.reshape(len(planes), -1)[:, ::61]
    if valid is not None:
        sample = sample[:, valid.reshape(-1)[::61]]
    if not sample.size:
        return None
    is_large = np.ptp(sample, axis=1) < 1e-3 * np.maximum(sample.min(axis=1), -sample.max(axis=1))
    return np.where(is_large, sample.mean(axis=1), 0)[:, None, None] if is_large.any() else None


def _has_variation(planes: Array, size: int) -> Array:
    """Tell which windows are not constant. Compares values, since rounding leaves a variance above 0."""
    down = planes[:, 1:] != planes[:, :-1]
    across = planes[..., 1:] != planes[..., :-1]
    return sliding_any(down, size - 1, size) | sliding_any(across, size, size - 1)


def _compute_hypercomplex_q(square_x: Array, square_y: Array, variances: Array, covariance: Array) -> Array:
    """Return Q from the squared norms of the mean vectors, the summed variances and the covariances."""
    indexes, signs = _index_product_terms(covariance.shape[-1])
    terms = covariance.reshape(*covariance.shape[:-2], -1).take(indexes, axis=-1)
    components = np.einsum("...ik,ik->...k", terms, signs)
    structure = _compute_similarity(np.sqrt(np.square(components).sum(axis=-1)), variances)
    return _compute_similarity(np.sqrt(square_x) * np.sqrt(square_y), square_x + square_y) * structure


def compute_q4(x: BlockMoments, y: BlockMoments) -> Array:
    """Return each block's Q4, with no normalisation. A single-band `y` is repeated for every band."""
    covariance = x.covariance(y)
    bands = x.mean.shape[-1]
    copies = bands // y.mean.shape[-1]
    return _compute_hypercomplex_q(
        np.square(x.mean).sum(axis=-1),
        copies * np.square(y.mean).sum(axis=-1),
        x.variance.sum(axis=-1) + copies * y.variance.sum(axis=-1),
        np.broadcast_to(covariance, (*covariance.shape[:-1], bands)),
    )


def compute_q2n(x: BlockMoments, y: BlockMoments, covariance: Array) -> Array:
    """Return each complete block's Q2n, with both rasters normalised by the reference `x`.

    The normalisation is that of the Pansharpening Toolbox.
    """
    count = np.maximum(x.count, 2)[..., None]
    bands = x.mean.shape[-1]
    deviation = np.sqrt(x.variance * count / (count - 1))
    gain_x = 1 / np.where(deviation == 0, 2.0**-52, deviation)
    gain_y = np.where(x.mean == 0, 1, gain_x)
    n = _round_up_to_power_of_two(bands)
    return _compute_hypercomplex_q(
        np.array(float(n)),
        np.square((y.mean - x.mean) * gain_y + 1).sum(axis=-1) + n - bands,
        (x.variance * gain_x**2 + y.variance * gain_y**2).sum(axis=-1),
        covariance * gain_x[..., :, None] * gain_y[..., None, :],
    )


def make_product_signs(n: int) -> Array:
    """Return T[i, j], the sign of e_i conj(e_j) under the Cayley-Dickson product; n is a power of two."""
    signs: Array = np.ones((1, 1), np.int8)
    while True:
        conjugate = np.where(np.arange(len(signs)) == 0, 1, -1).astype(np.int8)
        if len(signs) == n:
            return signs * conjugate
        # (a, b)(c, d) = (ac - conj(d) b, da + b conj(c))
        signs = np.block([[signs, signs.T], [signs * conjugate, -signs.T * conjugate]])


def _round_up_to_power_of_two(bands: int) -> int:
    return 1 << (bands - 1).bit_length()


@lru_cache(maxsize=8)
def _index_product_terms(bands: int) -> tuple[Array, Array]:
    """Return [i, k]: the index in a flat covariance matrix of band i's term of component k, and its sign."""
    i, k = np.ogrid[:bands, : _round_up_to_power_of_two(bands)]
    j = i ^ k
    return i * bands + j % bands, np.where(j < bands, make_product_signs(k.size)[i, j], 0.0)


class Q(BandwiseMeasure):
    """Q in a sliding window, averaged over the scene. A block's Q is that of the block as one window."""

    scores = (
        Score(
            "Q",
            "Q",
            Better.HIGHER,
            phrase(
                "The universal quality index: correlation, brightness and contrast in one number, up to 1."
            ),
            citation=VIVONE_2021,
        ),
    )
    undefined_note = phrase(
        "Q is undefined: no window of BLOCK_SIZE fits clear of NoData; try a smaller one."
    )

    def formula(self, sums: Sums) -> dict[str, Array]:
        return {"Q": divide(sums["q"], sums["count"]).mean(axis=-1)}

    def reach(self, window: Window) -> Window:
        return self._extend_for_sliding(window).union(extend_for_mirroring(window, self.subject.block_size))

    def _extend_for_sliding(self, window: Window) -> Window:
        """Extend `window` over the sliding windows whose top left pixel lies in it."""
        margin = self.subject.block_size - 1
        return window._replace(bottom=window.bottom + margin, right=window.right + margin)

    def measure(self, tile: PairTile) -> WindowSums:
        blocks = self.formula(self.sums(tile)) if self.subject.wants_blocks else {}
        return WindowSums(self._sum_sliding_q(tile), tile.block_window, blocks)

    def sums(self, tile: PairTile) -> Sums:
        blocks = tile.full_blocks.by_band
        complete = blocks.count == self.subject.block_size**2
        q = _compute_q(blocks.mean_x, blocks.mean_y, blocks.variance_x + blocks.variance_y, blocks.covariance)
        return {"q": np.where(complete, q, 0), "count": complete}

    def _sum_sliding_q(self, tile: PairTile) -> Sums:
        size = self.subject.block_size
        extent = self._extend_for_sliding(tile.window).intersect(tile.bounds)
        if min(extent.shape) < size:
            return {"q": np.zeros(len(tile.x)), "count": np.zeros(1)}
        x, y, valid = tile.cut(extent)
        counted = find_valid_windows(valid, size)
        where = True if counted is None else counted
        sums = [
            _compute_sliding_q(x[group], y[group], size, valid).sum(axis=(1, 2), where=where)
            for group in iter_plane_groups(x)
        ]
        count = (extent.height - size + 1) * (extent.width - size + 1) if counted is None else counted.sum()
        return {"q": np.concatenate(sums), "count": np.array([count], float)}


class Q2n(PairMeasure):
    scores = (
        Score(
            "Q2N",
            "Q2n",
            Better.HIGHER,
            phrase("Q for all the bands together, so that it also sees spectral distortion; up to 1."),
            citation=VIVONE_2021,
        ),
    )
    undefined_note = phrase("Q2N is undefined: every block touches NoData; try a smaller BLOCK_SIZE.")

    def reach(self, window: Window) -> Window:
        return extend_for_mirroring(window, self.subject.block_size)

    def sums(self, tile: PairTile) -> Sums:
        complete = tile.full_blocks.x.count == self.subject.block_size**2
        return {"q2n": np.where(complete, compute_q2n(*tile.full_blocks), 0), "count": complete}

    def formula(self, sums: Sums) -> dict[str, Array]:
        return {"Q2N": divide(sums["q2n"], sums["count"])}
