"""The wavelet energy of 16-pixel cells, from which noise and blur are estimated."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...numerics.arrays import Array, clip_values
from ...numerics.histogram import BYTE_RANGE, Limits
from ...numerics.regions import dilate
from ...numerics.wavelet import LEVELS
from ...numerics.windows import Window, make_block_edges, sum_over_blocks
from ..scene_map import Cover
from ..subbands import Subbands
from ..subject import BandTile

CELL = 2**LEVELS
# Filled pixels hold no fine detail, so a fine coefficient needs its whole cell valid.
_MIN_VALID_FRACTIONS = (1.0, 1.0, 0.5, 0.5)
_CONSTANT_ENERGY = 1e-8
_MAX_CLIPPED_FRACTION = 0.95
# Under this much cloud, the scraps between are as likely to be cloud as ground.
_MIN_OVERCAST = 0.85
# Caps, so that one outlier cannot overflow the features and leave the scene's scores undefined.
_MAX_SUM = 1e9
_MAX_STEP = 1e6

# The planes of `Cells.planes`.
ENERGIES = slice(0, 12)
"""Mean square over the white-noise gain, for each level (finest first) and orientation."""
MAGNITUDES = slice(12, 18)
"""Mean |C| on the same scale, for the two finest levels."""
DIAGONALS = slice(18, 22)
"""The mean squared second difference along each diagonal, at two scales. Subbands confuse the two."""
BRIGHTNESS = 22
CLIPPED = 23
WEIGHT = 24
FEATURELESS = 25
# The row and column of each cell that is sampled whole. It avoids the edges of JPEG blocks.
_SAMPLED_LINE = 5


@dataclass(frozen=True)
class Cells:
    extent: Window
    """Rows and columns of cells."""
    planes: Array
    lines: Array
    """A row and a column of each cell, as (row, column, direction, pixel)."""


def find_cell_window(cells: Window, shape: tuple[int, int]) -> Window:
    """Return the pixels that `measure_cells` needs for these cells, which includes a margin of one cell."""
    pixels = Window(*(edge * CELL for edge in cells.grow(1)))
    return pixels.intersect(Window(0, 0, shape[0] // CELL * CELL, shape[1] // CELL * CELL))


def _start_cell_cache(tile: BandTile) -> list[Cells]:
    return []


def measure_ground_cells(subbands: Subbands, window: Window, tile: BandTile) -> Cells:
    """Return cells that cover `window`, shared by the tile's measures. Cloud gets no weight."""
    band = tile.band
    cache = tile.compute_once(_start_cell_cache)
    for cells in cache:
        if cells.extent.union(window.to_blocks(CELL)) == cells.extent:
            return cells
    cells = measure_cells(subbands, window, band.histogram.extremes, band.ground_span)
    cache.append(cells)
    cells.planes[WEIGHT] *= ~dilate(band.scene_map.read(window, Cover.CLOUD, step=CELL), 1)
    cells.planes[WEIGHT] *= band.scene_map.compute_share(Cover.CLOUD) < _MIN_OVERCAST
    cells.planes[FEATURELESS] = band.scene_map.read(window, Cover.FEATURELESS, step=CELL)
    return cells


