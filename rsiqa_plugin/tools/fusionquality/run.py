"""Ranks fused candidates against the pan and multispectral rasters that they were made from."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import dataclass, replace

from ...analysis.fusion import FusionSettings, ScoredFusion, score_fusion
from ...compare.tables import ScoreTable
from ...core.errors import InputError, WriteError
from ...core.fusion import iq4
from ...core.language import tr
from ...core.walk import Walk, cancellable, scale_progress
from ...raster.source import Masking, Source, SourceLike
from ...report.page import Page
from ...results.assessment import Assessment
from .page import build_page, build_paper_tables
from .wald import WaldTable, compute_wald_table

_WALD_SHARE = 0.3


@dataclass(frozen=True)
class FusionAssessment(ScoredFusion):
    wald: WaldTable | None

    def page(self, walk: Walk) -> Page:
        return build_page(self)

    def build_paper_tables(self) -> list[ScoreTable]:
        return build_paper_tables(self)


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
        and the others are those of the best IQ. In both rankings, candidates with holes come last.
    """
    walk = walk or Walk()
    if isinstance(fused, (str, os.PathLike, Source)):
        fused = [fused]
    settings = FusionSettings(
        bands, sensor, toolbox_conventions, data_range, masking or Masking(), block_size, spectral_weight
    )
    scoring_walk = scale_progress(walk, 0, 1 - _WALD_SHARE) if wald else walk
    scored, inputs = score_fusion(fused, multispectral, pan, settings, scoring_walk, preview=preview)
    wald_table = None
    if wald:
        try:
            wald_table = compute_wald_table(inputs, scale_progress(walk, 1 - _WALD_SHARE, 1))
        except (InputError, WriteError) as error:
            scored.notes.append(tr("Wald's table is left out. {cause}", cause=error))
        else:
            for row in scored.rows:
                row.update(wald_table.get_columns(scored.methods[row["CANDIDATE"] - 1]))
    return FusionAssessment(
        **vars(scored if blocks or preview else replace(scored, blocks={})), wald=wald_table
    )
