"""NMSE, SNR, PSNR and mean gradients in RGB, which Wang et al. 2013 report beside colour similarity."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..language import phrase, tr
from ..measure import SummedMeasure, Sums
from ..numerics.arrays import Array, divide, iter_plane_groups
from ..numerics.filters import flatten_planes, unflatten_planes
from ..numerics.windows import Window
from ..reference.differences import PSNR, compute_decibels, note_if_identical
from ..result import Result
from ..score import WANG_2013, Better, Score
from .subject import Pictures, PictureTile

_GRADIENT_HELP = phrase(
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
            citation=WANG_2013,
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
            explanation=phrase(
                "Full brightness over the pictures' RMS difference; infinite for identical ones."
            ),
        ),
    )

    def formula(self, sums: Sums) -> dict[str, Array]:
        nmse = divide(sums["error"], sums["energy"])
        psnr = compute_decibels(divide(sums["error"], 3 * 255**2 * sums["count"]))
        return {"NMSE": nmse, "SNR": compute_decibels(nmse), "PSNR": psnr}

    def sums(self, tile: PictureTile) -> Sums:
        valid = tile.crop_valid(tile.window)

        def sum_squares(channels: Array) -> Array:
            squares = channels.astype(np.uint16)
            squares *= squares
            return np.asarray(tile.sum_blocks(squares, counted=valid).sum(axis=0))

        return {
            "error": sum_squares(np.maximum(tile.g, tile.f) - np.minimum(tile.g, tile.f)),
            "energy": sum_squares(tile.g),
            "count": tile.valid_counts,
        }

    @classmethod
    def notes(cls, result: Result) -> Iterator[str]:
        if result.scores["NMSE"] is None:
            yield tr("NMSE and SNR are undefined: the input is black.")
        yield from note_if_identical(result)


class Gradients(SummedMeasure[Pictures, PictureTile]):
    scores = (
        Score("GMG_INPUT", phrase("Mean gradient of the input"), Better.NEITHER, _GRADIENT_HELP),
        Score("GMG_REFERENCE", phrase("Mean gradient of the reference"), Better.NEITHER, _GRADIENT_HELP),
    )

    def formula(self, sums: Sums) -> dict[str, Array]:
        max_total = 3 * 255 * math.sqrt(2) * sums["count"]
        return {"GMG_INPUT": divide(sums["g"], max_total), "GMG_REFERENCE": divide(sums["f"], max_total)}

    def reach(self, window: Window) -> Window:
        """Forward differences reach one pixel down and to the right."""
        return window._replace(bottom=window.bottom + 1, right=window.right + 1)

    def sums(self, tile: PictureTile) -> Sums:
        extent = self.reach(tile.window).intersect(tile.bounds)
        inner = extent._replace(bottom=extent.bottom - 1, right=extent.right - 1)
        valid = tile.crop_valid(extent)
        counted = None if valid is None else valid[:-1, :-1] & valid[1:, :-1] & valid[:-1, 1:]

        def sum_gradients(picture: Array) -> Array:
            rgb = extent.crop(picture, tile.extent)
            channels = [
                tile.sum_blocks(_compute_gradients(rgb[group]), inner, counted)
                for group in iter_plane_groups(rgb)
            ]
            return np.concatenate(channels).sum(axis=0, dtype=np.float64)

        return {
            "g": sum_gradients(tile.painted.test),
            "f": sum_gradients(tile.painted.reference),
            "count": tile.count_pixels(inner, counted),
        }

    @classmethod
    def notes(cls, result: Result) -> Iterator[str]:
        if result.scores["GMG_INPUT"] is None:
            yield tr("The mean gradients are undefined: no valid pixel has valid neighbours.")


def _compute_gradients(channels: Array) -> Array:
    """Return sqrt(dx^2 + dy^2) of each channel."""
    flat = flatten_planes(channels.astype(np.float32))
    width = channels.shape[2]
    dy = flat[width:] - flat[:-width]
    dx = flat[1 : len(dy) + 1] - flat[:-width]
    np.square(dy, out=dy)
    dy += np.square(dx, out=dx)
    return unflatten_planes(np.sqrt(dy, out=dy), channels.shape, 1)
