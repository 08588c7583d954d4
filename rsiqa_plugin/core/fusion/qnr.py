"""QNR and HQNR: the quality of a fused raster with no reference.

Alparone and others 2008, doi:10.14358/PERS.74.2.193; HQNR as in Vivone and others 2021.

To reproduce published values, `resample_like_toolbox` upsamples (U) and reduces (D) as the Pansharpening
Toolbox does: pixels are aligned by index, and the ratio is a power of two.
"""

from __future__ import annotations

import math
import operator
from collections.abc import Iterable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from ..errors import DataError
from ..language import phrase, tr
from ..measure import Measure
from ..numerics.arrays import Array, Pixels, choose_float_type, divide, intersect_masks, merge_band_masks
from ..numerics.kernels import Weights
from ..numerics.moments import BlockMoments
from ..numerics.regrid import Axis, Layer, cubic_weights, regrid_layer
from ..numerics.windows import Shape, Window, crop_padded
from ..reference.qindex import compute_q2n, compute_q_matrix
from ..reference.subject import extend_for_mirroring
from ..result import Result, to_floats
from ..score import VIVONE_2021, Better, Score
from .subject import Fusion, FusionLayers, FusionTile, Stack, to_clean_floats

BLOCK_SIZE = 32
# The odd taps of the toolbox's 23-tap interpolator, from the centre outwards.
_ODD_TAPS = (0.61066818237, -0.145397186478, 0.043619155884, -0.010385513306, 0.001615524292, -0.000120162964)


class _Sums(NamedTuple):
    """One candidate's sums over blocks."""

    q_change: Array
    """q between the bands, with a last column for the pan, minus the same q of the upsampled inputs."""
    q_count: int
    q2n: float
    q2n_count: int


def _compute_scores(sums: _Sums) -> dict[str, Array]:
    distances = np.abs(divide(sums.q_change, sums.q_count))
    between_bands = distances[np.triu_indices(len(distances), 1)]
    d_lambda = divide(between_bands.sum(), between_bands.size)
    d_s = distances[:, -1].mean()
    d_lambda_k = 1 - divide(sums.q2n, sums.q2n_count)
    return {
        "D_LAMBDA": d_lambda,
        "D_S": d_s,
        "QNR": (1 - d_lambda) * (1 - d_s),
        "D_LAMBDA_K": d_lambda_k,
        "HQNR": (1 - d_lambda_k) * (1 - d_s),
    }


class Qnr(Measure[Fusion, FusionTile, list[_Sums]]):
    scores = (
        Score(
            "D_LAMBDA",
            "D_lambda",
            Better.LOWER,
            phrase("How much the likeness between the bands has changed."),
            citation=VIVONE_2021,
        ),
        Score(
            "D_S",
            "D_s",
            Better.LOWER,
            phrase("How much each band's likeness to the pan has changed."),
            citation=VIVONE_2021,
        ),
        Score(
            "QNR",
            "QNR",
            Better.HIGHER,
            phrase("(1 - D_lambda)(1 - D_s), up to 1. It tends to favour too little sharpening."),
            citation=VIVONE_2021,
        ),
        Score(
            "D_LAMBDA_K",
            "D_lambda_K",
            Better.LOWER,
            phrase("How far the fused raster, blurred by the sensor's MTF, is from the multispectral one."),
            citation=VIVONE_2021,
        ),
        Score(
            "HQNR",
            "HQNR",
            Better.HIGHER,
            phrase("(1 - D_lambda_K)(1 - D_s), up to 1: the index that most recent papers quote."),
            citation=VIVONE_2021,
        ),
    )

    def __init__(self, fusion: Fusion) -> None:
        super().__init__(fusion)
        bands = fusion.layers.multispectral.bands
        self._sums = [_Sums(np.zeros((bands, bands + 1)), 0, 0, 0) for _ in fusion.names]

    def _assign_blocks(self, window: Window) -> Window:
        """Return the extent of the blocks that start in `window`, since windows follow IQ4's blocks."""
        return window.snap_forward(BLOCK_SIZE, self.subject.shape)

    def reach(self, window: Window) -> Window:
        assigned = self._assign_blocks(window)
        return (
            extend_for_mirroring(assigned, BLOCK_SIZE).grow(self.subject.layers.mtf.radius)
            if assigned.size
            else window
        )

    def measure(self, tile: FusionTile) -> list[_Sums]:
        assigned = self._assign_blocks(tile.window)
        if not assigned.size:
            return []
        blocks = _InputBlocks(self.subject.layers, tile.stack, assigned)
        return [blocks.compare(fused) for fused in tile.stack.candidates]

    def add(self, part: list[_Sums]) -> None:
        for index, sums in enumerate(part):
            self._sums[index] = _Sums(*map(operator.add, self._sums[index], sums))

    def result(self) -> Result:
        return Result(rows=[to_floats(_compute_scores(sums)) for sums in self._sums])

    @classmethod
    def notes(cls, result: Result) -> Iterator[str]:
        if result.rows[0]["HQNR"] is None:
            yield tr("QNR or HQNR is undefined: no block of 32 x 32 pixels is clear of NoData.")
        elif result.rows[0]["QNR"] is None:
            yield tr("D_LAMBDA and QNR are undefined: they need two bands or more.")


