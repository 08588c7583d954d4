"""Compares a map with a published one by their colours."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

from ...core.colour.measures import MEASURES, SCORES
from ...core.colour.named import find_ramp
from ...core.colour.painting import Colouring, check_picture, choose_colouring
from ...core.colour.ramp import Ramp
from ...core.colour.subject import COLUMNS, ROWS, Pictures, PictureTile, colour_blocks
from ...core.driver import Pass, run_measures
from ...core.language import phrase, tr
from ...core.numerics.regrid import cubic_weights, nearest_weights
from ...core.reference.pair import Conversion, check_any_valid, check_same_scale
from ...core.reference.sample import Sample
from ...core.result import Result
from ...core.score import by_key
from ...core.walk import Walk, cancellable, stage
from ...raster.reader import Raster
from ...raster.source import Masking, SourceLike
from ...results.assessment import Assessment, BlockLayout, Column
from ...results.facts import Facts, band_numbers
from ..comparing import RasterPair, Survey, Surveyor, open_pair
from ..series.pairing import Bands
from ..series.scoring import Comparer, Histograms, compared
from .figures import without_figures
from .labels import with_dates_and_units
from .offramp import RampCheck
from .previews import Previews, legend_evidence

_WINDOW = 640
_SURVEY_SHARE = 0.25
_COLUMNS = (Column("INPUT", phrase("Input")), Column("REFERENCE", phrase("Reference")))


@cancellable
def assess_colour_similarity(
    source: SourceLike,
    reference: SourceLike,
    *,
    bands: Sequence[int] | None = None,
    reference_bands: Sequence[int] | None = None,
    columns: int = COLUMNS,
    rows: int = ROWS,
    ramp: Ramp | str | os.PathLike[str] | None = None,
    ramp_min: float | None = None,
    ramp_max: float | None = None,
    input_scale: float | None = None,
    input_offset: float | None = None,
    masking: Masking | None = None,
    blocks: bool = True,
    preview: bool = True,
    walk: Walk | None = None,
) -> Assessment:
    """Compare two maps by their colours, as `rsiqa:coloursimilarity` does.

    Parameters
    ----------
    source, reference : path or Source
        Grids of values or pictures. The reference is brought to the source's grid.
    bands, reference_bands : list of int, optional
        One band of values, or red, green and blue, counted from 1.
    ramp : Ramp, name or path, optional
        A name such as "jet" or "RdBu_r", or the path of a `.qml` style or a colour-map file.
        By default Turbo.
    columns, rows, ramp_min, ramp_max, input_scale, input_offset
        As for `colour_similarity`.
    masking, blocks, preview, walk
        As for `assess_wnss`.

    Returns
    -------
    Assessment
        With one row. Time steps are paired by their times and get a row each, and the scores are
        then their means.
    """
    conversion = Conversion(input_scale, input_offset)
    ramp_files = [] if ramp is None or isinstance(ramp, Ramp) else [os.fspath(ramp)]
    ramp = None if ramp is None else find_ramp(ramp)
    rasters = open_pair((source, reference), (bands, reference_bands), masking)
    settings = Settings(columns, rows, ramp, ramp_min, ramp_max)
    chosen = bands, reference_bands
    pair = partial(picture_pair, bands=chosen, conversion=conversion)
    tool = Comparer(pair, surveyed, partial(_score, settings), takes_pictures=True)
    found = compared(rasters, chosen, tool, walk or Walk(), blocks=blocks, preview=preview)
    return replace(found, files=(*found.files, *ramp_files))


@dataclass(frozen=True)
class Settings:
    columns: int
    rows: int
    ramp: Ramp | None
    ramp_min: float | None
    ramp_max: float | None

    @property
    def has_limits(self) -> bool:
        return bool(self.ramp and self.ramp.limits) or None not in (self.ramp_min, self.ramp_max)

    def colouring(self, pair: RasterPair, histograms: Histograms) -> Colouring:
        return choose_colouring(
            pair.names,
            (len(pair.test.bands), len(pair.reference.bands)),
            _are_bytes(pair),
            lambda: histograms,
            self.ramp,
            (self.ramp_min, self.ramp_max),
            check_scale=False,
        )


def _score(
    settings: Settings, pair: RasterPair, walk: Walk, blocks: bool, preview: bool, pooled: Histograms | None
) -> Assessment:
    shared = settings.colouring(pair, pooled) if pooled else None
    return compare_pictures(pair, settings, surveyed, walk, blocks=blocks, preview=preview, colouring=shared)


def picture_pair(
    rasters: tuple[Raster, Raster],
    bands: Bands,
    conversion: Conversion,
) -> RasterPair:
    test, other = map(_as_picture, rasters, bands)
    test = without_figures(test, other)
    # Interpolating a picture would mix colours that its ramp does not have.
    return RasterPair(test, other, conversion, nearest_weights if len(other.bands) == 3 else cubic_weights)


def _are_bytes(pair: RasterPair) -> tuple[bool, bool]:
    return pair.test.is_byte and not pair.conversion.changes_values, pair.reference.is_byte


def are_plain_pictures(pair: RasterPair) -> bool:
    """Both are 8-bit red, green and blue, and so are compared as they are."""
    return len(pair.test.bands) == len(pair.reference.bands) == 3 and all(_are_bytes(pair))


def compare_pictures(
    pair: RasterPair,
    settings: Settings,
    survey: Surveyor,
    walk: Walk,
    *,
    blocks: bool,
    preview: bool,
    colouring: Colouring | None = None,
) -> Assessment:
    """`colouring` is that of a whole set, in place of this pair's own."""
    test, other = pair.test, pair.reference
    overlap = pair.overlap
    block_grid = colour_blocks(test.name, overlap.shape, settings.rows, settings.columns)
    band_counts = len(test.bands), len(other.bands)
    previews = Previews(overlap.shape, has_values=band_counts == (1, 1)) if preview else None
    ramp_check = RampCheck(pair) if band_counts[0] != band_counts[1] else None

    def watch(tile: PictureTile) -> None:
        if previews:
            previews.watch(tile)
        if ramp_check:
            ramp_check.watch(tile)

    def measured(pair: RasterPair, walk: Walk, colouring: Colouring) -> Result:
        pictures = Pictures(overlap.shape, pair.read, colouring, block_grid)
        over_windows = partial(pair.overlap.tiling(walk.window or _WINDOW).map, walk)
        return run_measures(MEASURES, [Pass(pictures, over_windows, watch)], overlap.base.view)

    if are_plain_pictures(pair):
        # Two 8-bit pictures need no histograms, so their first pass is the only one.
        colouring = Colouring(None, None)
        pair, result = pair.without_fill(walk, partial(measured, colouring=colouring))
    else:
        pair, histograms, _ = survey(pair, stage(walk, 0, _SURVEY_SHARE))
        if band_counts[0] == band_counts[1] and not pair.conversion.is_given:
            check_same_scale(pair.names, *histograms)
        colouring = colouring or settings.colouring(pair, histograms)
        result = measured(pair, stage(walk, _SURVEY_SHARE, 1), colouring)
    check_any_valid(pair.names, result.evidence["histograms"].sum())
    if ramp_check and colouring.ramp:
        result = ramp_check.checked(result, colouring.ramp)
    result, facts = with_dates_and_units(result, pair)
    notes = pair.notes
    if band_counts[0] != band_counts[1] and not settings.has_limits:
        notes.append(
            tr(
                "The values were drawn between their own minimum and maximum; "
                "give the picture's colour bar in RAMP, RAMP_MIN and RAMP_MAX if it differs."
            )
        )
    result = replace(
        result,
        rows=[{"INPUT": test.name, "REFERENCE": other.name, **result.scores}],
        blocks=result.blocks if blocks or preview else {},
        notes=notes + result.notes,
        evidence={
            **result.evidence,
            **legend_evidence(colouring.ramp),
            **(previews.evidence if previews else {}),
        },
    )
    return Assessment(
        **vars(result),
        tool="coloursimilarity",
        described=by_key(SCORES),
        columns=_COLUMNS,
        layout=BlockLayout(overlap.grid, block_grid),
        sources=(test.source, other.source),
        inputs=[*pair.inputs, *facts],
        settings=[
            ("COLUMNS", str(settings.columns)),
            ("ROWS", str(settings.rows)),
            *_colouring_settings(colouring),
            *pair.settings,
        ],
        files=overlap.files,
        thumbnail=previews.pictures if previews else None,
    )


