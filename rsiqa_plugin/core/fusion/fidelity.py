"""FIDELITY: how well a fused raster explains both of the rasters that it was made from.

The index is our own. The true fine raster would pass two tests: seen by the multispectral sensor it gives the
multispectral raster (Wald, Ranchin and Mangolini 1997), and its bands together give the pan.
"""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from ..blocks import BlockCanvas, BlockGrid
from ..driver import resample_result
from ..language import phrase, tr
from ..measure import Measure, WindowSums
from ..numerics.arrays import Array, Pixels, divide, intersect_masks, merge_band_masks
from ..numerics.filters import dot_last_axis, find_valid_windows
from ..numerics.moments import BlockMoments
from ..numerics.regrid import Layer
from ..numerics.windows import Window, make_block_edges, sum_over_blocks
from ..result import Result, to_floats
from ..score import Better, Score
from .ingredients import TRIAL_GAINS, mix_bands
from .iq4 import compute_laplacians
from .sensors import compute_mtf_sigma, make_mtf_kernel
from .subject import Fusion, FusionTile, Stack, to_clean_floats

# As in Q2n, an error is judged against the contrast within a cell of this side, in pixels.
_CELL_SIZE = 32
_MIN_PIXELS = _CELL_SIZE**2
# A floor on the contrast, as a share of the grey range, so that flat cells do not inflate the error.
_MIN_CONTRAST = 1e-3
# A pan is softer than the ground that it shows, so the target is the pan after this much unsharp masking.
_SHARPENING = 0.7
# Shares of the pan's detail. The penalty for adding none fades out between these two.
MIN_ADDED_DETAIL = 0.15
_AMPLE_ADDED_DETAIL = 0.3
SOUND_FIDELITY = 0.9

FIDELITY = Score(
    "FIDELITY",
    phrase("Fidelity"),
    Better.HIGHER,
    phrase("Judge by this: how well the raster explains both of its inputs, up to 1. Over 0.9 is sound."),
    breaks=(0.6, 0.7, 0.8, SOUND_FIDELITY),
    is_primary=True,
)


def _score_error(relative_error: Array) -> Array:
    """Map a mean squared error over the contrast to a score from 1 down to 0. Near 1 it falls as Q2n does."""
    return 1 / (1 + relative_error / 2)


def _compute_detail_factor(added_detail: Array) -> float:
    """Return the penalty for adding no detail, since plain upsampling fits well on smooth ground."""
    if np.isnan(added_detail):
        return 1
    return float(np.interp(added_detail, (MIN_ADDED_DETAIL, _AMPLE_ADDED_DETAIL), (SOUND_FIDELITY, 1)))


class Fidelity(Measure[Fusion, FusionTile, "WindowSums | None"]):
    """FIDELITY as a row and a map for each candidate. The maps' names end in the candidate's number."""

    scores = (
        FIDELITY,
        Score(
            "COLOUR_MATCH",
            phrase("Colour match"),
            Better.HIGHER,
            phrase("How well the raster, made coarse again, gives back the multispectral one; up to 1."),
        ),
        Score(
            "DETAIL_MATCH",
            phrase("Detail match"),
            Better.HIGHER,
            phrase("How well the detail of its bands, taken together, gives back the pan; up to 1."),
        ),
        Score(
            "ADDED_DETAIL",
            phrase("Added detail"),
            Better.NEAR_ONE,
            phrase("How much of the pan's detail it holds: 0 for plain upsampling, and 1 for all of it."),
        ),
    )

    def __init__(self, fusion: Fusion) -> None:
        super().__init__(fusion)
        self._sums = np.zeros((len(fusion.names), 5))
        """For each candidate, the sums of the colour match, detail match, pixels, added and pan detail."""
        self._cells = BlockGrid.from_size(fusion.shape, _CELL_SIZE)
        self._canvas = BlockCanvas(self._cells)

    def _assign_cells(self, window: Window) -> Window:
        """Return the extent of the cells that start in `window`, which is aligned to IQ4's blocks instead."""
        return window.snap_forward(_CELL_SIZE, self.subject.shape)

    def reach(self, window: Window) -> Window:
        ratio = self.subject.layers.ratio
        # The cubic reaches two coarse pixels, and the blur four standard deviations more.
        return self._assign_cells(window).grow(
            math.ceil(2.5 * ratio + 4 * compute_mtf_sigma(TRIAL_GAINS[0], ratio))
        )

    def measure(self, tile: FusionTile) -> WindowSums | None:
        assigned = self._assign_cells(tile.window)
        if not assigned.size:
            return None
        targets = _Targets(self.subject, tile, assigned)
        sums = []
        cells = {}
        for number, (colour_match, detail_match, added) in enumerate(targets.match_candidates(), 1):
            matches = (np.nansum(match * targets.counts) for match in (colour_match, detail_match))
            sums.append([*matches, targets.counts.sum(), added, targets.detail_energy])
            cells[f"FIDELITY_{number}"] = colour_match * detail_match
        return WindowSums({"sums": np.array(sums)}, assigned.to_blocks(_CELL_SIZE), cells)

    def add(self, part: WindowSums | None) -> None:
        if part is not None:
            self._sums += part.totals["sums"]
            self._canvas.paste(part.block_window, part.blocks)

    def result(self) -> Result:
        rows = []
        cells = {}
        unscored = np.full(self._cells.shape, np.nan, np.float32)
        # With too few pixels to fit the pan to the bands, there is nothing to compare the detail with.
        is_defined = self._sums[0, 2] >= _MIN_PIXELS and self.subject.pan_fit.explained_share is not None
        sums = self._sums if is_defined else np.full_like(self._sums, np.nan)
        planes = self._canvas.planes if is_defined else {}
        for number, (colour_sum, detail_sum, count, added, pan_detail) in enumerate(sums, 1):
            colour_match, detail_match = divide((colour_sum, detail_sum), count)
            # Plain upsampling must read 0, and not its rounding error.
            added_detail = divide(added, pan_detail).round(4) + 0.0
            factor = _compute_detail_factor(added_detail)
            scores = {
                "FIDELITY": colour_match * detail_match * factor,
                "COLOUR_MATCH": colour_match,
                "DETAIL_MATCH": detail_match,
                "ADDED_DETAIL": added_detail,
            }
            rows.append(to_floats(scores))
            cells[f"FIDELITY_{number}"] = planes.get(f"FIDELITY_{number}", unscored) * factor
        return resample_result(Result(rows=rows, blocks=cells), self._cells, self.subject.blocks)

    @classmethod
    def notes(cls, result: Result) -> Iterator[str]:
        if result.rows[0]["FIDELITY"] is None:
            yield tr(
                "FIDELITY is undefined: too few valid pixels lie together; it needs about 14 x 14 "
                "multispectral pixels and 32 x 32 fused ones, with detail in the pan."
            )


