"""Separable filtering as small banded matrix products, which BLAS runs without the GIL."""

from __future__ import annotations

import math
from functools import lru_cache

import numpy as np
from numpy.lib.stride_tricks import as_strided

from .arrays import Array

Taps = tuple[float, ...]

FWHM_A_SIGMA = math.sqrt(8 * math.log(2))
"""A Gaussian's full width at half its height, in standard deviations."""

# Output rows of one matrix product. Fewer rows multiply fewer zeros; more rows need fewer calls to BLAS.
_ROWS = 16
# A filter of up to this many taps leaves more zeros in the matrix, so it takes half as many rows.
_SHORT_FILTER = 12
# Above this many multiplications OpenBLAS starts its own threads, which compete with ours.
_SERIAL_PRODUCT = 262_144
_SERIAL_DOT = 10_000
# `matmul` keeps Python's lock for this many results or fewer, however long each takes.
_LOCKED_RESULTS = 500
# Up to this many rows, a dot product for each pair is faster than a matrix product.
_FEW_ROWS = 8
_PIECE_ROWS = 32


@lru_cache(maxsize=64)
def _banded(bank: tuple[Taps, ...], step: int, dtype: str) -> Array:
    """A matrix whose rows hold the filters, moved along by `step` at each position, and zeros elsewhere."""
    length = len(bank[0])
    rows = _ROWS // 2 if length <= _SHORT_FILTER else _ROWS
    positions = rows // len(bank)
    matrix = np.zeros((positions, len(bank), (positions - 1) * step + length), dtype)
    for position in range(positions):
        matrix[position, :, position * step : position * step + length] = bank
    return matrix.reshape(positions * len(bank), -1)