def _as_picture(raster: Raster, chosen: Sequence[int] | None) -> Raster:
    if not chosen and (len(raster.bands) > 3 or raster.colour_bands not in ([], [0, 1, 2])):
        raster = raster.subset(raster.colour_bands or [0, 1, 2])
        raster = raster.noting(
            tr(
                "Bands {bands} of {name} were taken as red, green and blue.",
                bands=band_numbers(raster),
                name=raster.name,
            )
        )
    check_picture(raster.name, len(raster.bands))
    return replace(raster, is_picture=len(raster.bands) == 3 and raster.is_byte)


def surveyed(pair: RasterPair, walk: Walk) -> Survey:
    def first_pass(pair: RasterPair, walk: Walk) -> Survey:
        sample = Sample(pair.overlap.region, len(pair.test.bands), along=0)
        histograms = pair.histograms(walk, sample=sample)
        check_any_valid(pair.names, histograms[1].count)
        return Survey(pair, histograms, sample)

    final, survey = pair.without_fill(walk, first_pass)
    return survey._replace(pair=final)


def _colouring_settings(colouring: Colouring) -> Facts:
    facts = [("RAMP", colouring.ramp.name if colouring.ramp else tr("not needed for two pictures"))]
    if colouring.ramp and colouring.ramp.limits:
        facts += [(key, f"{limit:g}") for key, limit in zip(("RAMP_MIN", "RAMP_MAX"), colouring.ramp.limits)]
    if colouring.stretch:
        low, high = colouring.stretch
        facts.append((tr("Stretch"), tr("{low:g} to {high:g}", low=low, high=high)))
    return facts
