"""A tested raster and its reference, on their overlap and under one mask."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, TypeVar

from ..core.language import tr
from ..core.numerics.arrays import Pixels, in_all_bands
from ..core.numerics.greyrange import RANGE_PERCENTS
from ..core.numerics.histogram import Histogram, Limits, resolved
from ..core.numerics.regrid import Kernel, Layer, cubic_weights
from ..core.numerics.windows import Window
from ..core.reference.pair import NO_CORRECTION, Conversion, Correction, PairPixels
from ..core.reference.sample import Sample
from ..core.walk import Walk, stage
from ..raster.file import RasterFile
from ..raster.fill import without_fill
from ..raster.matching import matched
from ..raster.overlap import Overlap, layer_of
from ..raster.reader import Raster
from ..raster.source import Masking, SourceLike
from ..raster.tiling import Tiling
from ..raster.times import is_series, steps_of
from ..results.facts import Facts, band_numbers, describe, if_set, masking_settings

Found = TypeVar("Found")

_SURVEY_WINDOW = 1024


def open_pair(
    sources: tuple[SourceLike | RasterFile, SourceLike | Raster],
    bands: tuple[Sequence[int] | None, Sequence[int] | None],
    masking: Masking | None,
) -> tuple[Raster, Raster]:
    """AREA and MASK are laid on the tested raster's grid alone, so that their rims are not resampled."""
    test = _opened(sources[0], bands[0], masking or Masking())
    reference = sources[1]
    if not isinstance(reference, Raster):
        reference = open_reference(reference, bands[1], masking)
    # The steps of a series are paired later, by their times.
    if any(bands) or is_series(steps_of(test)) or is_series(steps_of(reference)):
        return test, reference
    return matched(test, reference)


def open_reference(
    source: SourceLike | RasterFile, bands: Sequence[int] | None, masking: Masking | None
) -> Raster:
    return _opened(source, bands, replace(masking or Masking(), area=None, mask=None))


def _opened(source: SourceLike | RasterFile, bands: Sequence[int] | None, masking: Masking) -> Raster:
    if isinstance(source, RasterFile):
        return Raster.of(source, bands, masking)
    return Raster.open(source, bands, masking, upright=True)


@dataclass(frozen=True)
class RasterPair:
    test: Raster
    reference: Raster
    conversion: Conversion
    kernel: Kernel = cubic_weights
    correction: Correction = NO_CORRECTION

    @property
    def names(self) -> tuple[str, str]:
        return self.test.name, self.reference.name

    @cached_property
    def overlap(self) -> Overlap:
        return Overlap(self.test, [self.reference])

    @cached_property
    def _reference(self) -> Layer:
        on_grid = self.overlap.alignment(self.reference).layer(layer_of(self.reference), self.kernel)
        return self.overlap.cropped(self.correction.of_reference(on_grid))

    def read(self, window: Window) -> PairPixels:
        test = self.test.read_stored(window.moved(self.overlap.window.top, self.overlap.window.left))
        bands = self.correction.of_test(self.conversion.of(test.bands()))
        return PairPixels.of(bands, self._reference.read(window), test.wanted)

    def without_fill(
        self, walk: Walk, first_pass: Callable[[RasterPair, Walk], Found]
    ) -> tuple[RasterPair, Found]:
        def of(rasters: list[Raster]) -> RasterPair:
            return replace(self, test=rasters[0], reference=rasters[1])

        final, found = without_fill(
            self.overlap.rasters, walk, lambda rasters, walk: first_pass(of(rasters), walk)
        )
        return of(final), found

    def histograms(
        self, walk: Walk, test_step: int = 1, sample: Sample | None = None
    ) -> tuple[Histogram, Histogram]:
        """Of all the bands of each, where both are valid. The test's counts every `test_step`th value."""
        # A recount must not take the progress back.
        walk = stage(walk, 0, 1)
        tiling = self._survey_tiling(walk)

        def count(limits: Sequence[Limits | None]) -> list[Histogram]:
            def look(window: Window) -> list[Histogram]:
                pixels = self.read(window)
                if sample is not None:
                    sample.take(window, pixels)
                test, reference = (side.valid_values() for side in pixels.sides())
                return [Histogram.of(test[..., ::test_step], limits[0]), Histogram.of(reference, limits[1])]

            totals = [Histogram(), Histogram()]
            for parts in tiling.map(walk, look):
                totals = [total + part for total, part in zip(totals, parts)]
            return totals

        test, reference = resolved(count, [(RANGE_PERCENTS, None)] * 2)
        return test, reference

    def test_histogram(self, walk: Walk) -> Histogram:
        """Of all the tested raster's bands on the overlap. The reference is not read."""
        walk = stage(walk, 0, 1)
        tiling = self._survey_tiling(walk)

        def count(limits: Sequence[Limits | None]) -> list[Histogram]:
            def look(window: Window) -> Histogram:
                test = self.test.read(window.moved(self.overlap.window.top, self.overlap.window.left))
                values, valid = self.conversion.of(test)
                return Histogram.of(Pixels(values, in_all_bands(valid)).valid_values(), limits[0])

            return [sum(tiling.map(walk, look), Histogram())]

        return resolved(count, [(RANGE_PERCENTS, None)])[0]

    def _survey_tiling(self, walk: Walk) -> Tiling:
        side = walk.window or self.overlap.window_side(len(self.test.bands), _SURVEY_WINDOW)
        return self.overlap.tiling(side)

    @property
    def notes(self) -> list[str]:
        notes = [*self.test.notes, *self.reference.notes]
        notes += self.overlap.alignment(self.reference).notes(self.names, self.kernel)
        if self.overlap.shape != self.test.shape:
            height, width = self.overlap.shape
            notes.append(
                tr(
                    "They were compared on their overlap of {width} x {height} pixels.",
                    width=width,
                    height=height,
                )
            )
        return notes

    @property
    def inputs(self) -> Facts:
        return [("INPUT", describe(self.test)), ("REFERENCE", describe(self.reference))]

    @property
    def settings(self) -> Facts:
        return [
            ("BANDS", band_numbers(self.test)),
            ("REFERENCE_BANDS", band_numbers(self.reference)),
            ("INPUT_SCALE", if_set(self.conversion.scale)),
            ("INPUT_OFFSET", if_set(self.conversion.offset)),
            *masking_settings(self.test.masking),
        ]


class Survey(NamedTuple):
    """What the first pass finds: the pair without its fill, the histogram of each side, and some patches."""

    pair: RasterPair
    histograms: tuple[Histogram, Histogram]
    sample: Sample


Surveyor = Callable[[RasterPair, Walk], Survey]
