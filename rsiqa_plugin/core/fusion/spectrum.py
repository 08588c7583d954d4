"""Finds the bands that lie outside the pan's spectrum, and that a method spoils by adding its detail."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..cancel import stop_if_cancelled
from ..language import enumerated, phrase, tr
from ..numerics.arrays import divide
from ..numerics.windows import Window
from .ingredients import OneScaleDown
from .methods import DEFAULT_METHOD, Method
from .statistics import Statistics, Tally

# A band whose detail correlates less than this with the pan's is taken to lie outside its spectrum.
_OUTSIDE = 0.6
# It is spoiled if its error is this many times that of plain upsampling.
_SPOILED = 1.2
_FEWEST_PIXELS = 400
_MOST_NAMED = 6


def spoiled_band_notes(
    method: Method, statistics: Statistics, task: OneScaleDown, patches: Sequence[Window], labels: list[str]
) -> list[str]:
    """Few files state their bands' wavelengths, so the method is tried where the answer is known."""
    count = len(labels)
    tally = Tally.of(np.empty((2 * count + 1, 0)))
    for window in patches:
        stop_if_cancelled()
        planes, truth = task.read(window)
        error = method.fuse(planes.e, planes.p, planes.low, statistics) - truth
        tally += Tally.of(planes.samples(np.concatenate([error, truth - planes.e, [planes.p - planes.low]])))
    if tally.count < _FEWEST_PIXELS:
        return []
    errors, missed_by_upsampling = np.split((tally.moments.covariance.diagonal() + tally.mean**2)[:-1], 2)
    worsening = np.sqrt(divide(errors, missed_by_upsampling))
    spoiled = np.flatnonzero((tally.moments.correlation[count:-1, -1] < _OUTSIDE) & (worsening > _SPOILED))
    if not spoiled.size:
        return []
    names = [labels[place] for place in spoiled]
    if len(names) > _MOST_NAMED:
        names[_MOST_NAMED - 1 :] = [tr("{count} more", count=len(names) - _MOST_NAMED + 1)]
    if len(names) == 1:
        words = phrase(
            "Band {bands} shares little detail with the pan, like a band outside the pan's spectrum, and "
            "{method} spoils it, with {times:.1f} times the error of plain upsampling; leave it out of "
            "MS_BANDS, or use {other}."
        )
    else:
        words = phrase(
            "Bands {bands} share little detail with the pan, like bands outside the pan's spectrum, and "
            "{method} spoils them, with up to {times:.1f} times the error of plain upsampling; leave them "
            "out of MS_BANDS, or use {other}."
        )
    other = "BDSD-PC" if method.key == DEFAULT_METHOD else "MTF-GLP"
    times = worsening[spoiled].max()
    return [tr(words, bands=enumerated(*names), method=tr(method.label), times=times, other=other)]
