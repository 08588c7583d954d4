"""Compares a raster with a reference by the standard indexes."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import astuple, dataclass, replace
from functools import partial

import numpy as np

from ...core.driver import Pass, run_measures
from ...core.language import phrase, tr
from ...core.numerics.greyrange import GreyRange, grey_range
from ...core.numerics.histogram import Histogram
from ...core.reference.causes import explained
from ...core.reference.diagnosis import diagnose
from ...core.reference.measures import MEASURES, SCORES
from ...core.reference.pair import Conversion, check_band_counts, scale_ratio
from ...core.reference.sample import Sample
from ...core.reference.scoring import BLOCK_SIZE, check_comparable, check_scale, check_settings
from ...core.reference.subject import Comparison, PairTile
from ...core.score import by_key, listed
from ...core.walk import Walk, cancellable, stage
from ...raster.reader import Raster
from ...raster.source import Masking, SourceLike
from ...raster.survey import band_histograms
from ...results.assessment import BAND, NAME, REFERENCE_BAND, Assessment, BlockLayout
from ...results.facts import yes_or_no
from ...results.thumbnail import Thumbnail
from ..coloursimilarity.labels import shared_unit
from ..comparing import RasterPair, Survey, Surveyor, open_pair
from ..series.record import Series
from ..series.scoring import Comparer, Histograms, compared
from .overall import as_series, with_overall_columns

_WINDOW = 576
# The input's histogram only tells its scale, which a sample does as well.
_SCALE_STEP = 7
_NOTED_SCALE = 2
_SURVEY_SHARE = 0.15
_COLUMNS = (BAND, REFERENCE_BAND, NAME)


@cancellable
def assess_reference_quality(
    source: SourceLike,
    reference: SourceLike,
    *,
    bands: Sequence[int] | None = None,
    reference_bands: Sequence[int] | None = None,
    block_size: int = BLOCK_SIZE,
    ratio: float = 1.0,
    data_range: float | None = None,
    input_scale: float | None = None,
    input_offset: float | None = None,
    masking: Masking | None = None,
    blocks: bool = True,
    preview: bool = True,
    walk: Walk | None = None,
    coregister: bool = False,
    match_levels: bool = False,
) -> Assessment:
    """Compare two rasters on their overlap, as `rsiqa:referencequality` does.

    Parameters
    ----------
    source, reference : path or Source
        The reference may be on any grid, and is brought to the source's.
    bands, reference_bands : list of int, optional
        Counted from 1, in matching order. By default all that hold imagery.
    block_size, ratio, data_range, input_scale, input_offset, coregister, match_levels
        As for `reference_quality`.
    masking, blocks, preview, walk
        As for `assess_wnss`.

    Returns
    -------
    Assessment
        With a row for each pair of bands. Time steps are paired by their times and scored one by one, and
        the scores are then their means.
    """
    conversion = Conversion(input_scale, input_offset)
    rasters = open_pair((source, reference), (bands, reference_bands), masking)
    settings = Settings(block_size, ratio, data_range, coregister, match_levels)
    tool = Comparer(partial(settings.pair, conversion), surveyed, partial(_score, settings))
    found = compared(rasters, (bands, reference_bands), tool, walk or Walk(), blocks=blocks, preview=preview)
    return as_series(found) if isinstance(found, Series) else found


@dataclass(frozen=True)
class Settings:
    block_size: int
    ratio: float
    data_range: float | None
    coregister: bool
    match_levels: bool

    def pair(self, conversion: Conversion, rasters: tuple[Raster, Raster]) -> RasterPair:
        pair = RasterPair(*rasters, conversion)
        check_band_counts(pair.names, (len(pair.test.bands), len(pair.reference.bands)))
        check_settings(pair.test.name, pair.overlap.shape, self.block_size, self.ratio, self.data_range)
        return pair


def _score(
    settings: Settings, pair: RasterPair, walk: Walk, blocks: bool, preview: bool, pooled: Histograms | None
) -> Assessment:
    grey = None
    if pooled:
        check_comparable(pair.names, pooled[1], settings.data_range)
        grey = grey_range(pooled[1], data_range=settings.data_range, is_byte=pair.reference.is_byte)
        grey = grey if grey.is_fixed else replace(grey, origin=phrase("from all the steps together"))
    return compare_pair(pair, settings, surveyed, walk, blocks=blocks, preview=preview, grey=grey)


def compare_pair(
    pair: RasterPair,
    settings: Settings,
    survey: Surveyor,
    walk: Walk,
    *,
    blocks: bool,
    preview: bool,
    grey: GreyRange | None = None,
) -> Assessment:
    """`grey` is the range of a whole set, in place of this pair's own."""
    block_size, ratio, data_range, coregister, match_levels = astuple(settings)
    given, histograms, sample = survey(pair, stage(walk, 0, _SURVEY_SHARE))
    check_comparable(given.names, histograms[1], grey.value if grey else data_range)
    found = diagnose(sample, lambda correction: replace(given, correction=correction).read, coregister)
    pair = replace(given, correction=found.correction(coregister, match_levels))
    if not (pair.conversion.is_given or pair.correction.sets_scale):
        check_scale(pair.names, *histograms, found)
    grey = grey or grey_range(histograms[1], data_range=data_range, is_byte=pair.reference.is_byte)
    labels = [
        {"BAND": band.number, "REF_BAND": other.number, "NAME": band.name or other.name}
        for band, other in zip(pair.test.bands, pair.reference.bands)
    ]
    overlap = pair.overlap
    comparison = Comparison(
        overlap.shape, pair.read, block_size, ratio, grey.value, blocks or preview, labels
    )
    tiling = overlap.tiling(walk.window or overlap.window_side(len(labels), _WINDOW), block_size)
    thumbnail = Thumbnail(overlap.region, 2 * len(pair.test.shown) + 1) if preview else None
    watch = partial(_sample, thumbnail, pair.test.shown) if thumbnail else None
    over_windows = partial(tiling.map, stage(walk, _SURVEY_SHARE, 1))
    result = run_measures(MEASURES, [Pass(comparison, over_windows, watch)], overlap.base.view)
    result |= explained(found, coregister, match_levels)
    scale_notes = () if pair.correction.sets_scale else _scale_notes(*histograms)
    result = replace(result, evidence={**result.evidence, "unit": np.array(shared_unit(given))})
    assessment = Assessment(
        **vars(replace(result, notes=[*pair.notes, *result.notes, *scale_notes])),
        tool="referencequality",
        described=by_key(SCORES),
        columns=_COLUMNS,
        layout=BlockLayout(overlap.grid, comparison.blocks),
        sources=(pair.test.source, pair.reference.source),
        inputs=pair.inputs,
        settings=[
            ("BLOCK_SIZE", str(block_size)),
            ("RATIO", f"{ratio:g}"),
            ("DATA_RANGE", str(grey)),
            *pair.settings,
            ("COREGISTER", yes_or_no(coregister)),
            ("MATCH_LEVELS", yes_or_no(match_levels)),
        ],
        files=overlap.files,
        thumbnail=thumbnail,
    )
    return with_overall_columns(assessment, pair.test)


