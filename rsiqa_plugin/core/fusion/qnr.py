"""QNR and HQNR: the quality of a fused raster with no reference.

Alparone and others 2008, doi:10.14358/PERS.74.2.193; HQNR as in Vivone and others 2021.
"""

from __future__ import annotations

import operator
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from ..citations import VIVONE_2021
from ..language import phrase, tr
from ..measure import Measure
from ..numerics.arrays import Array, Pixels, both, divide, in_all_bands, working_type
from ..numerics.moments import BlockMoments
from ..numerics.windows import Window, padded
from ..reference.hypercomplex import q2n
from ..reference.qindex import q_matrix
from ..reference.subject import mirroring_reach
from ..result import Result, numbers
from ..score import Better, Score
from .layers import FusionLayers, Stack
from .subject import Fusion, FusionTile

BLOCK_SIZE = 32


class _Sums(NamedTuple):
    """One candidate's, over blocks."""

    q_change: Array
    """q between its bands, with a last column for the pan, less the same of the upsampled inputs."""
    q_count: int
    q2n: float
    q2n_count: int


def _formula(sums: _Sums) -> dict[str, Array]:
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
            source=VIVONE_2021,
        ),
        Score(
            "D_S",
            "D_s",
            Better.LOWER,
            phrase("How much each band's likeness to the pan has changed."),
            source=VIVONE_2021,
        ),
        Score(
            "QNR",
            "QNR",
            Better.HIGHER,
            phrase("(1 - D_lambda)(1 - D_s), up to 1. It tends to favour too little sharpening."),
            source=VIVONE_2021,
        ),
        Score(
            "D_LAMBDA_K",
            "D_lambda_K",
            Better.LOWER,
            phrase("How far the fused raster, blurred by the sensor's MTF, is from the multispectral one."),
            source=VIVONE_2021,
        ),
        Score(
            "HQNR",
            "HQNR",
            Better.HIGHER,
            phrase("(1 - D_lambda_K)(1 - D_s), up to 1: the index that most recent papers quote."),
            source=VIVONE_2021,
        ),
    )

    def __init__(self, fusion: Fusion) -> None:
        super().__init__(fusion)
        bands = fusion.layers.multispectral.bands
        self._sums = [_Sums(np.zeros((bands, bands + 1)), 0, 0, 0) for _ in fusion.names]

    def _own(self, window: Window) -> Window:
        """Its blocks are not IQ4's, so each belongs to the window in which it starts."""
        return window.blocks_from(BLOCK_SIZE, self.subject.shape)

    def reach(self, window: Window) -> Window:
        own = self._own(window)
        return mirroring_reach(own, BLOCK_SIZE).grown(self.subject.layers.mtf.radius) if own.size else window

    def measure(self, tile: FusionTile) -> list[_Sums]:
        own = self._own(tile.window)
        if not own.size:
            return []
        blocks = _InputBlocks(self.subject.layers, tile.stack, own)
        return [blocks.sums_of(fused) for fused in tile.stack.candidates]

    def add(self, part: list[_Sums]) -> None:
        for index, sums in enumerate(part):
            self._sums[index] = _Sums(*map(operator.add, self._sums[index], sums))

    def result(self) -> Result:
        return Result(rows=[numbers(_formula(sums)) for sums in self._sums])

    @classmethod
    def notes(cls, result: Result) -> Iterator[str]:
        if result.rows[0]["HQNR"] is None:
            yield tr("QNR or HQNR is undefined: no block of 32 x 32 pixels is clear of NoData.")
        elif result.rows[0]["QNR"] is None:
            yield tr("D_LAMBDA and QNR are undefined: they need two bands or more.")


class _InputBlocks:
    """What all the candidates are compared with, for the blocks in `window`."""

    def __init__(self, layers: FusionLayers, stack: Stack, window: Window) -> None:
        self._mtf = layers.mtf
        self._stack = stack
        self._window = window
        self._extent = extent = mirroring_reach(window, BLOCK_SIZE).clipped(Window.whole(layers.shape))
        low_pan = layers.low_pan.read(extent)
        valid = both(stack.mask(extent), in_all_bands(low_pan.valid))
        if layers.expanded is layers.multispectral:
            self._expanded = self._of_stack(stack.multispectral)
        else:
            pixels = layers.expanded.read(extent)
            self._expanded = self._of_pixels(pixels, working_type(pixels.values))
            valid = both(valid, in_all_bands(pixels.valid))
        self._pan = self._of_stack(stack.pan)
        self._margin_mask = stack.mask(extent.grown(self._mtf.radius))
        self._for_q2n = self._unmasked(both(valid, self._mtf.clear(self._margin_mask)))
        # Q2n mirrors the short blocks at the raster's end, and q drops them.
        self._for_q = self._unmasked(valid)
        self._for_q[window.height // BLOCK_SIZE :] = False
        self._for_q[:, window.width // BLOCK_SIZE :] = False
        self._input_q = self._q_sums(self._expanded, self._of_pixels(low_pan, working_type(stack.pan)))

    def sums_of(self, fused: Array) -> _Sums:
        q_change = self._q_sums(self._of_stack(fused), self._pan) - self._input_q
        shares = (
            None if self._margin_mask is None else self._mtf.shares(self._margin_mask, working_type(fused))
        )
        groups = self._stack.floats(fused, self._extent.grown(self._mtf.radius))
        blurred = self._of_groups((self._mtf(planes, group, shares) for group, planes in groups), len(fused))
        values = q2n(self._expanded, blurred, self._expanded.covariance(blurred))[self._for_q2n]
        return _Sums(q_change, int(self._for_q.sum()), values.sum(), values.size)

    def _q_sums(self, bands: BlockMoments, pan: BlockMoments) -> Array:
        return q_matrix(bands, [bands, pan])[self._for_q].sum(axis=0)

    def _mirrored(self, values: Array) -> Array:
        return padded(values, self._extent, self._window.snapped(BLOCK_SIZE), self._stack.shape, "symmetric")

    def _of_groups(self, groups: Iterable[Array], bands: int) -> BlockMoments:
        return BlockMoments.of_groups(map(self._mirrored, groups), bands, None, BLOCK_SIZE)

    def _of_stack(self, values: Array) -> BlockMoments:
        return self._of_groups(
            (planes for _, planes in self._stack.floats(values, self._extent)), len(values)
        )

    def _of_pixels(self, pixels: Pixels, dtype: DTypeLike) -> BlockMoments:
        return BlockMoments.of(self._mirrored(pixels.zeroed(dtype)), None, BLOCK_SIZE)

    def _unmasked(self, valid: Array | None) -> Array:
        rows, columns = self._window.in_blocks(BLOCK_SIZE).shape
        if valid is None:
            return np.ones((rows, columns), bool)
        return np.asarray(self._mirrored(valid).reshape(rows, BLOCK_SIZE, columns, -1).all(axis=(1, 3)))
