"""The first pass over a fusion, and the checks that refuse inputs or warn of them.

The pass finds the grey range, each band's mean, and the stretch limits of its detail.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from ..driver import MapWindows
from ..errors import DataError, ParameterError
from ..language import tr
from ..limits import MAX_CANDIDATES, MAX_RATIO
from ..numerics.arrays import Array, Pixels
from ..numerics.histogram import RANGE_PERCENTS, Histogram, Limits, resolve_histograms
from ..numerics.windows import Window
from .ingredients import UNRELATED_SHARE, PanFit
from .iq4 import DETAIL_PERCENTS, compute_laplacians
from .subject import FusionLayers, Stack

# Percentiles of the detail only set a stretch, so fewer bins will do, and many bands stay small.
_DETAIL_BITS = 14
_MANY_BANDS_DETAIL_BITS = 12
_MANY_BANDS = 64
_DETAIL_BINS = 48

# A classic Brovey divides by the number of bands; beyond that, only different units explain the ratio.
_MAX_SCALE_RATIO = 6
_MAX_BYTE_SCALE_RATIO = 1.3
_MAX_MEAN_SHIFT = 0.2
# In multispectral pixels. Well-registered Landsat pairs read up to about half of this.
_MAX_MISREGISTRATION = 0.3


@dataclass(frozen=True)
class FusionSurvey:
    multispectral: Histogram
    means: Array
    """Each band's mean, for the multispectral raster and then each candidate."""
    limits: list[list[Limits]]
    """The stretch limits of each band's detail, for the pan and then each candidate."""
    missing_shares: dict[int, float]
    """The share of the inputs' ground that each candidate lacks, by its number."""


