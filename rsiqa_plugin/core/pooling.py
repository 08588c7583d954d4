"""Makes one result of those that a measure gave for each band, as each score asks."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from .blocks import BlockGrid
from .numerics.arrays import Array, divide
from .result import Feature, Result, Row, numbers
from .score import Better, Pooling, Score, by_key


class _Pooled:
    """One score over the bands so far. It keeps no band's values, since there may be hundreds."""

    def __init__(self, score: Score) -> None:
        self._score = score
        self._bands = 0
        self._total: Array | float = 0
        self._count: Array | float = 0
        self._worst: Array | float = np.nan

    def add(self, values: ArrayLike) -> None:
        values = np.asarray(values)
        self._bands += 1
        if self._score.pooling is Pooling.WORST:
            worse = np.isnan(self._worst) | (self._badness(values) > self._badness(self._worst))
            self._worst = np.where(worse, values, self._worst)
        else:
            defined = ~np.isnan(values)
            self._total = self._total + np.where(defined, values, values.dtype.type(0))
            self._count = self._count + defined.astype(values.dtype)

    def _badness(self, values: Array | float) -> Array:
        if self._score.better is Better.NEAR_ZERO:
            return np.abs(values)
        return np.negative(values) if self._score.better is Better.HIGHER else np.asarray(values)

    def value(self) -> Array:
        if self._score.pooling is Pooling.WORST:
            return np.asarray(self._worst)
        if self._score.pooling is Pooling.MEAN_OF_ALL:
            return np.where(np.greater(self._count, 0), self._total / self._bands, np.nan)
        return divide(self._total, self._count)


class Pool:
    """Each band's headline scores become its row, and its evidence is stacked along a first axis."""

    def __init__(self, scores: Sequence[Score]) -> None:
        self._described = by_key(scores)
        self._scores = {score.key: _Pooled(score) for score in scores}
        self._blocks: dict[str, _Pooled] = {}
        self._rows: list[Row] = []
        self._features: list[Feature] = []
        self._evidence: dict[str, list[Array]] = {}

    def add(self, result: Result) -> None:
        for key, value in result.scores.items():
            self._scores[key].add(np.nan if value is None else value)
        for key, values in result.blocks.items():
            self._blocks.setdefault(key, _Pooled(self._described[key])).add(values)
        for key, values in result.evidence.items():
            self._evidence.setdefault(key, []).append(values)
        self._rows.append(result.scores)
        self._features += result.features

    def result(self) -> Result:
        scores = numbers({key: pooled.value() for key, pooled in self._scores.items()})
        for key, score in self._described.items():
            if score.follows:
                worst = (row for row in self._rows if row.get(score.follows) == scores[score.follows])
                scores[key] = next((row.get(key) for row in worst), None)
        return Result(
            scores,
            self._rows,
            {key: pooled.value() for key, pooled in self._blocks.items()},
            features=self._features,
            evidence={key: np.array(arrays) for key, arrays in self._evidence.items()},
        )


def pooled_groups(scores: Sequence[Score], groups: list[Result]) -> Result:
    """The result of a measure that saw all the bands at once, or one group of them at a time.

    Its evidence has the band as its first axis.
    """
    if len(groups) == 1:
        return groups[0]
    pool = Pool(scores)
    for group in groups:
        pool.add(replace(group, evidence={}))
    keys = dict.fromkeys(key for group in groups for key in group.evidence)
    evidence = {
        key: np.concatenate([each.evidence[key] for each in groups if key in each.evidence]) for key in keys
    }
    return replace(pool.result(), rows=[row for group in groups for row in group.rows], evidence=evidence)


def on_other_blocks(result: Result, own: BlockGrid, other: BlockGrid) -> Result:
    """For another grid over the same ground. A block gets the mean of those under it, by area."""
    down = other.row_edges[-1] / own.row_edges[-1]
    across = other.column_edges[-1] / own.column_edges[-1]

    def summed(values: Array) -> Array:
        by_rows = _overlap_sums(values, own.row_edges * down, other.row_edges)
        return _overlap_sums(by_rows.T, own.column_edges * across, other.column_edges).T

    blocks = {}
    for key, values in result.blocks.items():
        defined = np.isfinite(values)
        blocks[key] = divide(summed(np.where(defined, values, 0)), summed(defined)).astype(values.dtype)

    def scaled(ring: Sequence[Sequence[float]]) -> list[tuple[float, float]]:
        return [(column * across, row * down) for column, row in ring]

    features = [
        replace(feature, points=scaled(feature.points), holes=[scaled(ring) for ring in feature.holes])
        for feature in result.features
    ]
    return replace(result, blocks=blocks, features=features)


def _overlap_sums(values: Array, edges: Array, new_edges: Array) -> Array:
    """For each new row, the sum of the old rows, each times the length that they share."""
    cuts = np.union1d(edges.round(6), new_edges)
    old_rows = edges.round(6).searchsorted(cuts[:-1], "right") - 1
    pieces = values[old_rows] * np.diff(cuts)[:, None]
    return np.asarray(np.add.reduceat(pieces, cuts.searchsorted(new_edges[:-1])))
