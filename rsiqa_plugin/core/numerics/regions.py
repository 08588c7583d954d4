"""Shapes in masks: growing them, their straight runs, and their connected regions."""

from __future__ import annotations

import numpy as np

from .arrays import Array
from .filters import any_within


def grown(mask: Array, reach: int) -> Array:
    """Whatever lies within `reach` rows and columns of a true pixel."""
    return any_within(np.pad(mask, reach), 2 * reach + 1)


def in_runs(mask: Array, length: int) -> Array:
    """The true pixels that lie in a run of at least `length`, along a row or a column."""
    found = np.zeros(mask.shape, bool)
    gaps = ~mask
    for height, width in ((1, length), (length, 1)):
        if height <= mask.shape[0] and width <= mask.shape[1]:
            starts = ~any_within(gaps, height, width)
            if starts.any():
                found |= any_within(np.pad(starts, [(height - 1,), (width - 1,)]), height, width)
    return found


def labelled(mask: Array) -> tuple[Array, int]:
    """Numbers from 1 for the regions whose pixels share sides, 0 elsewhere, and how many there are."""
    starts = mask.copy()
    starts[:, 1:] &= ~mask[:, :-1]
    runs = np.where(mask, np.cumsum(starts).reshape(mask.shape), 0)
    touching = mask[:-1] & mask[1:]
    upper = runs[:-1][touching]
    lower = runs[1:][touching]
    # Each run points to the first run of its region, once no two that touch point to different ones.
    roots = np.arange(runs.max(initial=0) + 1)
    while (roots[upper] != roots[lower]).any():
        first = roots[upper]
        second = roots[lower]
        np.minimum.at(roots, np.maximum(first, second), np.minimum(first, second))
        while (roots[roots] != roots).any():
            roots = roots[roots]
    distinct, numbers = np.unique(roots, return_inverse=True)
    return numbers[runs], len(distinct) - 1


def bounding_boxes(labels: Array) -> Array:
    """The top, left, bottom and right of each region, as four rows."""
    places = np.nonzero(labels)
    own = labels[places]
    boxes = np.zeros((4, labels.max() + 1), np.int64)
    order = np.argsort(own, kind="stable")
    starts = np.flatnonzero(np.diff(own[order], prepend=0))
    for axis, along in enumerate(places):
        boxes[axis, 1:] = np.minimum.reduceat(along[order], starts)
        boxes[axis + 2, 1:] = np.maximum.reduceat(along[order], starts) + 1
    return boxes


def neighbourhood_sums(values: Array, reach: int) -> Array:
    """The sum within `reach` rows and columns of each place, with 0 beyond the edges."""
    size = 2 * reach + 1
    sums = np.pad(values, [(reach + 1, reach)] * 2).cumsum(axis=0, dtype=float).cumsum(axis=1)
    return sums[size:, size:] - sums[:-size, size:] - sums[size:, :-size] + sums[:-size, :-size]
