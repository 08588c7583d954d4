"""The two kinds of indexes, each with the one scale that it keeps for a whole set."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import replace

from ...core.colour import measures as colour_measures
from ...core.colour.painting import Colouring
from ...core.colour.subject import colour_blocks
from ...core.language import phrase, tr
from ...core.numerics.greyrange import GreyRange, grey_range
from ...core.numerics.histogram import Histogram
from ...core.reference import measures as standard_measures
from ...core.reference.pair import Conversion
from ...core.reference.scoring import check_comparable
from ...core.walk import Walk
from ...raster.reader import Raster
from ...results.assessment import Assessment
from ..coloursimilarity import assess as colour
from ..comparing import RasterPair, Survey, Surveyor
from ..referencequality import assess as standard
from ..series.pairing import Bands


class Standard:
    scores = standard_measures.SCORES
    ranking = ("Q2N", "SSIM", "RMSE")
    """The first that is defined ranks the candidates."""
    main = ("PSNR", "SSIM", "SAM", "ERGAS", "SCC", "Q", "Q2N", "RMSE")
    mapped = "SSIM"
    crop_side = 112
    first_pass = staticmethod(standard.surveyed)

    def __init__(self, settings: standard.Settings, conversion: Conversion) -> None:
        self.settings = settings
        self.conversion = conversion
        self._pooled = Histogram()
        self._are_bytes: list[bool] = []

    def pair(self, rasters: tuple[Raster, Raster]) -> RasterPair:
        return self.settings.pair(self.conversion, rasters)

    def needs_reference(self, pair: RasterPair) -> bool:
        return True

    def needs_candidate(self, pair: RasterPair) -> bool:
        return False

    def add_reference(self, survey: Survey) -> None:
        self._pooled += survey.histograms[1]
        self._are_bytes.append(survey.pair.reference.is_byte)

    def add_candidate(self, survey: Survey) -> None:
        """No candidate has a say in the grey range."""

    @property
    def grey(self) -> GreyRange:
        found = grey_range(self._pooled, data_range=self.settings.data_range, is_byte=all(self._are_bytes))
        if found.is_fixed or len(self._are_bytes) == 1:
            return found
        return replace(found, origin=phrase("from all the references together"))

    def score(self, pair: RasterPair, survey: Surveyor, walk: Walk) -> Assessment:
        check_comparable(pair.names, self._pooled, self.settings.data_range)
        return standard.compare_pair(
            pair, self.settings, survey, walk, blocks=True, preview=False, grey=self.grey
        )

    @property
    def scale_notes(self) -> list[str]:
        notes = [
            tr("PSNR and SSIM use one grey range for the whole set: {range}.", range=self.grey),
            tr(
                "Papers take the sensor's full range for PSNR; to match one, set DATA_RANGE to that, such as "
                "255, 2047 for 11 bits, 65535 for 16 bits, or 1 for reflectance."
            ),
        ]
        if len(set(self._are_bytes)) > 1:
            notes.append(tr("Only some references are 8-bit, so one range cannot suit them all."))
        return notes


class Colour:
    scores = colour_measures.SCORES
    ranking = ("SIMILARITY", "NMSE")
    main = ("SIMILARITY", "NMSE", "SNR", "PSNR", "BIAS", "RMSE", "CORRELATION")
    mapped = "SIMILARITY"
    crop_side = 512
    first_pass = staticmethod(colour.surveyed)

    def __init__(self, settings: colour.Settings, conversion: Conversion, bands: Bands) -> None:
        self.settings = settings
        self.conversion = conversion
        self._bands = bands
        self._references: dict[int, Histogram] = defaultdict(Histogram)
        self._candidates: dict[int, Histogram] = defaultdict(Histogram)
        """Both are by the number of bands, since values and pictures share no scale."""
        self._used: list[str] = []

    def pair(self, rasters: tuple[Raster, Raster]) -> RasterPair:
        pair = colour.picture_pair(rasters, self._bands, self.conversion)
        colour_blocks(pair.test.name, pair.overlap.shape, self.settings.rows, self.settings.columns)
        return pair

    def needs_reference(self, pair: RasterPair) -> bool:
        return not colour.are_plain_pictures(pair)

    def needs_candidate(self, pair: RasterPair) -> bool:
        """Values against a picture have only their own limits."""
        return len(pair.test.bands) != len(pair.reference.bands)

    def add_reference(self, survey: Survey) -> None:
        self._references[len(survey.pair.reference.bands)] += survey.histograms[1]

    def add_candidate(self, survey: Survey) -> None:
        self._candidates[len(survey.pair.test.bands)] += survey.histograms[0]

    def colouring(self, pair: RasterPair) -> Colouring:
        test, reference = (
            self._references.get(len(side.bands)) or self._candidates[len(side.bands)]
            for side in (pair.test, pair.reference)
        )
        return self.settings.colouring(pair, (test, reference))

    def score(self, pair: RasterPair, survey: Surveyor, walk: Walk) -> Assessment:
        colouring = self.colouring(pair)
        found = colour.compare_pictures(
            pair, self.settings, survey, walk, blocks=True, preview=False, colouring=colouring
        )
        if colouring.ramp and colouring.ramp.limits:
            low, high = colouring.ramp.limits
            words = tr(
                "All values were drawn through one ramp: {ramp}, from {low:g} to {high:g}.",
                ramp=colouring.ramp.name,
                low=low,
                high=high,
            )
            self._used = [words]
        return found

    @property
    def scale_notes(self) -> list[str]:
        return self._used
