"""Ranks fused candidates against the pan and multispectral rasters that they were made from."""

from __future__ import annotations

import math
import os
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from ...core.driver import Pass, run_measures
from ...core.findings import Finding, Severity
from ...core.fusion import iq4, qnr
from ...core.fusion.checks import check_candidate_count, level_notes, unrelated_pan_notes
from ...core.fusion.fidelity import FIDELITY
from ...core.fusion.measures import MEASURES, SCORES
from ...core.fusion.ranking import ranked
from ...core.fusion.scoring import check_settings
from ...core.fusion.subject import Fusion, FusionTile
from ...core.fusion.survey import Survey, survey
from ...core.language import phrase, tr
from ...core.numerics.arrays import Pixels
from ...core.numerics.greyrange import check_data_range, check_has_detail, grey_range
from ...core.score import Score, by_key
from ...core.walk import Walk, cancellable, stage
from ...raster.fill import without_fill
from ...raster.reader import Raster
from ...raster.source import Masking, Source, SourceLike
from ...results.assessment import NAME, Assessment, BlockLayout, Column
from ...results.facts import band_numbers, describe, masking_settings, yes_or_no
from ...results.thumbnail import Thumbnail
from ..fusion_inputs import FusionInputs
from .candidates import Candidates
from .crops import crops_of
from .reduced import wald_table, with_wald_columns

_WINDOW = 800
_SAMPLES = 4 * _WINDOW**2
_MAP_SIDE = 480
_SURVEY_SHARE = 0.25
_WALD_SHARE = 0.3
_COLUMNS = (
    Column("RANK", phrase("Rank"), int),
    Column("CANDIDATE", phrase("No."), int),
    NAME,
    Column("FIDELITY_RANK", phrase("Rank by fidelity"), int, is_shown=False),
)