def _first_pass(pair: RasterPair, walk: Walk) -> Survey:
    sample = Sample(pair.overlap.region, len(pair.test.bands))
    return Survey(pair, pair.histograms(walk, _SCALE_STEP, sample), sample)


def surveyed(pair: RasterPair, walk: Walk) -> Survey:
    """Hyperspectral products blank whole bands, which would leave no pixel valid in all of them."""
    pair, survey = pair.without_fill(stage(walk, 0, 0.9), _first_pass)
    survey = survey._replace(pair=pair)
    if survey.histograms[1].count or len(pair.test.bands) == 1:
        return survey
    walk = stage(walk, 0.9, 1)
    counts = [[each.count for each in band_histograms(raster, walk)] for raster in pair.overlap.rasters]
    kept = np.flatnonzero(np.all(counts, axis=0)).tolist()
    empty = [band.number for position, band in enumerate(pair.test.bands) if position not in kept]
    if not kept or not empty:
        return survey
    note = tr("These bands are empty in one of the rasters, and were left out: {bands}.", bands=listed(empty))
    pair = replace(pair, test=pair.test.subset(kept).noting(note), reference=pair.reference.subset(kept))
    return _first_pass(pair, walk)


def _sample(thumbnail: Thumbnail, shown: list[int], tile: PairTile) -> None:
    """The shown bands of the input, then of the reference, then the mean difference over all bands."""
    y, x = (thumbnail.sampled(tile.window, side, tile.extent) for side in tile.pixels.sides())
    thumbnail.place(tile.window, np.concatenate([y[shown], x[shown], (y - x).mean(axis=0, keepdims=True)]))


def _scale_notes(test: Histogram, reference: Histogram) -> Iterator[str]:
    ratio = scale_ratio(test, reference)
    if not 1 / _NOTED_SCALE < ratio < _NOTED_SCALE:
        yield tr(
            "The reference's values are about {ratio:.2g} times the input's; "
            "if their units differ, set INPUT_SCALE.",
            ratio=ratio,
        )
