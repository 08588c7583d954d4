"""Matches blocks of a test image against a reference, to a fraction of a pixel.

Correlating the gradient orientations gives each offset to about a pixel, and Gauss-Newton steps refine it.
An offset is (down, across): a feature's position in the test minus its position in the reference.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..numerics.arrays import Array
from ..numerics.regrid import Layer
from ..numerics.windows import Window

# In pixels. Values this near the peak belong to it.
_PEAK_RADIUS = 2
_EPSILON = 1e-12

_CELL_SIZE = 8
_PADDING = 8
"""Pixels around a block, in which the wrap-around of the Fourier transform dies away."""
# In pixels. At 0.9, aliasing doubles the error within one band.
_SMOOTHING_SIGMA = 1.1
_ITERATIONS = 3
# Keeps one perfect cell from taking all the weight.
_CEILING = 1.05

BLOCK_SIZE = 64
_MIN_SHRUNK_BLOCK_SIZE = 32
_MIN_VALID_FRACTION = 0.5
MIN_MATCH_RATIO = 1.5
MIN_GUESS_RATIO = 1.3
"""Lower than the peak ratio of a match, since every guess is verified."""
_BATCH_PIXELS = 12 * 64 * 64
# In pixels.
MAX_ERROR = 0.1
_MAX_CORRECTION = 1.0


class Patches(NamedTuple):
    """A stack of equal patches of one band. Both arrays are (patch, row, column)."""

    values: Array
    """Normalised to between -1 and 1, so that float32 suits any data."""
    valid: Array

    def select(self, indexes: Array) -> Patches:
        return Patches(self.values[indexes], self.valid[indexes])

    def trim(self, margin: int) -> Patches:
        part = Window.from_shape(self.values.shape).grow(-margin)
        return Patches(part.crop(self.values), part.crop(self.valid))

    def trim_shifted(self, margin: int, offsets: Array) -> Patches:
        """Trim `margin`, with each patch's window shifted by its integer (down, across) offset."""
        part = Window.from_shape(self.values.shape).grow(-margin)
        windows = [part.shift(down, across) for down, across in offsets]
        return Patches(
            *(np.stack([window.crop(plane) for window, plane in zip(windows, stack)]) for stack in self)
        )

    def erode_valid(self, radius: int) -> Array:
        """Return the pixels that have no invalid pixel within `radius`."""
        if self.valid.all():
            return self.valid
        return ~_sum_boxes(~self.valid, radius)


def read_patches(layer: Layer, windows: Sequence[Window]) -> Patches:
    """Read the first band in windows of one shape. Pixels off the layer are invalid."""
    values = np.zeros((len(windows), *windows[0].shape), np.float32)
    valid = np.zeros(values.shape, bool)
    for window, plane, mask in zip(windows, values, valid):
        inside = window.intersect(Window.from_shape(layer.shape))
        if not inside.size:
            continue
        pixels = layer.read(inside)
        inside_valid = inside.crop(mask, window)
        inside_valid[...] = True if pixels.valid is None else pixels.valid[0]
        if pixels.values.dtype.kind == "f":
            inside_valid &= np.isfinite(pixels.values[0])
        samples = pixels.values[0][inside_valid].astype(np.float64)
        if not samples.size or samples.min() == samples.max():
            continue
        samples -= samples.mean()
        inside.crop(plane, window)[inside_valid] = samples / np.abs(samples).max()
        if not inside_valid.all():
            _fill_gap_edges(plane, mask)
    return Patches(values, valid)


def _fill_gap_edges(plane: Array, valid: Array) -> None:
    """Fill the edges of gaps with the mean of nearby valid pixels, so that their outline is not matched."""
    counts = _sum_boxes(valid.astype(np.float32), 2)
    np.divide(_sum_boxes(plane, 2), counts, out=plane, where=~valid & (counts > 0))


def _sum_boxes(values: Array, radius: int) -> Array:
    """Sum within `radius` over the last two axes. For a mask, this is dilation."""
    for _ in range(2):
        sums = values.copy(order="K")
        for step in range(1, radius + 1):
            sums[..., step:] += values[..., :-step]
            sums[..., :-step] += values[..., step:]
        values = sums.swapaxes(-1, -2)
    return values


class Peaks(NamedTuple):
    offsets: Array
    """A row of (down, across) for each patch."""
    ratios: Array
    """The ratio of each peak to the second highest."""


