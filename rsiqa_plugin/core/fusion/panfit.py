"""How the pan relates to the multispectral bands: how much sharper it is, and which mix of them it shows."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import reduce

import numpy as np

from ..cancel import stop_if_cancelled
from ..numerics.arrays import Array, Pixels
from ..numerics.filters import clear_windows, correlate
from ..numerics.nonnegative import nonnegative_fit
from ..numerics.regrid import Kernel, Layer
from ..numerics.windows import Window
from ..reference.pair import PairPixels
from ..reference.sample import Sample
from .ingredients import mtf_kernel
from .statistics import Tally

GAINS = (0.15, 0.3, 0.45, 0.6, 0.75)
_USUAL_GAIN = 0.3
# A fit that explains less of the pan's detail than this says too little of the blur.
_TELLING_SHARE = 0.5
UNRELATED_SHARE = 0.1
_BOX = 5
_FEWEST_PIXELS = 100
_PATCHES_ALONG = 3


@dataclass(frozen=True)
class PanFit:
    gain: float
    """The MTF at Nyquist that makes the pan as soft as the multispectral raster."""
    weights: Array
    """The mix of the bands whose detail rises one for one with the pan's."""
    share: float | None
    """How much of the pan's detail that mix explains. None if there are too few pixels to tell."""


def fit_pan(multispectral: Layer, reduced_pan: Callable[[Kernel], Layer], region: Window) -> PanFit:
    """On a sample of `region`, which like `reduced_pan` lies on the multispectral grid."""
    pans = [reduced_pan(mtf_kernel(gain)) for gain in GAINS]
    bands = multispectral.bands

    def read(window: Window) -> PairPixels:
        stop_if_cancelled()
        parts = [pan.read(window) for pan in pans]
        softened = Pixels(np.concatenate([part.values for part in parts]), parts[0].valid)
        return PairPixels.of(multispectral.read(window), softened)

    patches = Sample(region, bands, _PATCHES_ALONG).patches(read).values() if region.size else ()
    tally = reduce(Tally.__add__, _details(patches), Tally.of(np.empty((bands + len(GAINS), 0))))
    covariance = tally.moments.covariance
    of_pans = covariance.diagonal()[bands:]
    if tally.count < _FEWEST_PIXELS or not of_pans.min() > 0:
        return PanFit(_USUAL_GAIN, np.zeros(bands), None)
    targets = covariance[bands:, :bands]
    weights = np.array([nonnegative_fit(covariance[:bands, :bands], target) for target in targets])
    shares = (weights * targets).sum(axis=1) / of_pans
    gain = _peak(shares) if shares.max() >= _TELLING_SHARE else _USUAL_GAIN
    weights /= np.maximum(shares, UNRELATED_SHARE)[:, None]
    return PanFit(gain, np.array([np.interp(gain, GAINS, each) for each in weights.T]), float(shares.max()))


def _details(patches: Iterable[PairPixels]) -> Iterable[Tally]:
    """Of the bands and then the pans, each less its local mean."""
    for patch in patches:
        if min(patch.mask.shape) >= _BOX:
            planes = np.concatenate([side.zeroed(np.float64) for side in patch.sides()])
            inner = Window.whole(patch.mask.shape).grown(-(_BOX // 2))
            detail = inner.cut(planes) - correlate(planes, (1 / _BOX,) * _BOX)
            clear = clear_windows(patch.valid, _BOX)
            yield Tally.of(Pixels(detail, clear).valid_values().reshape(len(planes), -1))


def _peak(shares: Array) -> float:
    """The gain at the top of a parabola through the best share and its neighbours."""
    middle = int(np.clip(shares.argmax(), 1, len(GAINS) - 2))
    before, at, after = shares[middle - 1 : middle + 2]
    bend = 2 * at - before - after
    if bend <= 0:
        return GAINS[shares.argmax()]
    step = GAINS[1] - GAINS[0]
    return float(np.clip(GAINS[middle] + step * (after - before) / (2 * bend), GAINS[0], GAINS[-1]))