def survey_fusion(layers: FusionLayers, over_windows: MapWindows) -> FusionSurvey:
    bands = layers.multispectral.bands
    means = np.zeros((len(layers.candidates) + 1, bands))
    gaps = np.zeros(len(means))

    def build_histograms(limits: Sequence[Limits | None]) -> list[Histogram]:
        means[...] = gaps[...] = 0
        totals = [Histogram() for _ in limits]
        for histograms, sums, counts in over_windows(partial(_survey_window, layers, limits)):
            totals = [total + part for total, part in zip(totals, histograms)]
            means[...] += sums
            gaps[...] += counts
        return totals

    detail_count = 1 + bands * len(layers.candidates)
    requests = [(RANGE_PERCENTS, None)] + [(DETAIL_PERCENTS, _DETAIL_BINS)] * detail_count
    multispectral, pan, *fused_details = resolve_histograms(build_histograms, requests)
    if pan.count == 0:
        message = tr(
            "The inputs have no valid pixels in common; check their NoData, NODATA, DETECT_FILL and AREA."
        )
        raise DataError(message, cause="no_common_pixels")
    groups = [[pan], *(fused_details[first : first + bands] for first in range(0, len(fused_details), bands))]
    limits = [[histogram.span(DETAIL_PERCENTS) for histogram in group] for group in groups]
    shares = dict(enumerate((gaps[1:] / gaps[0]).tolist(), 1))
    return FusionSurvey(multispectral, means / max(multispectral.count // bands, 1), limits, shares)


def _survey_window(
    layers: FusionLayers, limits: Sequence[Limits | None], window: Window
) -> tuple[list[Histogram], Array, Array]:
    """Return histograms of the multispectral values and every band's detail, each band's sum and the gaps."""
    stack = Stack(layers, window.grow(1), layers.nearest)
    bands = layers.multispectral.bands
    # Sample one fused pixel for each multispectral one.
    step = max(int(layers.ratio + 0.01), 1)
    stride = np.s_[..., -window.top % step :: step, -window.left % step :: step]
    mask = stack.get_mask(window)
    # The zeros of a hole are no sign of other units.
    filled = (
        values if gap is None else np.where(gap, stack.multispectral, values)
        for values, gap in zip(stack.candidates, stack.ground.gaps)
    )
    samples = [
        Pixels(stack.crop(values, window)[stride], None if mask is None else mask[stride]).valid_values()
        for values in (stack.multispectral, *filled)
    ]
    histograms = [Histogram.from_values(samples[0], limits[0])]
    # Cropping the raster's border is faster than masking it, unless the window is all border.
    inner = window.intersect(Window.from_shape(layers.shape).grow(-1))
    if not inner.size:
        inner = window
    clear = stack.get_detail_mask(inner)
    bits = _MANY_BANDS_DETAIL_BITS if bands > _MANY_BANDS else _DETAIL_BITS
    for values in (stack.pan, *stack.candidates):
        for _, planes in stack.iter_groups(values, inner.grow(1)):
            for detail in compute_laplacians(planes):
                histograms.append(
                    Histogram.from_values(Pixels(detail, clear).valid_values(), limits[len(histograms)], bits)
                )
    sums = np.array([values.reshape(bands, -1).sum(axis=1, dtype=float) for values in samples])
    return histograms, sums, stack.ground.count_gaps(window, stack.extent)


def check_candidate_count(count: int) -> None:
    if not 1 <= count <= MAX_CANDIDATES:
        message = tr(
            "There are {count} candidates; give from 1 to {most} in FUSED.", count=count, most=MAX_CANDIDATES
        )
        raise ParameterError(message, cause="candidate_count", name="FUSED")


def check_pan(name: str, bands: int) -> None:
    if bands != 1:
        message = tr(
            "The pan, {name}, has {count} bands; give a raster of one band in PAN, and check that "
            "PAN and MS are not swapped.",
            name=name,
            count=bands,
        )
        raise DataError(message, cause="pan_band_count", name=name)


def check_ratio(pan: str, multispectral: str, ratio: float) -> None:
    if not 0.99 <= ratio <= MAX_RATIO:
        message = tr(
            "The pixels of {multispectral} are {ratio:.3g} times the size of those of {pan}, not 1 "
            "to {most} times; check that PAN and MS are not swapped.",
            multispectral=multispectral,
            pan=pan,
            ratio=ratio,
            most=MAX_RATIO,
        )
        raise DataError(message, cause="resolution_ratio", name=multispectral)


def check_candidate_bands(name: str, bands: int, expected: int) -> None:
    if bands != expected:
        message = tr(
            "{name} has {count} bands and the multispectral raster has {expected}; "
            "choose the bands that were fused in MS_BANDS, the same for every candidate.",
            name=name,
            count=bands,
            expected=expected,
        )
        raise DataError(message, cause="band_count", name=name)


def check_levels(names: Sequence[str], as_bytes: Sequence[bool], survey: FusionSurvey) -> list[str]:
    """Refuse a candidate on another scale, and warn of any whose band means have shifted.

    `as_bytes` is true for the candidates that are 8-bit where the multispectral raster is not.
    """
    reference = survey.means[0]
    low, high = survey.multispectral.span((0.5, 99.5))
    spread = high - low
    size = float(np.linalg.norm(reference))
    notes = []
    for name, is_byte, means in zip(names, as_bytes, survey.means[1:]):
        # Means near zero, as of anomalies, say nothing of scale, so their ratio is pulled towards 1.
        ratio = float((np.linalg.norm(means) + 0.01 * spread) / (size + 0.01 * spread))
        limit = _MAX_BYTE_SCALE_RATIO if is_byte else _MAX_SCALE_RATIO
        if not 1 / limit < ratio < limit:
            message = tr(
                "{name} is on another scale than the multispectral raster, with a mean of {mean:.4g} "
                "against {expected:.4g}; export it in the same units, with no stretch to 8 bits.",
                name=name,
                mean=means.mean(),
                expected=reference.mean(),
            )
            raise DataError(message, cause="different_scales", name=name)
        if np.linalg.norm(means - reference) > _MAX_MEAN_SHIFT * max(size, spread):
            notes.append(
                tr(
                    "The band means of {name} are far from the multispectral ones, which lowers its "
                    "spectral quality; check that it was not stretched, and that its bands are in the "
                    "same order.",
                    name=name,
                )
            )
    return notes


def warn_of_unrelated_pan(fit: PanFit) -> list[str]:
    if fit.explained_share is None or fit.explained_share >= UNRELATED_SHARE:
        return []
    return [
        tr(
            "The pan has next to no detail in common with the multispectral raster, so no score can be "
            "trusted; check that both show the same ground at the same time, and that they are aligned."
        )
    ]


def warn_of_misregistration(shift: tuple[float, float] | None) -> list[str]:
    if shift is None or math.hypot(*shift) < _MAX_MISREGISTRATION:
        return []
    return [
        tr(
            "The pan and the multispectral raster are misregistered by {length:.2f} multispectral pixels "
            "({down:.2f} along the columns and {across:.2f} along the rows), which puts colour fringes "
            "on edges; align the two and fuse them again.",
            length=math.hypot(*shift),
            down=abs(shift[0]),
            across=abs(shift[1]),
        )
    ]