def find_peaks(test: Patches, reference: Patches, radius: int, padding: int = 0) -> Peaks:
    """Find the best offsets within `radius` pixels along each axis, for patches with the same centres.

    The reference patches may be larger. `padding` more pixels keep large offsets from wrapping around.
    """
    size = [side - 2 + padding for side in reference.values.shape[1:]]
    cross = np.fft.fft2(_compute_orientations(test), size)
    cross *= np.fft.fft2(_compute_orientations(reference), size).conj()
    # Partial phase correlation: a sharp peak, without trusting the frequencies that hold only noise.
    cross *= 1 / np.sqrt(np.sqrt(cross.real**2 + cross.imag**2) + _EPSILON)
    inset = (reference.values.shape[1] - test.values.shape[1]) // 2
    down, across = (np.arange(-limit, limit + 1) for limit in (min(radius, side // 2 - 1) for side in size))
    searched = np.fft.ifft(cross, axis=2)[:, :, across - inset]
    surface = np.fft.ifft(searched, axis=1)[:, down - inset].real

    patches = np.arange(len(surface))
    rows, columns = np.divmod(surface.reshape(len(surface), -1).argmax(axis=1), len(across))
    heights = surface[patches, rows, columns]
    near_rows = np.abs(np.arange(len(down)) - rows[:, None]) <= _PEAK_RADIUS
    near_columns = np.abs(np.arange(len(across)) - columns[:, None]) <= _PEAK_RADIUS
    second_peaks = np.where(near_rows[:, :, None] & near_columns[:, None], 0, surface).max(axis=(1, 2))
    offsets = [
        down[rows] + _interpolate_peaks(surface[patches, :, columns], rows),
        across[columns] + _interpolate_peaks(surface[patches, rows], columns),
    ]
    return Peaks(np.stack(offsets, axis=1), heights / (second_peaks + _EPSILON))


def _interpolate_peaks(lines: Array, peaks: Array) -> Array:
    """Return the sub-pixel offset of each line's peak, from a parabola through it and its neighbours."""
    indexes = (peaks[:, None] + (-1, 0, 1)).clip(0, lines.shape[1] - 1)
    before, at, after = np.take_along_axis(lines, indexes, axis=1).T
    return np.asarray((after - before) / (2 * (2 * at - before - after) + _EPSILON))


def _compute_orientations(patches: Patches) -> Array:
    """Return the Sobel gradient squared as a complex number, which ignores the sign of the contrast.

    All strong edges get equal weight, so that a cloud or a new roof cannot outweigh the ground.
    """
    values = patches.values
    smooth = values[:, :-2] + 2 * values[:, 1:-1] + values[:, 2:]
    steps = values[:, 2:] - values[:, :-2]
    gradient = np.empty((len(values), values.shape[1] - 2, values.shape[2] - 2), np.complex64)
    gradient.real = smooth[:, :, 2:] - smooth[:, :, :-2]
    gradient.imag = steps[:, :, :-2] + 2 * steps[:, :, 1:-1] + steps[:, :, 2:]
    clear = patches.erode_valid(1)[:, 1:-1, 1:-1]
    power = gradient.real**2 + gradient.imag**2
    floors = np.full((len(values), 1, 1), _EPSILON, np.float32)
    for floor, plane, mask in zip(floors, power[:, ::3, ::3], clear[:, ::3, ::3]):
        sample = plane[mask]
        if sample.size:
            floor += np.partition(sample, sample.size // 2)[sample.size // 2] / 2
    gradient *= gradient
    gradient *= 1 / (power + floors)
    weights = clear * _make_taper(*power.shape[1:])
    # Subtract the mean, so that the outline of a patch or its gaps does not correlate.
    means = (gradient * weights).sum(axis=(1, 2)) / (weights.sum(axis=(1, 2)) + _EPSILON)
    gradient -= means[:, None, None]
    gradient *= weights
    return gradient


@lru_cache(maxsize=8)
def _make_taper(height: int, width: int) -> Array:
    """Return a Tukey window, with a raised cosine over the outer eighth of each side."""
    ramps = []
    for side in (height, width):
        from_edge = side / 2 - np.abs(np.arange(side) + 0.5 - side / 2)
        ramps.append(np.sin(np.pi / 2 * np.minimum(8 * from_edge / side, 1)) ** 2)
    return np.outer(*ramps).astype(np.float32)


def _refine_offsets(test: Patches, reference: Patches, start: Array) -> tuple[Array, Array]:
    """Refine offsets by maximising the sum over cells of -log(1.05 - correlation squared).

    Each cell has a separate gain, of either sign, and is weighted by how well it matches. So different
    bands and dates can be matched, and cloud or change in part of a block has almost no influence.
    Return the offsets, and their standard errors from the spread between cells; NaN if undetermined.
    """
    side = test.values.shape[1]
    down, across, band_pass = _make_filters(side)
    clear = (test.erode_valid(2) & reference.erode_valid(2))[:, _PADDING:-_PADDING, _PADDING:-_PADDING]
    moving = np.fft.rfft2(test.values) * band_pass
    fixed = np.fft.rfft2(reference.values) * band_pass

    detail, scale = _normalise(_to_cells(fixed, clear))
    gradients = np.stack([_to_cells(fixed * derivative, clear) for derivative in (down, across)]) * scale
    gradients -= detail * np.einsum("ancp,ncp->anc", gradients, detail)[..., None]
    hessians = np.einsum("ancp,bncp->ncab", gradients, gradients)

    offsets = start.astype(np.float64)
    for _ in range(_ITERATIONS):
        shifted = moving * np.exp(down * offsets[:, :1, None])
        shifted *= np.exp(across * offsets[:, 1:, None])
        cells, _ = _normalise(_to_cells(shifted, clear))
        correlations = np.einsum("ncp,ncp->nc", cells, detail).astype(np.float64)
        weights = correlations / (_CEILING - correlations**2)
        forces = np.einsum("ncp,ancp->nca", cells, gradients) * weights[..., None]
        inverse = _invert(np.einsum("nc,ncab->nab", weights * correlations, hessians))
        cell_steps = np.einsum("nab,ncb->nca", inverse, forces)
        step = cell_steps.sum(axis=1)
        offsets -= np.nan_to_num(step).clip(-0.5, 0.5)
    # An offset that has not converged is at least as uncertain as its last step.
    return offsets, np.sqrt((cell_steps**2).sum(axis=(1, 2)) + (step**2).sum(axis=1))


def _normalise(cells: Array) -> tuple[Array, Array]:
    """Return cells of unit length, and their scale. Flat ones, which only ring, stay near 0."""
    power = np.einsum("ncp,ncp->nc", cells, cells)
    scale = 1 / np.sqrt(power + 1e-5 * power.mean(axis=1, keepdims=True) + _EPSILON**2)[..., None]
    return cells * scale, scale


def _to_cells(spectra: Array, clear: Array) -> Array:
    """Transform spectra back to unpadded blocks, as (patch, cell, pixel), with 0 where not `clear`."""
    rows = np.fft.ifft(spectra, axis=1)[:, _PADDING:-_PADDING]
    blocks = np.fft.irfft(rows, spectra.shape[1], axis=2)[:, :, _PADDING:-_PADDING].astype(np.float32)
    blocks *= clear
    count = blocks.shape[1] // _CELL_SIZE
    return (
        blocks.reshape(-1, count, _CELL_SIZE, count, _CELL_SIZE)
        .swapaxes(2, 3)
        .reshape(len(blocks), -1, _CELL_SIZE**2)
    )


def _invert(matrices: Array) -> Array:
    """Invert symmetric 2 x 2 matrices; NaN where the offset is undetermined, as along one straight edge."""
    first, mixed, second = matrices[:, 0, 0], matrices[:, 0, 1], matrices[:, 1, 1]
    determinants = first * second - mixed**2
    determinants = np.where(determinants > 0.02 * (first + second) ** 2 + _EPSILON, determinants, np.nan)
    return np.asarray((np.array([[second, -mixed], [-mixed, first]]) / determinants).transpose(2, 0, 1))


@lru_cache(maxsize=8)
def _make_filters(side: int) -> tuple[Array, Array, Array]:
    """Return the spectra of d/dy, d/dx and a Laplacian of Gaussian, which removes shading and aliasing."""
    frequencies = 2 * np.pi * np.arange(side) / side
    down = np.where(frequencies < np.pi, frequencies, frequencies - 2 * np.pi)[:, None]
    across = frequencies[: side // 2 + 1]
    squared = down**2 + across**2
    return 1j * down, 1j * across, squared * np.exp(-squared * _SMOOTHING_SIGMA**2 / 2)


class Matches(NamedTuple):
    offsets: Array
    """A row of (down, across) for each block; NaN where it was not matched."""
    tried: Array
    """Whether both images had enough valid pixels."""


def choose_block_size(region: Window, requested: int = BLOCK_SIZE) -> int:
    """Return a block size in whole cells, below `requested` if the region is under three blocks a side."""
    shortest = min(region.shape)
    side = min(requested, max(shortest // 3, _MIN_SHRUNK_BLOCK_SIZE), shortest)
    return max(side // _CELL_SIZE, 2) * _CELL_SIZE


def make_lattice(region: Window, side: int, max_count: int, min_step: float) -> list[Window]:
    """Return up to `max_count` squares spread evenly over a region, in row order."""
    slacks = [max(length - side, 0) for length in region.shape]
    step = min_step
    while True:
        counts = [int(slack / step) + 1 for slack in slacks]
        if counts[0] * counts[1] <= max(max_count, 1):
            break
        step *= 1.02
    starts = []
    for first, slack, count in zip(region[:2], slacks, counts):
        # A few squares are centred in equal parts of the region; many reach its edges.
        inset = max((slack + side) / count - side, 0) / 2
        starts.append(np.linspace(first + inset, first + slack - inset, count).round().astype(int).tolist())
    return [Window(top, left, top + side, left + side) for top in starts[0] for left in starts[1]]


def compute_centres(blocks: Sequence[Window]) -> Array:
    edges = np.array(blocks, float).reshape(-1, 4)
    return np.asarray((edges[:, :2] + edges[:, 2:]) / 2)


def compute_search_radius(side: int) -> int:
    """Return how far from its guess a block's offset is searched for."""
    return max(side // 4, 8)


def match_blocks(
    test: Layer,
    reference: Layer,
    blocks: Sequence[Window],
    guesses: Array,
    max_error: float = MAX_ERROR,
) -> Matches:
    """Match equal squares of the test, each near its (down, across) row of `guesses`."""
    guesses = np.rint(guesses).astype(int)
    radius = compute_search_radius(blocks[0].height)
    test_patches = read_patches(test, [block.grow(_PADDING) for block in blocks])
    search_windows = [block.shift(-down, -across) for block, (down, across) in zip(blocks, guesses.tolist())]
    reference_patches = read_patches(reference, [block.grow(_PADDING + radius) for block in search_windows])
    shared = test_patches.trim(_PADDING).valid & reference_patches.trim(_PADDING + radius).valid
    tried = shared.mean(axis=(1, 2)) >= _MIN_VALID_FRACTION
    offsets = np.full((len(blocks), 2), np.nan)
    active = np.flatnonzero(tried)
    if not active.size:
        return Matches(offsets, tried)

    # The gradient takes one pixel from each side.
    peaks = find_peaks(
        test_patches.trim(_PADDING - 1).select(active),
        reference_patches.trim(_PADDING + radius - 1).select(active),
        radius,
    )
    distinct = peaks.ratios >= MIN_MATCH_RATIO
    active = active[distinct]
    if not active.size:
        return Matches(offsets, tried)

    rounded = np.rint(peaks.offsets[distinct]).astype(int).clip(-radius, radius)
    fractions = peaks.offsets[distinct] - rounded
    moved = reference_patches.select(active).trim_shifted(radius, -rounded)
    refined, errors = _refine_offsets(test_patches.select(active), moved, fractions)
    accepted = (errors < max_error) & (np.hypot(*(refined - fractions).T) < _MAX_CORRECTION)
    offsets[active[accepted]] = (guesses[active] + rounded + refined)[accepted]
    return Matches(offsets, tried)


def match_distant_blocks(test: Layer, reference: Layer, blocks: Sequence[Window], max_offset: int) -> Array:
    """Return the offsets of blocks that may each be up to `max_offset` pixels off; NaN where unmatched."""
    offsets = np.full((len(blocks), 2), np.nan)
    for batch in split_batches(np.arange(len(blocks)), blocks[0].height):
        near = match_blocks(test, reference, [blocks[index] for index in batch], np.zeros((len(batch), 2)))
        offsets[batch] = near.offsets
        for index in batch[near.tried & np.isnan(near.offsets[:, 0])]:
            offsets[index] = match_distant_block(test, reference, blocks[index], np.zeros(2), max_offset)
    return offsets


def match_distant_block(test: Layer, reference: Layer, block: Window, guess: Array, radius: int) -> Array:
    """Return the offset of a block that failed at `guess` and may be `radius` pixels from it, or NaN."""
    guess = np.rint(guess).astype(int)
    searched = block.shift(*(-guess).tolist()).grow(radius + 1)
    peaks = find_peaks(read_patches(test, [block.grow(1)]), read_patches(reference, [searched]), radius)
    if peaks.ratios[0] < MIN_GUESS_RATIO or np.abs(peaks.offsets).max() <= 2:
        return np.full(2, np.nan)
    return np.asarray(match_blocks(test, reference, [block], guess + peaks.offsets).offsets[0])


def compute_search_margin(side: int, max_offset: int) -> int:
    """Return how many pixels around a block a search up to `max_offset` may read."""
    return max_offset + 1 + compute_search_radius(side) + _PADDING


def split_batches(indexes: Array, side: int) -> list[Array]:
    """Split block indexes into batches that fit the CPU cache."""
    size = max(_BATCH_PIXELS // side**2, 1)
    return [indexes[first : first + size] for first in range(0, len(indexes), size)]
