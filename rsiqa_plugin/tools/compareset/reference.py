"""A reference that several candidates share, whose fill and histogram are read once."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import replace
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np

from ...core.fill.rules import BandFill
from ...core.numerics.arrays import Array
from ...core.numerics.greyrange import RANGE_PERCENTS
from ...core.numerics.histogram import histogram_of
from ...core.reference.sample import Sample
from ...core.walk import Walk
from ...raster.file import RasterFile
from ...raster.fill import without_fill
from ...raster.reader import Raster
from ...raster.source import Masking, Source
from ..comparing import RasterPair, Survey, Surveyor, open_pair, open_reference
from ..series.pairing import Bands

# In steps that fall on the percentiles of the grey range.
_PERCENTS = np.linspace(0, 100, 201)
_OPEN_SERIES = 16


class _Known(NamedTuple):
    fill: tuple[BandFill, ...]
    notes: tuple[str, ...]
    quantiles: Array
    """Enough to check a candidate's scale. The histograms of a thousand references would fill the memory."""


class OpenSeries:
    """Keeps the series that were last used open: each step is an item, and opening looks at every step."""

    def __init__(self, series: set[Source]) -> None:
        self._series = series
        self._open = lru_cache(_OPEN_SERIES)(partial(RasterFile, band_count=1, upright=True))

    def of(self, source: Source) -> Source | RasterFile:
        return self._open(source) if source in self._series else source


class SharedReference:
    def __init__(
        self, source: Source, bands: Bands, masking: Masking, first_pass: Surveyor, files: OpenSeries
    ) -> None:
        self._files = files
        self._source = source
        self._bands = bands
        self._masking = masking
        self._first_pass = first_pass
        self._raster: Raster | None = None
        self._known: dict[Hashable, _Known] = {}

    def beside(self, candidate: Source, step: Sequence[int] | None) -> tuple[Raster, Raster]:
        """The candidate and the reference, whose cache then serves the next candidate too."""
        if self._raster is None:
            self._raster = open_reference(self._files.of(self._source), self._bands[1], self._masking)
        return open_pair(
            (self._files.of(candidate), self._raster), (step or self._bands[0], self._bands[1]), self._masking
        )

    def close(self) -> None:
        """Let go of the file and its cache, and keep the statistics."""
        self._raster = None

    def survey_both(self, pair: RasterPair, walk: Walk) -> Survey:
        """The single tool's first pass. What it finds of the reference is kept."""
        survey = self._first_pass(pair, walk)
        final, histogram = survey.pair.reference, survey.histograms[1]
        # On a warped grid the patches depend on the windows that they were cut from.
        is_warped = pair.overlap.alignment(pair.reference).axes is None
        if histogram.count and len(final.bands) == len(pair.reference.bands) and not is_warped:
            quantiles = np.array([histogram.percentile(percent) for percent in _PERCENTS])
            self._known[view_of(pair)] = _Known(final.fill, final.notes, quantiles)
        return survey

    def survey(self, pair: RasterPair, walk: Walk) -> Survey:
        """The same, but reading only the candidate if the reference was seen from its grid before."""
        known = self._known.get(view_of(pair))
        if known is None:
            return self.survey_both(pair, walk)
        (test,), histogram = without_fill(
            [pair.test], walk, lambda rasters, walk: replace(pair, test=rasters[0]).test_histogram(walk)
        )
        if not histogram.count:
            return self._first_pass(pair, walk)  # it may have empty bands, which that leaves out
        final = replace(
            pair, test=test, reference=replace(pair.reference, fill=known.fill, notes=known.notes)
        )
        histograms = histogram, histogram_of(known.quantiles, RANGE_PERCENTS)
        return Survey(final, histograms, Sample(pair.overlap.region, len(test.bands)))


def view_of(pair: RasterPair) -> Hashable:
    """Equal for pairs that read the same pixels of one reference."""
    # A grid cannot be hashed, since its RPCs are a dict.
    return repr(pair.test.grid), pair.overlap.window, tuple(band.number for band in pair.reference.bands)
