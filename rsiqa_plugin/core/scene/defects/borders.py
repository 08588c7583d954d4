"""Finds the grid of borders that processing an image in square tiles leaves."""

from __future__ import annotations

from itertools import combinations
from typing import NamedTuple

import numpy as np

from ...numerics.arrays import Array, clip_values

# Jumps are averaged over this many transects at a time, since each tile may have a tone of its own.
_RUN = 16
_MAX_JUMP = 0.1
_MIN_Z_SCORE = 5
_MAX_PEAKS = 48
# In pixels. Finer grids are compression blocks or rows on the ground.
_MIN_PERIOD = 32
_HALF_WIDTH = 4
_MIN_SHARE = 0.75


class Borders(NamedTuple):
    step: float
    """The typical jump at a border. For a thin line, the jumps at both its sides count."""
    columns: Array
    rows: Array


def find_borders(rows: Array, columns: Array) -> Borders | None:
    """Look for jumps with one exact period along both axes, given transects in grey ranges with NaN gaps."""
    if min(len(rows), len(columns)) < 4 * _RUN or not (across := _find_combs(first := _average_jumps(rows))):
        return None
    down = _find_combs(second := _average_jumps(columns))
    periods = across.keys() & down.keys()
    if not periods:
        return None
    combs = across[min(periods)], down[min(periods)]
    steps = []
    for means, teeth in zip((first, second), combs):
        near = means[
            :, (teeth[:, None] + np.arange(-_HALF_WIDTH, _HALF_WIDTH + 1)).clip(0, means.shape[1] - 1)
        ]
        # The texture averages out once each run's jumps are turned the same way.
        profile = (near * np.sign(near[..., _HALF_WIDTH, None])).mean(axis=(0, 1))
        steps.append(np.ptp(profile))
    return Borders(float(np.mean(steps)), combs[0] + 1, combs[1] + 1)


def _average_jumps(transects: Array) -> Array:
    jumps = np.diff(transects[: len(transects) // _RUN * _RUN].astype(np.float32, copy=False))
    jumps[np.isnan(jumps)] = 0
    return np.asarray(
        clip_values(jumps, -3 * _MAX_JUMP, 3 * _MAX_JUMP).reshape(-1, _RUN, jumps.shape[1]).mean(axis=1)
    )


def _find_combs(means: Array) -> dict[int, Array]:
    """Return the positions of the jumps that stand out at equal distances from edge to edge, by period."""
    has_data = means.any(axis=0)
    if not has_data.any():
        return {}
    means = means.clip(-_MAX_JUMP, _MAX_JUMP)
    # A thin line jumps one way all along, and tiles with tones of their own jump either way.
    strengths = np.array([np.abs(means.mean(axis=0)), np.abs(means).mean(axis=0)])
    # Against the same place in the adjacent JPEG blocks.
    excess = strengths - (np.roll(strengths, 8, axis=1) + np.roll(strengths, -8, axis=1)) / 2
    deviations = 1.48 * np.median(np.abs(excess[:, has_data]), axis=1, keepdims=True)
    z_scores = (excess / np.maximum(deviations, 1e-4)).max(axis=0)
    is_peak = z_scores > _MIN_Z_SCORE
    peaks = sorted(np.argsort(-z_scores)[: min(is_peak.sum(), _MAX_PEAKS)].tolist())
    first, last = np.flatnonzero(has_data)[[0, -1]]
    combs = {}
    for period, phase in {(b - a, a % (b - a)) for a, b in combinations(peaks, 2) if b - a >= _MIN_PERIOD}:
        teeth = np.arange(phase, last + 1, period)
        teeth = teeth[teeth >= first]
        # Any two lines have a period, so two count only if the tiles start at the corner.
        is_regular = len(teeth) > 2 or min(phase, period - phase) <= _HALF_WIDTH
        if is_regular and is_peak[teeth].mean() >= _MIN_SHARE:
            combs[period] = teeth
    return combs