@cancellable
def assess_fusion_quality(
    fused: Sequence[SourceLike],
    multispectral: SourceLike,
    pan: SourceLike,
    *,
    bands: Sequence[int] | None = None,
    block_size: int = iq4.BLOCK_SIZE,
    spectral_weight: float = iq4.SPECTRAL_WEIGHT,
    data_range: float | None = None,
    sensor: str = "generic",
    toolbox_conventions: bool = False,
    masking: Masking | None = None,
    blocks: bool = True,
    preview: bool = True,
    walk: Walk | None = None,
    wald: bool = False,
) -> Assessment:
    """Rank pan-sharpened rasters, as `rsiqa:fusionquality` does.

    Parameters
    ----------
    fused : list of path or Source
        The candidates, on one grid and in the multispectral raster's units.
    multispectral, pan : path or Source
        What they were made from, on the grids that they were delivered on.
    bands : list of int, optional
        The multispectral bands that were fused, counted from 1. The tool calls them MS_BANDS.
    block_size, spectral_weight, data_range, sensor, toolbox_conventions
        As for `fusion_quality`.
    masking, blocks, preview, walk
        As for `assess_wnss`.
    wald : bool
        Also put every method through Wald's protocol, for the report and the WALD_ columns of the rows.

    Returns
    -------
    Assessment
        With a row for each candidate, from the best IQ to the worst. The recommended one has a
        FIDELITY_RANK of 1. Of the headline scores, FIDELITY and its three parts are that candidate's,
        and the others are those of the best IQ.
    """
    whole_walk = walk or Walk()
    walk = stage(whole_walk, 0, 1 - _WALD_SHARE) if wald else whole_walk
    masking = masking or Masking()
    if isinstance(fused, (str, os.PathLike, Source)):
        fused = [fused]
    check_candidate_count(len(fused))
    check_data_range(data_range)
    inputs = FusionInputs.open(multispectral, pan, bands, sensor, masking)
    opened = Candidates.open(fused, inputs, masking, toolbox_conventions)
    names = opened.names
    coarse = inputs.multispectral
    check_settings(names[0], opened.layers.shape, block_size, spectral_weight)
    depth = len(coarse.bands) * max(len(fused) // 4, 1)
    side = walk.window or opened.overlap.window_side(depth, _WINDOW, _SAMPLES)
    # Windows that hold whole blocks of both kinds need the narrowest margins.
    step = math.lcm(block_size, qnr.BLOCK_SIZE)
    if step > side:
        step = block_size

    def first_pass(rasters: list[Raster], walk: Walk) -> Survey:
        own = opened.with_rasters(rasters)
        return survey(own.layers, partial(own.overlap.tiling(side, step).map, stage(walk, 0, 1)))

    final, found = without_fill(opened.overlap.rasters, stage(walk, 0, _SURVEY_SHARE), first_pass)
    candidates = opened.with_rasters(final)
    overlap = candidates.overlap
    check_has_detail(coarse.name, [found.multispectral.extremes])
    warnings = level_notes(names, [each.is_byte and not coarse.is_byte for each in candidates.fused], found)
    warnings += candidates.inputs.registration_notes()
    grey = grey_range(found.multispectral, data_range=data_range, is_byte=coarse.is_byte)
    fit = candidates.inputs.pan_fit()
    warnings += unrelated_pan_notes(fit)
    fusion = Fusion(candidates.layers, names, block_size, spectral_weight, grey.value, found.limits, fit)
    thumbnail = Thumbnail(overlap.region, 1, _MAP_SIDE) if preview else None
    over_windows = partial(overlap.tiling(side, step).map, stage(walk, _SURVEY_SHARE, 1))
    watch = partial(_sample_pan, thumbnail) if thumbnail else None
    result = ranked(run_measures(MEASURES, [Pass(fusion, over_windows, watch)], overlap.base.view))
    notes = [*warnings, *candidates.notes]
    if len(fused) > 1 and result.scores["VALID_FRACTION"] != 1:
        notes.append(tr("All the candidates were scored on the pixels that are valid in every one of them."))
    crops = crops_of(fusion, result, coarse.shown, side, stage(walk, 1, 1)) if preview else {}
    if wald:
        result |= wald_table(candidates.inputs, stage(whole_walk, 1 - _WALD_SHARE, 1))
        result = with_wald_columns(result, candidates.methods)
    result = replace(
        result,
        blocks=result.blocks if blocks or preview else {},
        notes=notes + result.notes,
        findings=[*result.findings, *(Finding(words, Severity.WARN) for words in warnings)],
        evidence={**result.evidence, **crops},
    )
    return Assessment(
        **vars(result),
        tool="fusionquality",
        described=_described(names),
        columns=_COLUMNS,
        layout=BlockLayout(overlap.grid, fusion.blocks),
        sources=tuple(raster.source for raster in overlap.rasters),
        inputs=[
            *((f"FUSED {place}", describe(each)) for place, each in enumerate(candidates.fused, 1)),
            ("MS", describe(coarse)),
            ("PAN", describe(inputs.pan)),
        ],
        settings=[
            ("MS_BANDS", band_numbers(coarse)),
            ("BLOCK_SIZE", str(block_size)),
            ("SPECTRAL_WEIGHT", f"{spectral_weight:g}"),
            ("DATA_RANGE", str(grey)),
            ("SENSOR", tr(inputs.sensor.name)),
            ("TOOLBOX_CONVENTIONS", yes_or_no(toolbox_conventions)),
            *masking_settings(masking),
        ],
        files=overlap.files,
        thumbnail=thumbnail,
    )


def _sample_pan(thumbnail: Thumbnail, tile: FusionTile) -> None:
    thumbnail.take(tile.window, Pixels(tile.stack.pan, tile.valid), tile.extent)


def _described(names: list[str]) -> dict[str, Score]:
    own = [
        replace(score, key=f"{score.key}_{place}", subject=name, leads=False)
        for place, name in enumerate(names, 1)
        for score in (*iq4.MAPPED, FIDELITY)
    ]
    return by_key([*SCORES, *own])