class _InputBlocks:
    """The block moments of the inputs over `window`, which every candidate is compared with."""

    def __init__(self, layers: FusionLayers, stack: Stack, window: Window) -> None:
        self._mtf = layers.mtf
        self._stack = stack
        self._window = window
        self._extent = extent = extend_for_mirroring(window, BLOCK_SIZE).intersect(
            Window.from_shape(layers.shape)
        )
        low_pan = layers.low_pan.read(extent)
        valid = intersect_masks(stack.get_mask(extent), merge_band_masks(low_pan.valid))
        if layers.expanded is layers.multispectral:
            self._expanded = self._measure_stack(stack.multispectral)
        else:
            pixels = layers.expanded.read(extent)
            self._expanded = self._measure_pixels(pixels)
            valid = intersect_masks(valid, merge_band_masks(pixels.valid))
        self._pan = self._measure_stack(stack.pan)
        self._margin_mask = stack.get_mask(extent.grow(self._mtf.radius))
        self._q2n_blocks = self._find_valid_blocks(
            intersect_masks(valid, self._mtf.mask_clear(self._margin_mask))
        )
        # Q2n mirrors the short blocks at the raster's end, and q drops them.
        self._q_blocks = self._find_valid_blocks(valid)
        self._q_blocks[window.height // BLOCK_SIZE :] = False
        self._q_blocks[:, window.width // BLOCK_SIZE :] = False
        self._input_q = self._sum_q(self._expanded, self._measure_pixels(low_pan))

    def compare(self, fused: Array) -> _Sums:
        q_change = self._sum_q(self._measure_stack(fused), self._pan) - self._input_q
        shares = (
            None
            if self._margin_mask is None
            else self._mtf.compute_valid_shares(self._margin_mask, choose_float_type(fused))
        )
        groups = self._stack.iter_groups(fused, self._extent.grow(self._mtf.radius))
        blurred = self._measure_groups(
            (self._mtf(planes, group, shares) for group, planes in groups), len(fused)
        )
        values = compute_q2n(self._expanded, blurred, self._expanded.covariance(blurred))[self._q2n_blocks]
        return _Sums(q_change, int(self._q_blocks.sum()), values.sum(), values.size)

    def _sum_q(self, bands: BlockMoments, pan: BlockMoments) -> Array:
        return compute_q_matrix(bands, [bands, pan])[self._q_blocks].sum(axis=0)

    def _mirror(self, values: Array) -> Array:
        return crop_padded(
            values, self._extent, self._window.snap(BLOCK_SIZE), self._stack.shape, "symmetric"
        )

    def _measure_groups(self, groups: Iterable[Array], bands: int) -> BlockMoments:
        return BlockMoments.from_groups(map(self._mirror, groups), bands, None, BLOCK_SIZE)

    def _measure_stack(self, values: Array) -> BlockMoments:
        return self._measure_groups(
            (planes for _, planes in self._stack.iter_groups(values, self._extent)), len(values)
        )

    def _measure_pixels(self, pixels: Pixels) -> BlockMoments:
        return BlockMoments.from_bands(self._mirror(to_clean_floats(*pixels)), None, BLOCK_SIZE)

    def _find_valid_blocks(self, valid: Array | None) -> Array:
        rows, columns = self._window.to_blocks(BLOCK_SIZE).shape
        if valid is None:
            return np.ones((rows, columns), bool)
        return np.asarray(self._mirror(valid).reshape(rows, BLOCK_SIZE, columns, -1).all(axis=(1, 3)))


def resample_like_toolbox(multispectral: Layer, pan: Layer) -> tuple[Layer, Layer, int]:
    """Return U(multispectral), U(D(pan)) and the ratio."""
    ratio = _find_toolbox_ratio(pan.shape, multispectral.shape)
    low_pan = _upsample(_reduce(pan, ratio, multispectral.shape), ratio, pan.shape)
    return _upsample(multispectral, ratio, pan.shape), low_pan, ratio


def _find_toolbox_ratio(fine: Shape, coarse: Shape) -> int:
    ratio = 2 ** max(round(math.log2(fine[1] / coarse[1])), 1)
    if any(abs(a - ratio * b) >= ratio for a, b in zip(fine, coarse)):
        message = tr(
            "TOOLBOX_CONVENTIONS needs the fused raster to be 2, 4 or 8 times the multispectral one "
            "in rows and columns, on the same ground; crop them to that, or turn it off."
        )
        raise DataError(message, cause="toolbox_ratio")
    return int(ratio)


def _compute_impulse_response(ratio: int) -> Array:
    """Return the response of log2(ratio) doublings to a single sample."""
    half = np.insert(np.array(_ODD_TAPS), range(1, len(_ODD_TAPS)), 0)
    taps = np.concatenate([half[::-1], [1], half])
    response = np.ones(1)
    for _ in range(round(math.log2(ratio))):
        with_zeros_between = np.kron(response, [1, 0])[:-1]
        response = np.convolve(with_zeros_between, taps)
    return response


def _upsample(layer: Layer, ratio: int, shape: Shape) -> Layer:
    response = _compute_impulse_response(ratio)
    reach = len(response) // 2

    def make_weights(centres: Array, step: float, size: int) -> Weights:
        # The first doubling puts the samples at odd positions: half a fine pixel past the true centre.
        positions = np.rint(centres * ratio - 0.5).astype(int)
        indexes = (positions[:, None] - reach) // ratio + np.arange(2 * reach // ratio + 2)
        distances = np.abs(indexes * ratio - positions[:, None])
        taps = np.where(distances <= reach, response[reach - distances.clip(0, reach)], 0)
        return Weights(indexes % size, taps)

    axis = Axis(0.5 / ratio, 1 / ratio)
    return regrid_layer(layer, axis, axis, shape, make_weights)


def _reduce(layer: Layer, ratio: int, shape: Shape) -> Layer:
    axis = Axis(ratio / 2, ratio)
    return regrid_layer(layer, axis, axis, shape, partial(cubic_weights, mirror=True))
