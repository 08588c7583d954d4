"""Separable filtering as small banded matrix products, which BLAS runs without the GIL."""

from __future__ import annotations

import math
from functools import lru_cache

import numpy as np
from numpy.lib.stride_tricks import as_strided

from .arrays import Array
from .blas import find_hidden_gemm, matmul

Taps = tuple[float, ...]

FWHM_PER_SIGMA = math.sqrt(8 * math.log(2))
"""A Gaussian's full width at half maximum, in standard deviations."""

# Output rows of one matrix product. Fewer rows multiply fewer zeros; more rows need fewer calls to BLAS.
_PRODUCT_ROWS = 16
# A filter of up to this many taps leaves more zeros in the matrix, so it takes half as many rows.
_MAX_SHORT_FILTER = 12
# Above this many multiplications OpenBLAS starts its own threads, which compete with ours.
_MAX_SERIAL_PRODUCT = 262_144
_MAX_SERIAL_DOT = 10_000
# `matmul` holds the GIL for this many results or fewer, however long each takes.
_MAX_GIL_RESULTS = 500
# Up to this many rows, a dot product for each pair is faster than a matrix product.
_MAX_DOT_ROWS = 8
_CHUNK_ROWS = 32


def multiply_matrices(matrix: Array, columns: Array, out: Array) -> None:
    """Compute `out = matrix @ columns`, in chunks small enough to stay on the calling thread."""
    if matrix.ndim == columns.ndim == 2 and min(out.shape) == 1:
        # BLAS starts its threads for a single row or column much sooner than for a matrix.
        np.einsum("ij,jk->ik", matrix, columns, out=out)
        return
    chunk = max(_MAX_SERIAL_PRODUCT // (matrix.shape[-2] * matrix.shape[-1]) // 16 * 16, 16)
    stacked = columns.shape[-1] // chunk * chunk

    def stack_chunks(planes: Array) -> Array:
        return planes[..., :stacked].reshape(*planes.shape[:-1], stacked // chunk, chunk).swapaxes(-2, -3)

    if stacked:
        matmul(matrix[..., None, :, :], stack_chunks(columns), stack_chunks(out))
    if stacked < columns.shape[-1]:
        matmul(matrix, columns[..., stacked:], out[..., stacked:])


def multiply_tall(rows: Array, matrix: Array, out: Array) -> None:
    """Compute `out = rows @ matrix` for a small matrix, in chunks that stay on the calling thread."""
    if matrix.shape[1] == 1:
        np.einsum("ij,jk->ik", rows, matrix, out=out)
        return
    chunk = max(_MAX_SERIAL_PRODUCT // matrix.size // 4 * 4, 2)  # BLAS takes rows in fours
    stacked = len(rows) // chunk * chunk
    stack = rows[:stacked].reshape(-1, chunk, rows.shape[1])
    matmul(stack, matrix, out[:stacked].reshape(-1, chunk, out.shape[1]))
    if stacked < len(rows):
        multiply_matrices(rows[stacked:], matrix, out[stacked:])


def dot_last_axis(first: Array, second: Array) -> Array:
    """Return dot products along the last axis."""
    if (
        first.shape[-1] > _MAX_SERIAL_DOT
        or np.broadcast(first[..., 0], second[..., 0]).size <= _MAX_GIL_RESULTS
        or find_hidden_gemm(first.dtype)
    ):
        # Here `matmul` would start threads, hold the GIL or run plain loops. `einsum` does none of these.
        return np.einsum("...k,...k->...", first, second)
    return (first[..., None, :] @ second[..., None])[..., 0, 0]


def multiply_rows(first: Array, second: Array) -> Array:
    """Return `first @ second.T` over the last two axes, in chunks that stay on the calling thread."""
    if second.shape[-2] == 1 or first.shape[-2] <= _MAX_DOT_ROWS:
        return dot_last_axis(first[..., None, :], second[..., None, :, :])
    # Each pair of chunks gives one tile of the result.
    rows = _split_rows(first)[..., None, :, :]
    columns = _split_rows(second)[..., None, :, :, :]
    *lead, row_chunks, _, height, length = rows.shape
    column_chunks, width = columns.shape[-3:-1]
    sums = np.zeros((*lead, row_chunks, column_chunks, height, width), np.result_type(first, second))
    depth = _MAX_SERIAL_PRODUCT // (height * width)
    part = np.empty_like(sums)
    for k in range(0, length, depth):
        matmul(rows[..., k : k + depth], columns[..., k : k + depth].swapaxes(-1, -2), part)
        sums += part
    products = sums.swapaxes(-2, -3).reshape(*lead, row_chunks * height, column_chunks * width)
    return products[..., : first.shape[-2], : second.shape[-2]]


def _split_rows(rows: Array) -> Array:
    """Reshape to (..., chunk, row, column), padding the last chunk with zero rows."""
    *lead, count, length = rows.shape
    chunks = math.ceil(count / _CHUNK_ROWS)
    height = math.ceil(count / chunks)
    missing = chunks * height - count
    if missing:
        rows = np.pad(rows, [(0, 0)] * len(lead) + [(0, missing), (0, 0)])
    return rows.reshape(*lead, chunks, height, length)


@lru_cache(maxsize=64)
def _build_banded_matrix(bank: tuple[Taps, ...], step: int, dtype: str) -> Array:
    """Build a banded matrix whose rows hold the filters, shifted by `step` at each position."""
    length = len(bank[0])
    rows = _PRODUCT_ROWS // 2 if length <= _MAX_SHORT_FILTER else _PRODUCT_ROWS
    positions = rows // len(bank)
    matrix = np.zeros((positions, len(bank), (positions - 1) * step + length), dtype)
    for position in range(positions):
        matrix[position, :, position * step : position * step + length] = bank
    return matrix.reshape(positions * len(bank), -1)


def correlate_down(planes: Array, bank: tuple[Taps, ...], step: int = 1) -> Array:
    """Correlate finite float planes with each filter of `bank` down the rows, in "valid" mode.

    The filters advance `step` rows at a time, and their outputs alternate row by row. A transposed view is
    filtered without a copy.
    """
    matrix = _build_banded_matrix(bank, step, planes.dtype.str)
    *lead, height, width = planes.shape
    filters = len(bank)
    length = len(bank[0])
    count = max((height - length) // step + 1, 0)
    out = np.empty((*lead, count * filters, width), planes.dtype)
    # The matrix covers a group of positions. Those left over at the bottom use its top left corner.
    positions = len(matrix) // filters
    groups, remainder = divmod(count, positions)
    done = groups * len(matrix)
    if groups:
        stack = view_row_groups(planes, groups, matrix.shape[1], positions * step)
        multiply_matrices(matrix, stack, out[..., :done, :].reshape(*lead, groups, len(matrix), width))
    if remainder:
        first = groups * positions * step
        span = (remainder - 1) * step + length
        multiply_matrices(
            matrix[: remainder * filters, :span], planes[..., first : first + span, :], out[..., done:, :]
        )
    return out


def view_row_groups(planes: Array, count: int, rows: int, step: int) -> Array:
    """Return a (..., group, row, column) view of `count` groups of `rows` rows, `step` rows apart."""
    *lead, row_stride, column_stride = planes.strides
    shape = (*planes.shape[:-2], count, rows, planes.shape[-1])
    return as_strided(planes, shape, (*lead, row_stride * step, row_stride, column_stride), writeable=False)


def correlate(planes: Array, taps: Taps) -> Array:
    """Apply a separable filter at every position where it fits."""
    horizontal = correlate_down(planes.swapaxes(-1, -2), (taps,)).swapaxes(-1, -2)
    return correlate_down(horizontal, (taps,))


def make_gaussian_taps(sigma: float, radius: int | None = None) -> Taps:
    """Return a sampled Gaussian that sums to 1, truncated at four sigmas unless `radius` is given."""
    if radius is None:
        radius = int(4 * sigma + 0.5)
    taps = np.exp(-0.5 * (np.arange(-radius, radius + 1) / sigma) ** 2)
    return tuple(taps / taps.sum())


def sliding_any(mask: Array, height: int, width: int | None = None) -> Array:
    """Return whether a sliding window of this size holds any true value, at every position where it fits."""
    for axis, size in ((-2, height), (-1, width or height)):
        mask = mask.swapaxes(axis, 0)
        covered = 1  # pixels that each value covers so far; a pass at most doubles this
        while covered < size:
            shift = min(covered, size - covered)
            mask = mask[:-shift] | mask[shift:]
            covered += shift
        mask = mask.swapaxes(axis, 0)
    return mask


def find_valid_windows(valid: Array | None, size: int) -> Array | None:
    """Return which sliding windows of `size` hold only valid pixels; None if there is no mask."""
    return None if valid is None else ~sliding_any(~valid, size)


def flatten_planes(planes: Array) -> Array:
    """Flatten planes to 1-D, where a shifted sum is about twice as fast as row by row.

    A shift mixes the end of each row and plane with the start of the next, so crop the result afterwards.
    """
    return np.ascontiguousarray(planes).reshape(-1)


def unflatten_planes(flat: Array, shape: tuple[int, ...], trim: int) -> Array:
    """Reshape a filtered flat array to `shape`, less the last `trim` rows and columns."""
    strides = [math.prod(shape[axis + 1 :]) * flat.itemsize for axis in range(len(shape))]
    return np.ndarray((*shape[:-2], shape[-2] - trim, shape[-1] - trim), flat.dtype, flat, strides=strides)


def sum_boxes(flat: Array, width: int, size: int) -> Array:
    """Sum every `size` x `size` window of flattened planes that are `width` wide. Overwrites `flat`."""
    column_sums = _sum_sliding(flat, size, stride=width)
    return _sum_sliding(column_sums, size, stride=1)


def _sum_sliding(flat: Array, size: int, stride: int) -> Array:
    """Sum `size` values that lie `stride` apart, from each position where they fit.

    Each pass doubles the number of terms in a sum: 1, 2, 4 and so on. Other sizes combine these, as in 7 =
    1 + 2 + 4. The passes work in place, which keeps them in the CPU cache.
    """
    length = len(flat) - (size - 1) * stride
    shorter_sums = None
    start = 0  # of the values that `shorter_sums` does not hold yet
    terms = 1  # in each sum of `flat`
    while 2 * terms <= size:
        if size & terms:
            part = flat[start : start + length]
            shorter_sums = part.copy() if shorter_sums is None else shorter_sums + part
            start += terms * stride
        shift = terms * stride
        flat = np.add(flat[:-shift], flat[shift:], out=flat[:-shift])
        terms *= 2
    if shorter_sums is None:
        return flat
    return shorter_sums + flat[start:]
