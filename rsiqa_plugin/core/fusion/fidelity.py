"""FIDELITY: how well a fused raster explains both of the rasters that it was made from.

It is our own. The true fine raster would pass two tests: seen by the multispectral sensor it gives the
multispectral raster (Wald, Ranchin and Mangolini 1997), and its bands together give the pan.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..blocks import BlockCanvas, BlockGrid
from ..language import phrase, tr
from ..measure import Measure
from ..numerics.arrays import Array, Pixels, both, divide, in_all_bands, working_type
from ..numerics.filters import clear_windows, correlate
from ..numerics.windows import Window, block_edges, block_sums
from ..pooling import on_other_blocks
from ..result import Result, numbers
from ..score import Better, Score
from .ingredients import mixed, mtf_kernel
from .panfit import GAINS
from .sensors import mtf_sigma
from .subject import Fusion, FusionTile

# As Q2n does, it judges an error against the contrast within a cell of this many pixels.
_CELL = 32
# Contrast under this share of the grey range does not count, so that a flat cell is no stricter than that.
_FLAT = 1e-3
# A pan is softer than the ground that it shows, so the target is the pan under this much unsharp masking.
_SHARPENING = 0.7
# Shares of the pan's detail. Up to the first, a candidate adds none, and from the second it loses nothing.
NO_DETAIL = 0.15
_SOME_DETAIL = 0.3
SOUND = 0.9

FIDELITY = Score(
    "FIDELITY",
    phrase("Fidelity"),
    Better.HIGHER,
    phrase("Judge by this: how well the raster explains both of its inputs, up to 1. Over 0.9 is sound."),
    breaks=(0.6, 0.7, 0.8, SOUND),
    leads=True,
)


def match(relative_error: Array) -> Array:
    """From 1 down to 0, for a mean squared error over the contrast. Near 1 it falls as Q2n does."""
    return 1 / (1 + relative_error / 2)


def detail_factor(added_detail: Array) -> float:
    """On smooth ground plain upsampling matches both inputs well, and this keeps it from being sound."""
    if np.isnan(added_detail):
        return 1
    return float(np.interp(added_detail, (NO_DETAIL, _SOME_DETAIL), (SOUND, 1)))


class _Part(NamedTuple):
    sums: Array
    """For each candidate: its two matches times their pixels, those pixels, and its added detail."""
    pan_detail: float
    """The sum of its squares."""
    where: Window
    cells: dict[str, Array]


class Fidelity(Measure[Fusion, FusionTile, "_Part | None"]):
    """It gives a row and a map for each candidate. The maps' names end in the candidate's number."""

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
        self._sums = np.zeros((len(fusion.names), 4))
        self._pan_detail = 0.0
        self._cells = BlockGrid.squares(fusion.shape, _CELL)
        self._canvas = BlockCanvas(self._cells)

    def _own(self, window: Window) -> Window:
        """Its cells are not the map's blocks, so each belongs to the window in which it starts."""
        return window.blocks_from(_CELL, self.subject.shape)

    def reach(self, window: Window) -> Window:
        ratio = self.subject.layers.ratio
        # The cubic reaches two coarse pixels, and the blur four of its deviations beyond those.
        return self._own(window).grown(math.ceil(2.5 * ratio + 4 * mtf_sigma(GAINS[0], ratio)))

    def measure(self, tile: FusionTile) -> _Part | None:
        own = self._own(tile.window)
        if not own.size:
            return None
        targets = _Targets(self.subject, tile, own)
        sums = []
        cells = {}
        for place, fused in enumerate(tile.stack.candidates, 1):
            of_colour, of_detail, added = targets.matches(fused)
            counts = targets.counts
            sums.append([np.nansum(of_colour * counts), np.nansum(of_detail * counts), counts.sum(), added])
            cells[f"FIDELITY_{place}"] = of_colour * of_detail
        return _Part(np.array(sums), targets.detail_energy, own.in_blocks(_CELL), cells)

    def add(self, part: _Part | None) -> None:
        if part is not None:
            self._sums += part.sums
            self._pan_detail += part.pan_detail
            self._canvas.paste(part.where, part.cells)

    def result(self) -> Result:
        rows = []
        cells = {}
        unscored = np.full(self._cells.shape, np.nan, np.float32)
        for place, (colour_sum, detail_sum, count, added) in enumerate(self._sums, 1):
            of_colour, of_detail = divide((colour_sum, detail_sum), count)
            # Plain upsampling must read 0, and not its rounding error.
            added_detail = divide(added, self._pan_detail).round(4) + 0.0
            factor = detail_factor(added_detail)
            scores = {
                "FIDELITY": of_colour * of_detail * factor,
                "COLOUR_MATCH": of_colour,
                "DETAIL_MATCH": of_detail,
                "ADDED_DETAIL": added_detail,
            }
            rows.append(numbers(scores))
            cells[f"FIDELITY_{place}"] = self._canvas.planes.get(f"FIDELITY_{place}", unscored) * factor
        return on_other_blocks(Result(rows=rows, blocks=cells), self._cells, self.subject.blocks)

    @classmethod
    def notes(cls, result: Result) -> Iterator[str]:
        if result.rows[0]["FIDELITY"] is None:
            yield tr("FIDELITY is undefined: too few valid pixels lie together.")