def product(matrix: Array, columns: Array, out: Array) -> None:
    """`out = matrix @ columns`, in pieces small enough to stay on the calling thread."""
    if matrix.ndim == columns.ndim == 2 and min(out.shape) == 1:
        # BLAS starts its threads for a single row or column much sooner than for a matrix.
        np.einsum("ij,jk->ik", matrix, columns, out=out)
        return
    piece = max(_SERIAL_PRODUCT // (matrix.shape[-2] * matrix.shape[-1]), 16)
    for start in range(0, columns.shape[-1], piece):
        np.matmul(matrix, columns[..., start : start + piece], out=out[..., start : start + piece])


def dots(first: Array, second: Array) -> Array:
    """Sums of products along the last axis."""
    if first.shape[-1] > _SERIAL_DOT or np.broadcast(first[..., 0], second[..., 0]).size <= _LOCKED_RESULTS:
        # Here `matmul` would start threads or keep Python's lock. `einsum` does neither.
        return np.einsum("...k,...k->...", first, second)
    return (first[..., None, :] @ second[..., None])[..., 0, 0]


def row_products(first: Array, second: Array) -> Array:
    """[..., i, j] is row i of `first` times row j of `second`, in pieces that stay on the calling thread."""
    if second.shape[-2] == 1 or first.shape[-2] <= _FEW_ROWS:
        return dots(first[..., None, :], second[..., None, :, :])
    # Every piece of `first` meets every piece of `second`, and each pair gives one tile of the result.
    rows = _in_pieces(first)[..., None, :, :]
    columns = _in_pieces(second)[..., None, :, :, :]
    *lead, down, _, height, length = rows.shape
    across, width = columns.shape[-3:-1]
    sums = np.zeros((*lead, down, across, height, width), np.result_type(first, second))
    depth = _SERIAL_PRODUCT // (height * width)
    for k in range(0, length, depth):
        sums += rows[..., k : k + depth] @ columns[..., k : k + depth].swapaxes(-1, -2)
    whole = sums.swapaxes(-2, -3).reshape(*lead, down * height, across * width)
    return whole[..., : first.shape[-2], : second.shape[-2]]


def _in_pieces(rows: Array) -> Array:
    """As (..., piece, row, column), with rows of zeros to fill the last piece."""
    *lead, count, length = rows.shape
    pieces = math.ceil(count / _PIECE_ROWS)
    height = math.ceil(count / pieces)
    missing = pieces * height - count
    if missing:
        rows = np.pad(rows, [(0, 0)] * len(lead) + [(0, missing), (0, 0)])
    return rows.reshape(*lead, pieces, height, length)


def correlate_down(planes: Array, bank: tuple[Taps, ...], step: int = 1) -> Array:
    """Slide each filter of `bank` down finite float planes, `step` rows at a time, where it fits.

    The filters' outputs alternate row by row. A transposed view is filtered without a copy.
    """
    matrix = _banded(bank, step, planes.dtype.str)
    *lead, height, width = planes.shape
    filters = len(bank)
    length = len(bank[0])
    count = max((height - length) // step + 1, 0)
    out = np.empty((*lead, count * filters, width), planes.dtype)
    # The matrix covers a group of positions. Those left over at the bottom use its top left corner.
    positions = len(matrix) // filters
    groups, rest = divmod(count, positions)
    done = groups * len(matrix)
    if groups:
        stack = row_groups(planes, groups, matrix.shape[1], positions * step)
        product(matrix, stack, out[..., :done, :].reshape(*lead, groups, len(matrix), width))
    if rest:
        first = groups * positions * step
        reach = (rest - 1) * step + length
        product(matrix[: rest * filters, :reach], planes[..., first : first + reach, :], out[..., done:, :])
    return out


def row_groups(planes: Array, count: int, rows: int, step: int) -> Array:
    """A view as (..., group, row, column) of `count` groups of `rows`, each `step` below the last."""
    *lead, down, across = planes.strides
    shape = (*planes.shape[:-2], count, rows, planes.shape[-1])
    return as_strided(planes, shape, (*lead, down * step, down, across), writeable=False)


def correlate(planes: Array, taps: Taps) -> Array:
    """A separable filter at every position where it fits."""
    across = correlate_down(planes.swapaxes(-1, -2), (taps,)).swapaxes(-1, -2)
    return correlate_down(across, (taps,))


def gaussian_taps(sigma: float, radius: int | None = None) -> Taps:
    """A sampled Gaussian that sums to 1, reaching four sigmas unless `radius` is given."""
    reach = int(4 * sigma + 0.5) if radius is None else radius
    taps = np.exp(-0.5 * (np.arange(-reach, reach + 1) / sigma) ** 2)
    return tuple(taps / taps.sum())


def any_within(mask: Array, height: int, width: int | None = None) -> Array:
    """Whether any value is true in a window of this size, at every position where it fits."""
    for axis, size in ((-2, height), (-1, width or height)):
        mask = np.moveaxis(mask, axis, 0)
        covered = 1  # the pixels that each value stands for; a pass at most doubles it
        while covered < size:
            shift = min(covered, size - covered)
            mask = mask[:-shift] | mask[shift:]
            covered += shift
        mask = np.moveaxis(mask, 0, axis)
    return mask


def clear_windows(valid: Array | None, size: int) -> Array | None:
    """Which windows of `size` touch no invalid pixel; None if none does."""
    return None if valid is None else ~any_within(~valid, size)


def flattened(planes: Array) -> Array:
    """Planes as one 1-D run, along which a shifted sum is about twice as fast as it is row by row.

    A shift mixes the end of each row and plane with the start of the next. `unflattened` cuts that off.
    """
    return np.ascontiguousarray(planes).reshape(-1)


def unflattened(run: Array, shape: tuple[int, ...], lost: int) -> Array:
    """A filtered run as planes again: those of `shape`, less the last `lost` rows and columns."""
    strides = [math.prod(shape[axis + 1 :]) * run.itemsize for axis in range(len(shape))]
    return np.ndarray((*shape[:-2], shape[-2] - lost, shape[-1] - lost), run.dtype, run, strides=strides)


def box_sums(run: Array, width: int, size: int) -> Array:
    """The sum of every `size` x `size` window of flattened planes, `width` wide. It overwrites `run`."""
    column_sums = _sliding_sums(run, size, stride=width)
    return _sliding_sums(column_sums, size, stride=1)


def _sliding_sums(run: Array, size: int, stride: int) -> Array:
    """Sums of `size` values that lie `stride` apart, from each place where they fit.

    Each pass doubles the number of values in a sum: 1, 2, 4 and so on. Other sizes are made up of
    those, as 7 is of 1, 2 and 4. The passes work in place, which keeps them in the CPU's cache.
    """
    length = len(run) - (size - 1) * stride
    shorter_sums = None
    start = 0  # of the values that `shorter_sums` does not hold yet
    terms = 1  # in each sum of `run`
    while 2 * terms <= size:
        if size & terms:
            part = run[start : start + length]
            shorter_sums = part.copy() if shorter_sums is None else shorter_sums + part
            start += terms * stride
        shift = terms * stride
        run = np.add(run[:-shift], run[shift:], out=run[:-shift])
        terms *= 2
    if shorter_sums is None:
        return run
    return shorter_sums + run[start:]
