"""The scores in red, green and blue that the colour paper sets beside its similarity."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..citations import WANG_2013
from ..language import phrase, tr
from ..measure import SummedMeasure, Sums
from ..numerics.arrays import Array, divide, groups_of
from ..numerics.filters import flattened, unflattened
from ..numerics.windows import Window
from ..reference.differences import PSNR, decibels_under, identical_notes
from ..result import Result
from ..score import Better, Score
from .subject import Pictures, PictureTile

_GMG = phrase(
    "The mean colour step between neighbouring pixels, from 0 to 1. Pictures with like contrast and texture "
    "have like values."
)


class PictureErrors(SummedMeasure[Pictures, PictureTile]):
    scores = (
        Score(
            "NMSE",
            "NMSE",
            Better.LOWER,
            phrase("The pictures' squared difference over the input's energy."),
            source=WANG_2013,
        ),
        Score(
            "SNR",
            "SNR",
            Better.HIGHER,
            phrase("The NMSE in decibels; infinite for identical pictures."),
            "dB",
        ),
        replace(
            PSNR,
            reading=phrase("Full brightness over the pictures' RMS difference; infinite for identical ones."),
        ),
    )

    def formula(self, sums: Sums) -> dict[str, Array]:
        nmse = divide(sums["error"], sums["energy"])
        psnr = decibels_under(divide(sums["error"], 3 * 255**2 * sums["count"]))
        return {"NMSE": nmse, "SNR": decibels_under(nmse), "PSNR": psnr}

    def sums(self, tile: PictureTile) -> Sums:
        valid = tile.valid_in(tile.window)
        distances = np.maximum(tile.g, tile.f) - np.minimum(tile.g, tile.f)
        return {
            "error": tile.summed(_squares(distances), counted=valid),
            "energy": tile.summed(_squares(tile.g), counted=valid),
            "count": tile.valid_counts,
        }

    @classmethod
    def notes(cls, result: Result) -> Iterator[str]:
        if result.scores["NMSE"] is None:
            yield tr("NMSE and SNR are undefined: the input is black.")
        yield from identical_notes(result)


class Gradients(SummedMeasure[Pictures, PictureTile]):
    scores = (
        Score("GMG_INPUT", phrase("Mean gradient of the input"), Better.NEITHER, _GMG),
        Score("GMG_REFERENCE", phrase("Mean gradient of the reference"), Better.NEITHER, _GMG),
    )

    def formula(self, sums: Sums) -> dict[str, Array]:
        steepest = 3 * 255 * math.sqrt(2) * sums["count"]
        return {"GMG_INPUT": divide(sums["g"], steepest), "GMG_REFERENCE": divide(sums["f"], steepest)}

    def reach(self, window: Window) -> Window:
        """Forward differences reach one pixel down and to the right."""
        return window._replace(bottom=window.bottom + 1, right=window.right + 1)

    def sums(self, tile: PictureTile) -> Sums:
        extent = self.reach(tile.window).clipped(tile.bounds)
        sloped = extent._replace(bottom=extent.bottom - 1, right=extent.right - 1)
        valid = tile.valid_in(extent)
        counted = None if valid is None else valid[:-1, :-1] & valid[1:, :-1] & valid[:-1, 1:]

        def summed(picture: Array) -> Array:
            rgb = extent.cut(picture, tile.extent)
            channels = [tile.summed(_gradients(rgb[group]), sloped, counted) for group in groups_of(rgb)]
            return np.concatenate(channels).sum(axis=0, dtype=np.float64)

        count = tile.summed(np.ones(sloped.shape, bool), sloped, counted)
        return {"g": summed(tile.painted.test), "f": summed(tile.painted.reference), "count": count}

    @classmethod
    def notes(cls, result: Result) -> Iterator[str]:
        if result.scores["GMG_INPUT"] is None:
            yield tr("The mean gradients are undefined: no valid pixel has valid neighbours.")


def _squares(channels: Array) -> Array:
    squares = np.square(channels, dtype=np.uint16)
    total = np.add(squares[0], squares[1], dtype=np.uint32)
    total += squares[2]
    return total


def _gradients(channels: Array) -> Array:
    """sqrt(dx^2 + dy^2) of each channel."""
    run = flattened(channels.astype(np.float32))
    width = channels.shape[2]
    down = run[width:] - run[:-width]
    across = run[1 : len(down) + 1] - run[:-width]
    np.square(down, out=down)
    down += np.square(across, out=across)
    return unflattened(np.sqrt(down, out=down), channels.shape, 1)
