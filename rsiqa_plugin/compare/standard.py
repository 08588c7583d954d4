"""Scores a pair by the standard indexes: PSNR, SSIM, SAM, ERGAS, Q2n and the others."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from ..analysis.fusion_inputs import read_fusion_method
from ..core.driver import Pass, run_measures
from ..core.errors import ParameterError
from ..core.language import join_sentences, phrase, tr
from ..core.numerics.histogram import BYTE_RANGE, GreyRange, Histogram, compute_grey_range
from ..core.reference.comparison import (
    BLOCK_SIZE,
    MEASURES,
    SCORES,
    check_comparable,
    check_scale,
    check_settings,
)
from ..core.reference.diagnosis import diagnose, report_diagnosis
from ..core.reference.pair import Conversion, Sample, check_band_counts, estimate_scale_ratio
from ..core.reference.subject import Comparison, PairTile
from ..core.result import Row
from ..core.score import format_bands, index_by_key
from ..core.walk import Walk, scale_progress
from ..raster.read.tiling import compute_band_histograms
from ..results.assessment import BAND, NAME, REFERENCE_BAND, BlockLayout, Column, format_bool
from ..results.thumbnail import Thumbnail
from .engine import Indexes
from .maps import MapJudge, is_map_picture, overrule_by_colour
from .pair import RasterPair, Rasters, Survey, Surveyor
from .result import PairAssessment

METHOD = Column("METHOD", phrase("Method"))
"""The method of `rsiqa:pansharpen`, if that made the tested raster."""

# A shapefile's field names have ten letters at most. Add a new key at the end.
_OVERALL_KEYS = ("Q2N", "SAM", "ERGAS", "SCC", "Q", "SSIM", "PSNR", "RMSE")
_WINDOW = 576
# The input's histogram only gives its scale, so every seventh value is enough.
_TEST_HISTOGRAM_STEP = 7
_MIN_NOTED_SCALE_RATIO = 2
_SURVEY_END = 0.15


@dataclass
class StandardIndexes(Indexes):
    """The pooled scale is one grey range, from the references alone."""

    conversion: Conversion
    block_size: int = BLOCK_SIZE
    ratio: float = 1.0
    data_range: float | None = None
    coregister: bool = False
    match_levels: bool = False
    y_channel: bool = False
    crop_border: int = 0
    pooled_origin: str = phrase("from all the steps together")
    """How a report describes a grey range that was pooled."""
    _histogram: Histogram = field(default_factory=Histogram, init=False)
    _byte_flags: list[bool] = field(default_factory=list, init=False)
    """Whether each pooled reference is 8-bit."""

    scores = SCORES
    ranking_keys = ("Q2N", "SSIM", "RMSE")
    headline_keys = ("SSIM", "PSNR", "RMSE", "SAM", "BIAS", "CORRELATION")
    table_keys = ("PSNR", "SSIM", "SAM", "ERGAS", "SCC", "Q", "Q2N", "RMSE")
    map_key = "SSIM"
    crop_size = 112

    def make_pair(self, rasters: Rasters) -> RasterPair:
        pair = RasterPair.align(rasters, self.conversion, border=self.crop_border)
        check_band_counts(pair.names, pair.band_counts)
        check_settings(pair.test.name, pair.overlap.shape, self.block_size, self.ratio, self.data_range)
        return self._select_rgb(pair) if self.y_channel else pair

    def _select_rgb(self, pair: RasterPair) -> RasterPair:
        """Return the pair as red, green and blue, or as one band of grey, for Y_CHANNEL."""
        count = len(pair.test.bands)
        rgb = pair.reference.colour_bands or pair.test.colour_bands or list(range(count))
        if len(rgb) not in (1, 3):
            message = tr(
                "Y_CHANNEL needs red, green and blue, and {name} has {count} unnamed bands; choose the three "
                "in BANDS and REFERENCE_BANDS.",
                name=pair.test.name,
                count=count,
            )
            raise ParameterError(message, cause="band_count", name="Y_CHANNEL")
        if self.data_range is None and not pair.reference.is_byte:
            message = tr(
                "{name} is not 8-bit, so Y_CHANNEL needs the value of white; give it as DATA_RANGE, such as "
                "1, 255 or 65535.",
                name=pair.reference.name,
            )
            raise ParameterError(message, cause="needs_data_range", name="DATA_RANGE")
        return replace(pair, test=pair.test.subset(rgb), reference=pair.reference.subset(rgb))

    def survey(self, pair: RasterPair, walk: Walk) -> Survey:
        pair, survey = pair.mask_fill(scale_progress(walk, 0, 0.9), _run_first_pass)
        survey = survey._replace(pair=pair)
        if survey.histograms[1].count or len(pair.test.bands) == 1 or self.y_channel:
            return survey
        # Hyperspectral products blank whole bands, which leaves no pixel valid in all bands.
        walk = scale_progress(walk, 0.9, 1)
        counts = [
            [histogram.count for histogram in compute_band_histograms(raster, walk)]
            for raster in pair.overlap.rasters
        ]
        kept = np.flatnonzero(np.all(counts, axis=0)).tolist()
        empty = [band.number for index, band in enumerate(pair.test.bands) if index not in kept]
        if not kept or not empty:
            return survey
        note = tr(
            "These bands are empty in one of the rasters, and were left out: {bands}.",
            bands=format_bands(empty),
        )
        pair = replace(
            pair, test=pair.test.subset(kept).with_notes(note), reference=pair.reference.subset(kept)
        )
        return _run_first_pass(pair, walk)

    def select_scale_sides(self, pair: RasterPair) -> tuple[bool, bool]:
        return False, True

    def add_to_scale(self, survey: Survey, *, is_reference: bool) -> None:
        self._histogram += survey.histograms[1]
        self._byte_flags.append(survey.pair.reference.is_byte)

    @property
    def _pooled_range(self) -> GreyRange:
        grey = compute_grey_range(self._histogram, data_range=self.data_range, is_byte=all(self._byte_flags))
        if grey.is_fixed or len(self._byte_flags) == 1:
            return grey
        return replace(grey, origin=self.pooled_origin)

    @property
    def scale_notes(self) -> list[str]:
        border = (
            [tr("A border of {count} pixels was left out.", count=self.crop_border)]
            if self.crop_border
            else []
        )
        if self.y_channel:
            luma = tr("The scores are those of the luma (Y of BT.601, from 16 to 235), with a peak of 255.")
            return [join_sentences(luma, *border)]
        grey = tr("PSNR and SSIM use one grey range for the whole set: {range}.", range=self._pooled_range)
        notes = [
            join_sentences(grey, *border),
            tr(
                "Papers take the sensor's full range for PSNR; to match one, set DATA_RANGE to that, such as "
                "255, 2047 for 11 bits, 65535 for 16 bits, or 1 for reflectance."
            ),
        ]
        if len(set(self._byte_flags)) > 1:
            notes.append(tr("Only some references are 8-bit, so one range cannot suit them all."))
        return notes

    def score(
        self, pair: RasterPair, survey: Surveyor, walk: Walk, *, blocks: bool, preview: bool
    ) -> PairAssessment:
        grey = None
        if self._byte_flags:
            check_comparable(pair.names, self._histogram, self.data_range)
            grey = self._pooled_range
        masked, histograms, sample = survey(pair, scale_progress(walk, 0, _SURVEY_END))
        check_comparable(masked.names, histograms[1], grey.value if grey else self.data_range)
        if self.y_channel:
            masked = replace(masked, white=self.data_range or BYTE_RANGE)
            grey = GreyRange(BYTE_RANGE, phrase("the peak of luma"), is_fixed=True)
            sample = Sample(sample.region, 1)
        diagnosis = diagnose(
            sample, lambda correction: replace(masked, correction=correction).read_imagery, self.coregister
        )
        pair = replace(masked, correction=diagnosis.make_correction(self.coregister, self.match_levels))
        if not (pair.conversion.is_given or pair.correction.sets_scale):
            check_scale(pair.names, *histograms, diagnosis)
        grey = grey or compute_grey_range(
            histograms[1], data_range=self.data_range, is_byte=pair.reference.is_byte
        )

        band_rows = [
            {"BAND": band.number, "REF_BAND": reference_band.number, "NAME": band.name or reference_band.name}
            for band, reference_band in zip(pair.test.bands, pair.reference.bands)
        ]
        shown = pair.test.display_bands
        if self.y_channel:
            band_rows, shown = [{**band_rows[0], "NAME": "Y"}], [0]
        overlap = pair.overlap
        comparison = Comparison(
            overlap.shape, pair.read, self.block_size, self.ratio, grey.value, blocks or preview, band_rows
        )
        tiling = overlap.make_tiling(
            walk.window or overlap.choose_window_size(len(band_rows), _WINDOW), self.block_size
        )
        thumbnail = Thumbnail(overlap.region, 2 * len(shown) + 1) if preview else None
        judge = MapJudge(pair) if pair.band_counts == (1, 1) and not self.y_channel else None

        def watch(tile: PairTile) -> None:
            if thumbnail:
                _sample_tile(thumbnail, shown, tile)
            if judge:
                judge.take(tile.window, tile.pixels, tile.extent)

        over_windows = partial(tiling.map, scale_progress(walk, _SURVEY_END, 1))
        result = run_measures(MEASURES, [Pass(comparison, over_windows, watch)], overlap.base.view)
        result |= report_diagnosis(diagnosis, self.coregister, self.match_levels)
        if judge:
            result = judge.overrule_ssim(result)
        elif not self.y_channel and is_map_picture(masked, diagnosis.patches):
            result = overrule_by_colour(pair, result, scale_progress(walk, 1, 1))

        method = read_fusion_method(pair.test)
        method_label = tr(method.label) if method else None
        overall = {**get_overall_columns(result.scores), METHOD.key: method_label}
        scale_notes = () if pair.correction.sets_scale else _note_scale_ratio(*histograms)
        result = replace(
            result,
            rows=[{**row, **overall} for row in result.rows],
            notes=[*pair.notes, *result.notes, *scale_notes],
        )
        return PairAssessment(
            **vars(result),
            tool="referencequality",
            score_definitions=index_by_key(SCORES),
            columns=(BAND, REFERENCE_BAND, NAME, METHOD),
            layout=BlockLayout(overlap.grid, comparison.blocks),
            sources=(pair.test.source, pair.reference.source),
            inputs=[*pair.inputs, (METHOD.key, method_label)] if method_label else pair.inputs,
            settings=[
                ("BLOCK_SIZE", str(self.block_size)),
                ("RATIO", f"{self.ratio:g}"),
                ("DATA_RANGE", str(grey)),
                *pair.settings,
                ("COREGISTER", format_bool(self.coregister)),
                ("MATCH_LEVELS", format_bool(self.match_levels)),
                ("Y_CHANNEL", format_bool(self.y_channel)),
                ("CROP_BORDER", str(self.crop_border)),
            ],
            files=overlap.files,
            thumbnail=thumbnail,
            unit=masked.unit,
        )


def get_overall_columns(scores: dict[str, float | None]) -> Row:
    """Return the headline scores as the ALL_ columns, which every row repeats so the table is complete."""
    return {f"ALL_{key}": scores[key] for key in _OVERALL_KEYS}


def _run_first_pass(pair: RasterPair, walk: Walk) -> Survey:
    sample = Sample(pair.overlap.region, len(pair.test.bands))
    return Survey(pair, pair.compute_histograms(walk, sample, _TEST_HISTOGRAM_STEP), sample)


def _sample_tile(thumbnail: Thumbnail, shown: list[int], tile: PairTile) -> None:
    """Sample the shown bands of the input, then of the reference, then the mean difference of all bands."""
    test, reference = (thumbnail.sample(tile.window, side, tile.extent) for side in tile.pixels.split())
    difference = (test - reference).mean(axis=0, keepdims=True)
    thumbnail.place(tile.window, np.concatenate([test[shown], reference[shown], difference]))


def _note_scale_ratio(test: Histogram, reference: Histogram) -> Iterator[str]:
    ratio = estimate_scale_ratio(test, reference)
    if not 1 / _MIN_NOTED_SCALE_RATIO < ratio < _MIN_NOTED_SCALE_RATIO:
        yield tr(
            "The reference's values are about {ratio:.2g} times the input's; "
            "if their units differ, set INPUT_SCALE.",
            ratio=ratio,
        )