class _Targets:
    """What every candidate is held to, in the cells of `window`."""

    def __init__(self, fusion: Fusion, tile: FusionTile, window: Window) -> None:
        self._fusion = fusion
        self._stack = stack = tile.stack
        self._window = window
        self._edges = [block_edges(0, side, _CELL) for side in window.shape]
        low_pan, covered = self._coarsened(stack.pan)
        self._valid = both(clear_windows(stack.mask(window.grown(1)), 3), in_all_bands(covered))
        counted = np.ones(window.shape, bool) if self._valid is None else self._valid
        self.counts = block_sums(counted, *self._edges)

        self._colours = self._floats(stack.multispectral)
        self._colour_contrast = self._variances(self._colours) + (_FLAT * fusion.data_range) ** 2

        wider = Pixels(stack.part(stack.pan, window.grown(1)), stack.mask(window.grown(1))).zeroed(np.float64)
        pan = wider[:, 1:-1, 1:-1]
        sharpened = pan + _SHARPENING * (pan - correlate(wider, (1 / 3,) * 3))
        low_pan = Pixels(low_pan, self._valid).zeroed(np.float64)
        self._pan_detail = Pixels(pan - low_pan, self._valid).zeroed(np.float64)[0]
        self._wanted_detail = (sharpened - low_pan)[0]
        self.detail_energy = float(np.square(self._pan_detail).sum())
        flat = _FLAT * fusion.data_range * fusion.pan_fit.weights.sum()
        self._pan_contrast = self._variances(sharpened)[0] + flat**2

    def matches(self, fused: Array) -> tuple[Array, Array, float]:
        """Each cell's colour match and detail match, and the sum of the added detail times the pan's."""
        values = self._floats(fused)
        coarse = Pixels(self._coarsened(fused).values, self._valid).zeroed(values.dtype)
        colour_errors = self._means(np.square(coarse - self._colours)) / self._colour_contrast
        detail = self._as_pan(values - coarse)
        detail_error = self._means(np.square(detail - self._wanted_detail))
        # Where the pan and the candidate are both flat, they agree.
        relative = np.where(detail_error == 0, 0, divide(detail_error, self._pan_contrast))
        added = (self._as_pan(values - self._colours) * self._pan_detail).sum()
        return match(colour_errors.mean(axis=0)), match(relative), float(added)

    def _coarsened(self, values: Array) -> Pixels:
        fusion = self._fusion
        return fusion.layers.coarsened(self._stack.layer(values), mtf_kernel(fusion.pan_fit.gain)).read(
            self._window
        )

    def _floats(self, values: Array) -> Array:
        return Pixels(self._stack.part(values, self._window), self._valid).zeroed(working_type(values))

    def _as_pan(self, bands: Array) -> Array:
        return mixed(bands, self._fusion.pan_fit.weights)

    def _means(self, planes: Array) -> Array:
        """Of each cell, with NaN for one that has no valid pixel."""
        counted = planes if self._valid is None else planes * self._valid
        return divide(block_sums(counted, *self._edges), self.counts)

    def _variances(self, planes: Array) -> Array:
        planes = planes.astype(np.float64)
        return np.maximum(self._means(np.square(planes)) - np.square(self._means(planes)), 0)