def measure_cells(subbands: Subbands, window: Window, extremes: Limits, span: float) -> Cells:
    """Measure the cells of a window from `find_cell_window`. Uninformative cells get weight 0.

    `extremes` are the band's lowest and highest value, at which it may be clipped. The results are in
    grey levels, of which 255 make `span`.
    """
    extent = window.to_blocks(CELL)
    planes = np.zeros((FEATURELESS + 1, *extent.shape), np.float32)
    weight = planes[WEIGHT]
    weight[...] = 1
    gain = BYTE_RANGE / span / subbands.grey.gain
    for index, level in enumerate(subbands.levels):
        side = CELL >> level.number
        offset = subbands.wavelet.offsets[index]
        coefficients = Window(*(edge * side + offset for edge in extent))
        edges = [make_block_edges(0, length, side) for length in coefficients.shape]
        magnitudes = coefficients.crop(level.magnitudes, level.extent)
        valid = subbands.find_valid(level.number, coefficients, _MIN_VALID_FRACTIONS[index])
        count: Array = np.array(side * side)
        if valid is not None:
            magnitudes = magnitudes * valid
            count = sum_over_blocks(valid, *edges)
            weight *= count / side**2 if index == 0 else count > 0
        count = np.maximum(count, 1)
        gains = subbands.wavelet.noise_gains[index, :, None, None] / gain**2
        orientations = slice(3 * index, 3 * index + 3)
        strips = magnitudes.reshape(3, -1, side, coefficients.width)
        with np.errstate(over="ignore"):
            rows = np.einsum("ocrw,ocrw->ocw", strips, strips)
            squares = np.minimum(sum_over_blocks(rows, np.arange(extent.height + 1), edges[1]), _MAX_SUM**2)
        planes[ENERGIES][orientations] = squares / (count * gains)
        if index < 2:
            sums = np.minimum(sum_over_blocks(magnitudes, *edges), _MAX_SUM)
            planes[MAGNITUDES][orientations] = sums / (count * np.sqrt(gains))
            approximation = coefficients.crop(level.approximation, level.extent)
            planes[DIAGONALS][2 * index : 2 * index + 2] = (
                _compute_diagonal_energy(approximation, side) * gain**2 / 4**level.number
            )
    brightness = coefficients.crop(level.approximation, level.extent) / CELL
    planes[BRIGHTNESS] = brightness * gain
    planes[CLIPPED] = _compute_clipped_fractions(subbands, window, extremes)
    # A constant area would read as perfectly sharp at its edge, and free of noise inside.
    constant = (planes[:3].sum(axis=0) < _CONSTANT_ENERGY) | (planes[CLIPPED] > _MAX_CLIPPED_FRACTION)
    weight[dilate(constant & (weight > 0), 1)] = 0
    return Cells(extent, planes, _sample_lines(window.crop(subbands.plane, subbands.extent), gain))


def _compute_diagonal_energy(approximation: Array, side: int) -> Array:
    """Return the `DIAGONALS` of cells of `side` values, from a 4 x 4 sample of each."""
    step = side // 4
    before = slice(0, -2, step)
    after = slice(2, None, step)
    twice = 2 * approximation[1:-1:step, 1:-1:step]
    curvatures = np.array(
        [
            approximation[before, before] + approximation[after, after],
            approximation[before, after] + approximation[after, before],
        ]
    )
    curvatures -= twice
    edges = [
        np.minimum(np.arange(length // side + 1) * 4, count)
        for length, count in zip(approximation.shape, twice.shape)
    ]
    clip_values(curvatures, -_MAX_STEP, _MAX_STEP, curvatures)
    return sum_over_blocks(np.square(curvatures, out=curvatures), *edges) / 16


def _sample_lines(plane: Array, gain: float) -> Array:
    rows, columns = (side // CELL for side in plane.shape)
    lines = np.empty((rows, columns, 2, CELL), np.float32)
    lines[:, :, 0] = clip_values(plane[_SAMPLED_LINE::CELL], -_MAX_STEP, _MAX_STEP).reshape(
        rows, columns, CELL
    )
    down = clip_values(plane[:, _SAMPLED_LINE::CELL], -_MAX_STEP, _MAX_STEP)
    lines[:, :, 1] = down.reshape(rows, CELL, columns).swapaxes(1, 2)
    lines *= gain
    return lines


def _compute_clipped_fractions(subbands: Subbands, window: Window, extremes: Limits) -> Array | float:
    values, valid = subbands.pixels
    values = window.crop(values, subbands.extent)
    low, high = map(values.dtype.type, extremes)
    clipped = values == low
    clipped |= values == high
    if valid is not None:
        clipped &= window.crop(valid, subbands.extent)
    if not clipped.any():
        return 0.0
    return sum_over_blocks(clipped, *(make_block_edges(0, side, CELL) for side in window.shape)) / CELL**2
