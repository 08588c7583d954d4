"""Compression blocking, and the base of the measures that read small patches since a fault may be local."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from typing import ClassVar, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ...language import phrase, tr
from ...measure import Measure
from ...numerics.arrays import Array, to_float
from ...numerics.convolution import hash_weights
from ...numerics.windows import Shape, Window
from ...result import Result, likelihood_key
from ...score import Better, Pooling, Score
from ..detail_network import DETAIL_WEIGHTS_PATH
from ..patches import confirm_worst_place, estimate_likelihood
from ..subject import Band, BandTile

_PATCH_SIDE = 64
LINES_PER_PATCH = 16
"""How many rows of a patch are read, and as many columns."""
_MAX_PATCHES = 4096
_MAX_DENSE_PIXELS = 1024**2
_REGION_PIXELS = 384
_MIN_REGION_PATCHES = 3
# Pixels that were enlarged more than this are shown to the network in a reduced copy.
_MAX_VISIBLE_FACTOR = 3

_JPEG_BLOCK = 8
_MIN_STEPS = 300
# Steps well under both of these count for little: ordinary JPEG leaves such steps on smooth ground.
_FAINT_LEVELS = 10
_FAINT_FRACTION = 0.01


def _choose_step(shape: Shape) -> int:
    """Return the spacing of the patches, which touch in a small scene and thin out in a large one."""
    pixels = math.prod(shape)
    if pixels <= _MAX_DENSE_PIXELS:
        return _PATCH_SIDE
    return _PATCH_SIDE * max(2, round(math.sqrt(pixels / _MAX_PATCHES) / _PATCH_SIDE))


class Lines(NamedTuple):
    """Samples as (position, line, patch row, patch column, direction). A line with a gap is flat."""

    values: Array
    """In grey ranges above the band's minimum."""
    steps: Array
    sizes: Array
    """The absolute steps."""
    level: Array
    """Each patch's smallest step, which is one stored level however the values were scaled."""


