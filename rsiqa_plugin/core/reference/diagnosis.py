"""Finds the shift, gain and offset between a raster and its reference, and how much they explain."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np

from ..cancel import stop_if_cancelled
from ..language import tr
from ..numerics.arrays import Pixels, both
from ..numerics.moments import PairMoments
from ..numerics.regrid import Layer
from ..numerics.windows import Window, reader_of
from .levels import fitted_levels
from .pair import NO_CORRECTION, Correction, Levels, PairPixels, ReadPair, Shift, check_any_valid, shifted
from .sample import Sample
from .shift import find_shift

# A shift up to this leaves enough of each patch to fit the levels on.
_WITHIN_PATCH = 16
# The matcher's own error. Resampling for less would only blur the reference.
_WHOLE_PIXEL = 0.02
# Shifts of these lengths must leave less than this share of the scatter that their opposite leaves.
_DOUBTED = (0.25, 3)
_BETTER = 0.95


@dataclass(frozen=True)
class Diagnosis:
    shift: Shift | None
    levels: Levels
    as_given: PairMoments
    """Of each band in the sample."""
    aligned: PairMoments
    """The same once the shift is removed."""

    def correction(self, coregister: bool, match_levels: bool) -> Correction:
        return Correction(
            _removable(self.shift) if coregister else None, self.levels if match_levels else None
        )


def diagnose(sample: Sample, reader: Callable[[Correction], ReadPair], search: bool) -> Diagnosis:
    """With `search`, the whole pair is matched whenever the patches alone give no shift."""
    read = reader(NO_CORRECTION)
    places = sample.patches(read)
    patches = list(places.values())
    check_any_valid((tr("The raster"), tr("its reference")), len(patches))
    as_given = _moments(patches)
    shift = find_shift(read, sample.region, patches, search)
    removable = _removable(shift)
    if removable is None:
        return Diagnosis(shift, fitted_levels(patches), as_given, as_given)
    if max(map(abs, removable)) <= _WITHIN_PATCH:
        moved = _with_data([_moved(patch, removable) for patch in patches])
    else:
        moved = _with_data(list(map(reader(Correction(removable)), places)))
    if moved:
        aligned = _moments(moved)
        if _holds(removable, patches, as_given, aligned):
            return Diagnosis(shift, fitted_levels(moved), as_given, aligned)
    return Diagnosis(None, fitted_levels(patches), as_given, as_given)


def _with_data(patches: list[PairPixels]) -> list[PairPixels]:
    return [patch for patch in patches if patch.mask.any()]


def _holds(shift: Shift, patches: list[PairPixels], as_given: PairMoments, aligned: PairMoments) -> bool:
    """Strong blur can mislead the matcher by a fraction of a pixel, and resampling then seems to help,
    since it blurs the reference too. But a false shift helps no more than its opposite does."""
    if not _DOUBTED[0] <= math.hypot(*shift) <= _DOUBTED[1] or _scatter(aligned) < _scatter(as_given) / 2:
        return True
    opposite = _with_data([_moved(patch, (-shift[0], -shift[1])) for patch in patches])
    return bool(opposite) and _scatter(aligned) < _BETTER * _scatter(_moments(opposite))


def _scatter(moments: PairMoments) -> float:
    return float(np.nansum(1 - moments.correlation**2))


def _removable(shift: Shift | None) -> Shift | None:
    if shift is None:
        return None
    down, across = (round(part) if abs(part - round(part)) < _WHOLE_PIXEL else part for part in shift)
    return (down, across) if down or across else None


def _moved(patch: PairPixels, shift: Shift) -> PairPixels:
    whole = Window.whole(patch.test.shape)
    own = Pixels(patch.reference, None if patch.mask.all() else patch.mask[None])
    moved = shifted(Layer(reader_of(own), whole.shape, len(patch.test)), shift).read(whole)
    valid = both(patch.valid, None if moved.valid is None else moved.valid[0])
    return PairPixels(patch.test, moved.values, valid)


def _moments(patches: Sequence[PairPixels]) -> PairMoments:
    def of_patch(patch: PairPixels) -> PairMoments:
        valid = None if patch.mask.all() else patch.mask
        bands = []
        for sides in zip(patch.reference, patch.test):
            stop_if_cancelled()
            x, y = (Pixels(side, valid).valid_values().astype(float).ravel() for side in sides)
            means = x.mean(), y.mean()
            x -= means[0]
            y -= means[1]
            products = (np.einsum("k,k", *two) / x.size for two in ((x, x), (y, y), (x, y)))
            bands.append((x.size, *means, *products))
        return PairMoments(*np.transpose(bands))

    return reduce(PairMoments.__add__, map(of_patch, patches))