def _iter_low_passed(fusion: Fusion, stack: Stack, window: Window) -> Iterator[Pixels]:
    """Yield the pan and then each candidate as the multispectral sensor would see it, enlarged again."""
    # This one layer reads whichever raster the loop is at, so its resampling weights are made once.
    layer = Layer(lambda part: stack.read(values, part), stack.shape, len(stack.multispectral))
    low_passed = fusion.layers.low_pass(layer, make_mtf_kernel(fusion.pan_fit.gain))
    for values in (stack.pan, *stack.candidates):
        pixels = low_passed.read(window)
        yield Pixels(pixels.values[: len(values)], pixels.valid)


class _Targets:
    """The colours and detail that every candidate is compared with, in the cells of `window`."""

    def __init__(self, fusion: Fusion, tile: FusionTile, window: Window) -> None:
        self._fusion = fusion
        self._stack = stack = tile.stack
        self._window = window
        self._edges = [make_block_edges(0, side, _CELL_SIZE) for side in window.shape]
        self._low_passed = _iter_low_passed(fusion, stack, window)
        low_pan, covered = next(self._low_passed)
        self._valid = intersect_masks(
            find_valid_windows(stack.get_mask(window.grow(1)), 3), merge_band_masks(covered)
        )
        counted = np.ones(window.shape, bool) if self._valid is None else self._valid
        self.counts = sum_over_blocks(counted, *self._edges)

        self._colours = self._to_floats(stack.crop(stack.multispectral, window))
        self._colour_mix = self._synthesise_pan(self._colours)
        self._colour_contrast = (
            self._compute_variances(self._colours) + (_MIN_CONTRAST * fusion.data_range) ** 2
        )

        ((_, padded_pan),) = stack.iter_groups(stack.pan, window.grow(1))
        pan = padded_pan[:, 1:-1, 1:-1]
        # The Laplacian is nine times the difference from the mean of 3 x 3 pixels.
        sharpened = pan + _SHARPENING / 9 * compute_laplacians(padded_pan)
        self._pan_detail = self._to_floats(pan - low_pan)[0]
        self._target_detail = self._to_floats(sharpened - low_pan)[0]
        self.detail_energy = self._multiply_by_detail(self._pan_detail)
        min_contrast = _MIN_CONTRAST * fusion.data_range * fusion.pan_fit.weights.sum()
        self._pan_contrast = self._compute_variances(sharpened)[0] + min_contrast**2

    def match_candidates(self) -> Iterator[tuple[Array, Array, float]]:
        return map(self._match, self._stack.candidates, (pixels.values for pixels in self._low_passed))

    def _match(self, fused: Array, low_passed: Array) -> tuple[Array, Array, float]:
        """Return each cell's colour and detail match, and the sum of the added detail times the pan's."""
        errors = self._to_floats(low_passed) - self._colours
        added = (
            self._synthesise_pan(self._to_floats(self._stack.crop(fused, self._window))) - self._colour_mix
        )
        # What is added to the low-passed candidate is its detail.
        detail_error = self._compute_mean_squares(added - self._synthesise_pan(errors) - self._target_detail)
        colour_errors = self._compute_mean_squares(errors) / self._colour_contrast
        matches = (
            _score_error(colour_errors.mean(axis=0)),
            _score_error(divide(detail_error, self._pan_contrast)),
        )
        return *matches, self._multiply_by_detail(added)

    def _to_floats(self, values: Array) -> Array:
        return to_clean_floats(values, self._valid)

    def _synthesise_pan(self, bands: Array) -> Array:
        return mix_bands(bands, self._fusion.pan_fit.weights)

    def _multiply_by_detail(self, plane: Array) -> float:
        return float(dot_last_axis(plane, self._pan_detail).sum(dtype=float))

    def _compute_mean_squares(self, planes: Array) -> Array:
        """Return each cell's mean square, or NaN for a cell with no valid pixel. Overwrites `planes`."""
        return divide(sum_over_blocks(np.square(planes, out=planes), *self._edges), self.counts)

    def _compute_variances(self, planes: Array) -> Array:
        return np.moveaxis(BlockMoments.from_bands(planes, self._valid, _CELL_SIZE).variance, -1, 0)
