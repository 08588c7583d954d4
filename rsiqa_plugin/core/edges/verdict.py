"""What the edges say, in words."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from ..findings import Finding, Severity
from ..language import tr
from ..result import Result
from ..score import listed, percent
from .band import ACROSS, ALONG, FEWEST_EDGES, direction_of
from .summary import Measured

_HALO = 0.1
# One width is called out when it is this many times another.
_UNEVEN = 1.4
_ONE_SIDED_SHARE = 0.1


def findings_of(bands: Sequence[Measured], result: Result) -> Iterator[Finding]:
    """No limit of sharpness holds for every use, so the numbers are stated and not graded."""
    scores = result.scores
    answered = [band for band in bands if band.found.response]
    if not answered:
        yield Finding(_too_few(bands), Severity.WARN)
        yield Finding(
            tr(
                "Draw AREA round a target, or round one long edge between two even, unclipped surfaces "
                "that is slanted by 3 to 40 degrees from the rows or columns."
            )
        )
        return
    yield Finding(
        tr(
            "Edges in this image have a relative edge response of {rer:.2f}, a line-spread width of "
            "{fwhm:.2f} pixels and an MTF at Nyquist of {mtf:.2f}.",
            rer=scores["RER"],
            fwhm=scores["FWHM"] or np.nan,
            mtf=scores["MTF_NYQUIST"],
        )
    )
    if (scores["OVERSHOOT"] or 0) > _HALO:
        words = tr(
            "They overshoot by {share}, as after sharpening, which flatters these figures.",
            share=percent(scores["OVERSHOOT"] or 0),
        )
        yield Finding(words, Severity.WARN)
    yield from _unevenness(answered)
    if len(answered) < len(bands):
        lacking = listed([band.number for band in bands if not band.found.response])
        yield Finding(tr("Bands with too few edges are left out: {bands}.", bands=lacking), Severity.WARN)
    if all(band.found.is_target for band in answered):
        yield Finding(
            tr(
                "This holds if the edges are sharp on the ground, as a target's are; natural ones can be "
                "soft."
            )
        )
    else:
        yield Finding(tr("Natural edges can be soft in themselves, so the image may be sharper than this."))


def _too_few(bands: Sequence[Measured]) -> str:
    count = max(len(band.found.edges) for band in bands)
    if count >= FEWEST_EDGES:
        return tr("The resolution was not measured, since too few edges are slanted well against the pixels.")
    return tr(
        "There are too few straight edges to measure the resolution: {count} in the best band, where a scene "
        "needs {fewest}.",
        count=count,
        fewest=FEWEST_EDGES,
    )


def _unevenness(bands: Sequence[Measured]) -> Iterator[Finding]:
    both = [band.found.directions for band in bands if len(band.found.directions) == 2]
    ways = [direction_of(edge) for band in bands for edge in band.found.edges]
    if both:
        along, across = (np.mean([each[way].scores["FWHM"] for each in both]) for way in (ALONG, ACROSS))
        if max(along, across) > _UNEVEN * min(along, across):
            words = tr(
                "The width is {along:.2f} pixels along the rows but {across:.2f} across them, as motion "
                "would make it.",
                along=along,
                across=across,
            )
            yield Finding(words, Severity.WARN)
    elif ways.count(ACROSS) <= _ONE_SIDED_SHARE * len(ways):
        yield Finding(tr("Blur across the rows was not measured, for lack of edges."), Severity.WARN)
    elif ways.count(ALONG) <= _ONE_SIDED_SHARE * len(ways):
        yield Finding(tr("Blur along the rows was not measured, for lack of edges."), Severity.WARN)
    widths = {band.number: band.found.response.scores["FWHM"] for band in bands if band.found.response}
    softest = max(widths, key=widths.__getitem__)
    if widths[softest] > _UNEVEN * min(widths.values()):
        words = tr(
            "Band {band} is the softest, with a width of {width:.2f} pixels.",
            band=softest,
            width=widths[softest],
        )
        yield Finding(words, Severity.WARN)


def notes_on(bands: Sequence[Measured], searched: float) -> Iterator[str]:
    """`searched` is the share of the raster, or of its area, that was looked at."""
    answered = [band.found for band in bands if band.found.response]
    if not answered:
        yield _too_few(bands)
    elif len(answered) < len(bands):
        yield tr("The headline scores are the means of the bands that have enough edges.")
    if searched < 1:
        yield tr(
            "Edges were looked for in windows spread over {share} of the raster. Set AREA to look at one "
            "place.",
            share=percent(searched),
        )
    if any(found.is_target for found in answered):
        yield tr("A few long edges were taken as a target, and all of them were pooled.")
    if any(not found.is_target for found in answered):
        yield tr("The sharper half of the edges was pooled, since the ground can only soften an edge.")
    if any(found.is_noiseless for found in answered):
        yield tr("Most pixels equal their neighbours, so flat sides were taken as drawn and not as clipped.")
    if answered:
        yield tr("The values were taken as linear in light. A gamma curve or a stretch changes the response.")