def _find_patches(window: Window, shape: Shape) -> Window:
    """Return the rows and columns of the whole patches that start in a window."""
    step = _choose_step(shape)
    lattice = Window(0, 0, *((side - _PATCH_SIDE) // step + 1 for side in shape))
    return Window(*(math.ceil(edge / step) for edge in window)).intersect(lattice)


def _find_patch_pixels(patches: Window, shape: Shape) -> Window:
    step = _choose_step(shape)
    top, left, bottom, right = (edge * step for edge in patches)
    return Window(top, left, bottom - step + _PATCH_SIDE, right - step + _PATCH_SIDE)


def _sample_lines(tile: BandTile) -> Lines:
    band = tile.band
    step = _choose_step(band.shape)
    part = _find_patch_pixels(_find_patches(tile.window, band.shape), band.shape)

    def cut(plane: Array) -> Array:
        patches = sliding_window_view(part.crop(plane, tile.extent), (_PATCH_SIDE, _PATCH_SIDE))[
            ::step, ::step
        ]
        rows = patches[:, :, 1 :: _PATCH_SIDE // LINES_PER_PATCH].transpose(3, 2, 0, 1)
        lines = np.empty((*rows.shape, 2), plane.dtype)
        lines[..., 0] = rows
        lines[..., 1] = patches[..., 1 :: _PATCH_SIDE // LINES_PER_PATCH].transpose(2, 3, 0, 1)
        return lines

    stored = cut(tile.pixels.values)
    lowest = stored.dtype.type(band.histogram.minimum)
    if tile.valid is not None:
        stored[:, ~cut(tile.valid).all(axis=0)] = lowest
    exact = np.subtract(stored, lowest, dtype=np.result_type(np.float32, stored.dtype))
    values = (exact / band.grey_range.value).astype(np.float32, copy=False)
    steps = np.diff(values, axis=0)
    sizes = np.abs(steps)
    # Adding 1 to the zeros is faster than np.where.
    level = (sizes + (sizes == 0)).min(axis=(0, 1))
    return Lines(values, steps, sizes, level)


class PatchMeasure(Measure[Band, BandTile, "tuple[Window, dict[str, Array]]"]):
    """A measure whose score is that of the worst region. Regions are overlapping squares of patches.

    A subclass gives `scores`, `describe_patches` and `score_regions`.
    """

    per_band = True
    fault: ClassVar[str]
    """The output of the detail network that must confirm a region's score over `suspect`."""
    suspect: ClassVar[float]
    sound: ClassVar[float]
    """The score of a region in which the network denies the fault."""

    def __init__(self, subject: Band) -> None:
        super().__init__(subject)
        self.step = _choose_step(subject.shape)
        self._lattice = _find_patches(Window.from_shape(subject.shape), subject.shape)
        self._statistics: dict[str, Array] = {}

    @classmethod
    def version(cls) -> str:
        return hash_weights(DETAIL_WEIGHTS_PATH)

    def describe_patches(self, lines: Lines) -> dict[str, Array]:
        """Return statistics shaped (..., patch row, patch column, direction)."""
        raise NotImplementedError

    def score_regions(self, regions: dict[str, Array]) -> Array:
        """Return each region's score or NaN, from (..., region, direction, patch row, patch column)."""
        raise NotImplementedError

    def reach(self, window: Window) -> Window:
        patches = _find_patches(window, self.subject.shape)
        return window.union(_find_patch_pixels(patches, self.subject.shape)) if patches.size else window

    def measure(self, tile: BandTile) -> tuple[Window, dict[str, Array]]:
        patches = _find_patches(tile.window, self.subject.shape)
        return patches, self.describe_patches(tile.compute_once(_sample_lines)) if patches.size else {}

    def add(self, part: tuple[Window, dict[str, Array]]) -> None:
        where, statistics = part
        for key, values in statistics.items():
            if key not in self._statistics:
                self._statistics[key] = np.zeros((*values.shape[:-3], *self._lattice.shape, 2), np.float32)
            self._statistics[key][..., where.top : where.bottom, where.left : where.right, :] = values

    def result(self) -> Result:
        key = self.scores[0].key
        blocks = np.full(self.subject.blocks.shape, np.nan, np.float32)
        if not self._statistics:
            return Result({key: None}, blocks={key: blocks})
        size = max(_REGION_PIXELS // self.step, _MIN_REGION_PATCHES)
        shape = min(size, self._lattice.height), min(size, self._lattice.width)
        scores = np.array(
            [self.score_regions(regions) for regions in self._iterate_region_rows(shape)], np.float32
        )

        def estimate(row: int, column: int) -> float:
            region = Window(row, column, row + shape[0], column + shape[1])
            return estimate_likelihood(
                self.subject,
                self.fault,
                _find_patch_pixels(region, self.subject.shape),
                max(int(scores[row, column] / _MAX_VISIBLE_FACTOR), 1),
            )

        likelihood = confirm_worst_place(scores, self.suspect, self.sound, estimate, size // 3)
        # A block shows the region whose middle is nearest.
        edges = self.subject.blocks.row_edges, self.subject.blocks.column_edges
        nearest = [
            np.rint(
                (axis_edges[:-1] + axis_edges[1:] - (count - 1) * self.step - _PATCH_SIDE) / (2 * self.step)
            ).astype(int)
            for axis_edges, count in zip(edges, shape)
        ]
        blocks = scores.take(nearest[0], axis=0, mode="clip").take(nearest[1], axis=1, mode="clip")
        return Result(
            {key: to_float(np.fmax.reduce(scores, axis=None))},
            blocks={key: blocks},
            evidence={likelihood_key(key): np.array(likelihood)},
        )

    def _iterate_region_rows(self, shape: Shape) -> Iterator[dict[str, Array]]:
        for top in range(self._lattice.height - shape[0] + 1):
            strips = {
                key: values[..., top : top + shape[0], :, :] for key, values in self._statistics.items()
            }
            yield {
                key: np.moveaxis(sliding_window_view(strip, shape[1], -2), -4, -2)
                for key, strip in strips.items()
            }


def sum_patches(regions: Array) -> Array:
    """Sum over the patches of each region."""
    return np.asarray(regions.sum(axis=(-2, -1)))


class Blocking(PatchMeasure):
    """The steps that coarse JPEG compression leaves on every eighth row and column."""

    scores = (
        Score(
            "BLOCKING",
            phrase("Blocking"),
            Better.LOWER,
            phrase(
                "How far the steps on a grid of 8 pixels stand out from those beside them, from 0 to 1, in "
                "the worst region. JPEG reads about 0.01 at quality 75 and 0.1 at quality 20."
            ),
            pooling=Pooling.WORST,
        ),
    )
    fault, suspect, sound = "blocking", 0.03, 0.03

    def describe_patches(self, lines: Lines) -> dict[str, Array]:
        # Use whole periods, so that every phase is sampled equally often.
        count = (len(lines.sizes) - 2) // _JPEG_BLOCK * _JPEG_BLOCK
        sizes = lines.sizes[1 : count + 1]
        # The larger neighbour, so that a step beside a repeated pixel does not stand out.
        neighbours = np.maximum(lines.sizes[:count], lines.sizes[2 : count + 2])
        faint = np.maximum(_FAINT_LEVELS * lines.level, _FAINT_FRACTION)
        excess = (sizes - neighbours) / (sizes + neighbours + faint)
        # Where no line changes, a row or column was copied, which says nothing of compression.
        changes = sizes.max(axis=1) > 0
        line_counts = (lines.sizes.max(axis=0) > 0).sum(axis=0)
        return {
            "excess": _sum_by_phase(excess.sum(axis=1) * changes),
            "steps": _sum_by_phase(changes * line_counts),
        }

    def score_regions(self, regions: dict[str, Array]) -> Array:
        steps = sum_patches(regions["steps"])
        excess = np.sort(sum_patches(regions["excess"]) / np.maximum(steps, 1), axis=0)
        # Upsampling by 2 or 4 stands out at several phases, and stripes in one direction only.
        blocking = (excess[-1] - excess[-2]).min(axis=-1)
        # Upsampling by 8 leaves no step at all inside its squares.
        phases = (steps > 0).sum(axis=0).max(axis=-1)
        has_enough_steps = steps.max(axis=0).min(axis=-1) >= _MIN_STEPS
        return np.where(has_enough_steps, np.where(phases == 1, 0, blocking), np.nan)

    @classmethod
    def notes(cls, result: Result) -> Iterable[str]:
        if result.scores["BLOCKING"] is None:
            yield tr(
                "Compression blocks were not looked for: that needs 128 x 128 pixels of unbroken detail."
            )


def _sum_by_phase(values: Array) -> Array:
    return np.asarray(values.reshape(-1, _JPEG_BLOCK, *values.shape[1:]).sum(axis=0))
