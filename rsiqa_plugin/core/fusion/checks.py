"""Refuses inputs that would give a wrong ranking of fused rasters, or a wrong fusion."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from ..errors import RsiqaError
from ..language import tr
from ..limits import MOST_CANDIDATES, MOST_RATIO
from .panfit import UNRELATED_SHARE, PanFit
from .survey import Survey

# A classic Brovey divides by the number of bands; beyond that, only another unit explains it.
_OTHER_SCALE = 6
_RESCALED_BYTES = 1.3
_NOTED_SHIFT = 0.2
# In multispectral pixels. Sound Landsat pairs read up to about half of this.
_MISREGISTERED = 0.3


def check_candidate_count(count: int) -> None:
    if not 1 <= count <= MOST_CANDIDATES:
        raise RsiqaError(
            tr(
                "There are {count} candidates; give from 1 to {most} in FUSED.",
                count=count,
                most=MOST_CANDIDATES,
            )
        )


def check_pan(name: str, bands: int) -> None:
    if bands != 1:
        raise RsiqaError(
            tr(
                "The pan, {name}, has {count} bands; give a raster of one band in PAN, and check that "
                "PAN and MS are not swapped.",
                name=name,
                count=bands,
            )
        )


def check_ratio(pan: str, multispectral: str, ratio: float) -> None:
    if not 0.99 <= ratio <= MOST_RATIO:
        raise RsiqaError(
            tr(
                "The pixels of {multispectral} are {ratio:.3g} times the size of those of {pan}, not 1 "
                "to {most} times; check that PAN and MS are not swapped.",
                multispectral=multispectral,
                pan=pan,
                ratio=ratio,
                most=MOST_RATIO,
            )
        )


def check_candidate_bands(name: str, bands: int, expected: int) -> None:
    if bands != expected:
        raise RsiqaError(
            tr(
                "{name} has {count} bands and the multispectral raster has {expected}; "
                "choose the bands that were fused in MS_BANDS, the same for every candidate.",
                name=name,
                count=bands,
                expected=expected,
            )
        )


def level_notes(names: Sequence[str], as_bytes: Sequence[bool], found: Survey) -> list[str]:
    """Refuse a candidate on another scale, and note one whose brightness has moved.

    `as_bytes` is true for the candidates that are 8-bit where the multispectral raster is not.
    """
    reference = found.levels[0]
    low, high = found.multispectral.span((0.5, 99.5))
    spread = high - low
    size = float(np.linalg.norm(reference))
    notes = []
    for name, in_bytes, levels in zip(names, as_bytes, found.levels[1:]):
        # Means near zero, such as those of anomalies, say nothing of scale, so their ratio is drawn to 1.
        ratio = float((np.linalg.norm(levels) + 0.01 * spread) / (size + 0.01 * spread))
        limit = _RESCALED_BYTES if in_bytes else _OTHER_SCALE
        if not 1 / limit < ratio < limit:
            raise RsiqaError(
                tr(
                    "{name} is on another scale than the multispectral raster, with a mean of {mean:.4g} "
                    "against {expected:.4g}; export it in the same units, with no stretch to 8 bits.",
                    name=name,
                    mean=levels.mean(),
                    expected=reference.mean(),
                )
            )
        if np.linalg.norm(levels - reference) > _NOTED_SHIFT * max(size, spread):
            notes.append(
                tr(
                    "The band means of {name} are far from the multispectral ones, which lowers its "
                    "spectral quality; check that it was not stretched, and that its bands are in the "
                    "same order.",
                    name=name,
                )
            )
    return notes


def unrelated_pan_notes(fit: PanFit) -> list[str]:
    if fit.share is None or fit.share >= UNRELATED_SHARE:
        return []
    return [
        tr(
            "The pan has next to no detail in common with the multispectral raster, so no score can be "
            "trusted; check that both show the same ground at the same time, and that they are aligned."
        )
    ]


def misregistration_notes(shift: tuple[float, float] | None) -> list[str]:
    if shift is None or math.hypot(*shift) < _MISREGISTERED:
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
