"""Valid pixels that are no picture of the ground: garbage, wrapped values, flat paint and exchanged bands."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from ...blocks import CellPart, CellSums
from ...language import phrase
from ...measure import Measure
from ...numerics.arrays import Array, Pixels, divide
from ...numerics.filters import sliding_any, sum_boxes, unflatten_planes
from ...numerics.regions import (
    dilate,
    find_bounding_boxes,
    label_components,
    sum_components,
    sum_neighbourhoods,
)
from ...numerics.windows import Window
from ...result import Result
from ...score import Better, Pooling, Score
from ...walk import stop_if_cancelled
from ..scene_map import Cover
from ..subject import Band, Scene, SceneTile
from .outlines import compute_block_fractions, outline_cells

# Steps between neighbouring pixels are in grey ranges. Of those between random values, 36 % are this high.
_GARBAGE_STEP = 0.4
_MIN_GARBAGE_SHARE = 0.27
# Garbage is sought in stretches of one line, and in squares.
_GARBAGE_LENGTH = 128
_GARBAGE_SIDE = 16

# In the span of 8 or 16 bits. On the ground, the higher a step, the rarer it is. Wrapping reverses that.
_WRAP_STEP = 0.8
_MIDDLE_STEPS = (0.5, 0.7)
_MIN_WRAPS = 24
_WRAP_RADIUS = 32

# Paint fills squares of this side, and ends in a step. Calm water fades, and so does clipped ground.
_FLAT_SIDE = 13
_MIN_FLAT_PIXELS = 1024
_PAINT_STEP = 0.01
_CLIPPED_PAINT_STEP = 0.25
_MIN_ABRUPT_SHARE = 0.7

# Where bands change places, the colour steps while its sorted values run on.
_MIN_EXCHANGE_STEP = 0.08
_MAX_EXCHANGE_RESIDUE = 0.35
_EXCHANGE_GAP = 8
_MIN_EXCHANGE_PIXELS = 100
# Twice the sum of this many bytes fits 16 bits.
_MAX_SUMMED_BYTES = 128

# The two pixels of each pair of neighbours: across, and then down.
_PAIRS = ((np.s_[:, :-1], np.s_[:, 1:]), (np.s_[:-1], np.s_[1:]))


def _count_in_squares(mask: Array, side: int) -> Array:
    """Count the true pixels in each sliding square, at every position where it fits."""
    counts = sum_boxes(mask.astype(np.uint16, order="C").ravel(), mask.shape[1], side)
    return unflatten_planes(counts, mask.shape, side - 1)


def _cover_windows(corners: Array, height: int, width: int) -> Array:
    """Return the pixels that the flagged sliding windows cover."""
    return sliding_any(np.pad(corners, ((height - 1,) * 2, (width - 1,) * 2)), height, width)


def _measure_steps(values: Array) -> list[Array]:
    """Return the size of the step in each of `_PAIRS`. Unsigned integers keep their type, which is quick."""
    pairs = [(values[first], values[second]) for first, second in _PAIRS]
    if values.dtype.kind == "u":
        return [np.maximum(*pair) - np.minimum(*pair) for pair in pairs]
    return [np.abs(np.subtract(*pair, dtype=np.result_type(values, np.float32))) for pair in pairs]


def _exceeds(values: Array, limit: float) -> Array:
    """Return `values > limit`, without converting integers to floats."""
    return values > (math.floor(limit) if values.dtype.kind == "u" else limit)


def _locate(mask: Array) -> tuple[Array, Array]:
    """Return the rows and columns of a few true pixels, many times faster than `np.nonzero`."""
    return np.divmod(np.flatnonzero(mask), mask.shape[1])


def _mask_garbage(values: Array, steps: list[Array], band: Band) -> Iterator[tuple[str, Array]]:
    low, high = band.histogram.minimum, band.histogram.maximum
    # Garbage spans all the values, unlike a bright road in dark ground, and is not clipped like small clouds.
    grey_range = band.grey_range.value
    min_step = _GARBAGE_STEP * min(max(0.85 * (high - low), grey_range), 3 * grey_range)
    is_inside = values < values.dtype.type(high)
    across, down = (
        _exceeds(step, min_step) & is_inside[first] & is_inside[second]
        for step, (first, second) in zip(steps, _PAIRS)
    )
    across, down = across[:-1], down[:, :-1]
    if min(across.shape) < _GARBAGE_SIDE:
        return
    garbage = np.zeros(values.shape, bool)
    for jumps, marked in ((across, garbage[:-1, :-1]), (down.T, garbage[:-1, :-1].T)):
        needed = _MIN_GARBAGE_SHARE * _GARBAGE_LENGTH
        lines = np.flatnonzero(jumps.view(np.uint8).sum(axis=1, dtype=np.uint16) > needed)
        if lines.size and jumps.shape[1] >= _GARBAGE_LENGTH:
            sums = np.pad(jumps[lines], ((0, 0), (1, 0))).cumsum(axis=1, dtype=np.uint32)
            found = _exceeds(sums[:, _GARBAGE_LENGTH:] - sums[:, :-_GARBAGE_LENGTH], needed)
            marked[lines] |= _cover_windows(found, 1, _GARBAGE_LENGTH)
    # A square must jump both ways, unlike crop rows. Most windows have too few jumps to be worth the search.
    side = _GARBAGE_SIDE
    needed = _MIN_GARBAGE_SHARE * side**2
    if np.convolve(across.view(np.uint8).sum(axis=1, dtype=np.uint16), np.ones(side)).max() > needed:
        found = _exceeds(np.minimum(_count_in_squares(across, side), _count_in_squares(down, side)), needed)
        garbage[:-1, :-1] |= _cover_windows(found, side, side)
    # The windows overhang what they found.
    if garbage.any():
        yield "garbage", garbage & dilate(np.pad(across & down, ((0, 1), (0, 1))), 2)


def _mask_wraps(values: Array, steps: list[Array], band: Band) -> Iterator[tuple[str, Array]]:
    low, high = band.histogram.minimum, band.histogram.maximum
    if not any(0.9 * 2**bits < high - low < 2**bits for bits in (8, 16)):
        return
    span = high - low
    wraps, middles = np.zeros((2, *values.shape), bool)
    for step, (first, second) in zip(steps, _PAIRS):
        high_steps = _locate(_exceeds(step, _MIDDLE_STEPS[0] * span))
        sizes, ends = step[high_steps], np.array([values[first][high_steps], values[second][high_steps]])
        # Lettering, collars and clipped pixels jump to the very ends.
        wraps[high_steps] |= (sizes > _WRAP_STEP * span) & ((ends > low) & (ends < high)).all(axis=0)
        middles[high_steps] |= sizes < _MIDDLE_STEPS[1] * span
    yield "middles", middles
    if wraps.any():
        yield from (("wraps", wraps), ("wrapped", dilate(wraps, 2)))


def _mask_paint(pixels: Pixels, steps: list[Array], band: Band) -> Iterator[tuple[str, Array]]:
    values, valid = pixels
    side = _FLAT_SIDE
    # A flat square holds 3 x 3 points of this lattice, which is 16 times quicker to search.
    if min(values.shape) < side or sliding_any(steps[0][::4, ::4] != 0, 3).all():
        return
    changes = [step != 0 for step in steps]
    if valid is not None:
        for change, (first, second) in zip(changes, _PAIRS):
            change |= ~(valid[first] & valid[second])
    corners = ~(sliding_any(changes[0], side, side - 1) | sliding_any(changes[1], side - 1, side))
    if not corners.any():
        return
    # Zeros are left to the search for holes.
    flat = _cover_windows(corners, side, side) & (values != 0)
    if not flat.any():
        return
    low, high = band.histogram.span((0.5, 99.5))
    grey_range = band.grey_range.value
    slack = 0.02 * grey_range
    is_clipped = flat & (~_exceeds(values, low + slack) | _exceeds(values, high - slack))
    # Calm water that was stretched steps by one coarse level.
    sample = steps[0][::8][steps[0][::8] > 0]
    min_step = max(_PAINT_STEP * grey_range, 2.5 * float(sample.min() if sample.size else grey_range))
    rim, abrupt = np.zeros((2, *values.shape), bool)
    for step, change, (first, second) in zip(steps, changes, _PAIRS):
        ends = _locate((flat[first] != flat[second]) | (flat[first] & change))
        sizes = step[ends]
        for inner, outer in ((first, second), (second, first)):
            is_flat = flat[inner][ends]
            # Calm water runs on at the same level between specks of the next, where paint ends.
            rim[inner][ends] |= is_flat & ((sizes > 0) | ~change[ends])
            limits = np.where(is_clipped[inner][ends], _CLIPPED_PAINT_STEP * grey_range, min_step)
            abrupt[inner][ends] |= is_flat & ~flat[outer][ends] & (sizes > limits)
    yield from (("flat", flat), ("clipped", is_clipped), ("rim", rim), ("abrupt", abrupt))


def _mask_exchanges(tile: SceneTile, bands: list[Band], total_steps: list[Array], brightness: Array) -> Array:
    """Return the pixels where a colour steps to a permutation of itself, and is steady on both sides.

    `total_steps` are the sums of the bands' steps, and `brightness` is the sum of their values.
    """
    marks = np.zeros(tile.extent.shape, bool)
    min_step = _MIN_EXCHANGE_STEP * min(band.grey_range.value for band in bands)
    positions = np.array([band.position for band in bands])[:, None]
    for total, net, (down, across) in zip(total_steps, _measure_steps(brightness), ((0, 1), (1, 0))):
        # A permutation keeps the sum, so few steps on the ground need a closer look.
        is_suspect = _exceeds(total, min_step) & (2 * net < total)
        (is_suspect if down else is_suspect.T)[[0, -1]] = False
        rows, columns = _locate(is_suspect)
        beside = np.maximum(total[rows - down, columns - across], total[rows + down, columns + across])
        keep = total[rows, columns] > 2 * beside
        if tile.valid is not None:
            for offset in (-1, 0, 1, 2):
                keep &= tile.valid[rows + offset * down, columns + offset * across]
        rows, columns = rows[keep], columns[keep]
        values = tile.stored.pixels.values
        before = values[positions, rows, columns].astype(float)
        after = values[positions, rows + down, columns + across].astype(float)
        residue = np.abs(np.sort(before, axis=0) - np.sort(after, axis=0)).sum(axis=0)
        marks[rows, columns] |= residue < _MAX_EXCHANGE_RESIDUE * np.abs(before - after).sum(axis=0)
    return marks


def _find_wrapped(cells: CellSums) -> Array:
    if cells.planes.get("wraps", np.zeros(0)).sum() <= _MIN_WRAPS:
        return np.zeros(cells.grid.shape, np.float32)
    radius = -(-_WRAP_RADIUS // cells.side)
    wraps, middles = (
        sum_neighbourhoods(cells.planes.get(key, 0 * cells.sizes), radius) for key in ("wraps", "middles")
    )
    return cells.planes["wrapped"] * (wraps > np.maximum(1.5 * middles, _MIN_WRAPS))


def _find_paint(cells: CellSums) -> Array:
    flat = cells.planes["flat"]
    labels, count = label_components(flat > 0)
    planes = (cells.planes.get(key, 0 * flat) for key in ("flat", "clipped", "rim", "abrupt"))
    area, clipped, rim, abrupt = sum_components(labels, count, *planes)
    is_paint = (area >= _MIN_FLAT_PIXELS) & (divide(abrupt, rim) > _MIN_ABRUPT_SHARE)
    # White or another extreme value at the raster's edge is a collar, and so is any fill in a corner.
    at_edge = np.concatenate([labels[0], labels[-1], labels[:, 0], labels[:, -1]])
    is_paint[at_edge] &= clipped[at_edge] == 0
    if "fill" in cells.planes:
        corners = np.ix_([0, -1], [0, -1])
        is_paint[labels[corners][cells.planes["fill"][corners] > 0]] = False
    return flat * is_paint[labels]


def _find_exchanged(cells: CellSums) -> Array:
    """Count the pixels in the box around each long line of exchanges, or from a straight one to the edge."""
    marks = cells.planes["exchanges"]
    if marks.sum() < _MIN_EXCHANGE_PIXELS:
        return np.zeros_like(marks)
    gap = -(-_EXCHANGE_GAP // cells.side)
    labels, _ = label_components(dilate(marks > 0, gap))
    counts = np.bincount(labels.ravel(), marks.ravel())
    boxes = find_bounding_boxes(labels)
    inside = np.zeros(marks.shape, bool)
    for label in np.flatnonzero(counts >= _MIN_EXCHANGE_PIXELS):
        box = boxes[:, label].copy()
        spans = box[2:] - box[:2]
        # Colour noise has exchanges too, but they are scattered and form no line.
        region = Window(*box).crop(labels) == label
        if (
            counts[label] < 0.4 * region.sum() * cells.side / (2 * gap + 1)
            or counts[label] > 4 * spans.sum() * cells.side
        ):
            continue
        axis = int(spans.argmin())
        if spans[axis] <= 3 * gap + 1:
            is_nearer_start = box[axis] + box[axis + 2] < marks.shape[axis]
            box[axis if is_nearer_start else axis + 2] = 0 if is_nearer_start else marks.shape[axis]
        Window(*box).crop(inside)[...] = True
    return cells.sizes * inside


def _add_mask(masks: dict[str, Array], key: str, mask: Array) -> None:
    masks[key] = masks[key] | mask if key in masks else mask


class Corruption(Measure[Scene, SceneTile, dict[str, CellPart]]):
    scores = (
        Score(
            "CORRUPT_FRACTION",
            phrase("Corrupt fraction"),
            Better.LOWER,
            phrase(
                "The share of the image that is garbage, has wrapped round, is painted flat or has its "
                "bands exchanged."
            ),
            pooling=Pooling.WORST,
        ),
    )
    margin = _GARBAGE_LENGTH // 2

    def __init__(self, subject: Scene) -> None:
        super().__init__(subject)
        self._cells = CellSums(subject.shape)

    def measure(self, tile: SceneTile) -> dict[str, CellPart]:
        # Garbage in a float raster can be of any size.
        with np.errstate(over="ignore", invalid="ignore"):
            masks = self._mask_signs(tile)
        if "flat" in masks:
            masks["flat"] &= ~self.subject.scene_map.read(tile.extent, Cover.CLOUD)
        masks = {key: tile.window.crop(mask, tile.extent) for key, mask in masks.items()}
        return {key: self._cells.sum_window(tile.window, mask) for key, mask in masks.items() if mask.any()}

    def _mask_signs(self, tile: SceneTile) -> dict[str, Array]:
        masks: dict[str, Array] = {}
        bands = self.subject.bands
        sums: list[Array] = []
        for band in bands:
            stop_if_cancelled()
            values, valid = tile.stored.band(band.position)
            if tile.stored.has_fill and valid is not None:
                # The reader takes paint for undeclared fill, as it does a collar.
                _add_mask(masks, "fill", ~valid)
                valid = tile.stored.selected
            steps = _measure_steps(values)
            if valid is not None:
                for step, (first, second) in zip(steps, _PAIRS):
                    step *= valid[first] & valid[second]
            for key, mask in (
                *_mask_garbage(values, steps, band),
                *_mask_wraps(values, steps, band),
                *_mask_paint(Pixels(values, valid), steps, band),
            ):
                _add_mask(masks, key, mask)
            if len(bands) > 1:
                dtype = (
                    np.uint16 if values.dtype == np.uint8 and len(bands) <= _MAX_SUMMED_BYTES else np.float32
                )
                sums = sums or [np.zeros(plane.shape, dtype) for plane in (*steps, values)]
                for total, plane in zip(sums, (*steps, values)):
                    np.add(total, plane, out=total, casting="unsafe")
        if sums and min(tile.extent.shape) > 1:
            masks["exchanges"] = _mask_exchanges(tile, bands, sums[:2], sums[2])
        return masks

    def add(self, part: dict[str, CellPart]) -> None:
        self._cells.add(part)

    def result(self) -> Result:
        cells = self._cells
        corrupt = cells.planes.get("garbage", np.zeros(cells.grid.shape, np.float32))
        for key, find in (("wrapped", _find_wrapped), ("flat", _find_paint), ("exchanges", _find_exchanged)):
            if key in cells.planes:
                corrupt = np.maximum(corrupt, find(cells))
        counts = [band.histogram.count for band in self.subject.bands] or [0]
        # The histograms lack the paint that was taken for fill.
        painted = float(np.minimum(corrupt, cells.planes.get("fill", 0)).sum(dtype=float))
        count = max(*counts, min(counts) + painted)
        return Result(
            {"CORRUPT_FRACTION": min(float(corrupt.sum(dtype=float)) / count, 1.0) if count else None},
            blocks={"CORRUPT_FRACTION": compute_block_fractions(corrupt, cells, self.subject.blocks)},
            features=outline_cells(corrupt, cells, {"FAULT": "corrupt"}),
        )
