"""Scores a raster without a reference."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from ...core.driver import run_measures
from ...core.errors import Cancelled, RsiqaError
from ...core.language import phrase, tr
from ...core.measure import Measures, scores_of
from ...core.numerics.greyrange import check_data_range
from ...core.numerics.wavelet import DEFAULT_WAVELET, find_wavelet
from ...core.result import Result
from ...core.scene.measures import MEASURES
from ...core.scene.subject import BLOCK_SIZE, BLUR_WEIGHT, Band, Settings
from ...core.score import by_key, listed
from ...core.walk import Walk, cancellable, stage
from ...raster.reader import Raster
from ...raster.source import Masking, SourceLike
from ...results.assessment import BAND, NAME, Assessment, BlockLayout, Column
from ...results.facts import describe, masking_settings
from .passes import Passes

_COLUMNS = (BAND, NAME, Column("DATA_RANGE", phrase("Grey range"), float))


@cancellable
def assess_wnss(
    source: SourceLike,
    *,
    bands: Sequence[int] | None = None,
    block_size: int = BLOCK_SIZE,
    data_range: float | None = None,
    wavelet: str = DEFAULT_WAVELET,
    blur_weight: float = BLUR_WEIGHT,
    masking: Masking | None = None,
    blocks: bool = True,
    preview: bool = True,
    walk: Walk | None = None,
) -> Assessment:
    """Score a raster without a reference, as `rsiqa:wnss` does.

    Parameters
    ----------
    source : path or Source
    bands : list of int, optional
        Counted from 1. By default all that hold imagery. A product's are each scored on their own grid.
    block_size, data_range, wavelet, blur_weight
        As for `wnss`. `data_range` is in the raster's units, after its scale and offset.
    masking : Masking, optional
    blocks : bool
        False skips the block scores, unless `preview` needs them.
    preview : bool
        False skips the pictures for a report.
    walk : Walk, optional

    Returns
    -------
    Assessment
        With a row for each band. The headline scores are their means.
    """
    settings = Settings(find_wavelet(wavelet), blur_weight, block_size, blocks or preview)
    raster = Raster.open(source, bands, masking)
    return assess_scene(raster, MEASURES, settings, data_range, walk or Walk(), preview=preview)


def assess_scene(
    raster: Raster,
    measures: Measures,
    settings: Settings,
    data_range: float | None,
    walk: Walk,
    *,
    preview: bool,
) -> Assessment:
    check_data_range(data_range)
    settings.check(raster.name, raster.shape)
    file = raster.file
    score = partial(_assessed, measures, settings, data_range, stage(walk, 0, 1), preview=preview)
    if raster.masking.mask is not None or file.cloud_mask is None:
        return score(raster)
    # A product's own mask was not asked for, so it must not be why there is no score.
    try:
        assessment = score(raster)
        if assessment.scores.get("QUALITY", 0) is not None:
            return assessment
    except Cancelled:
        raise
    except RsiqaError:
        pass  # if the mask was not the cause, it is raised again below
    return score(Raster.of(file.without_cloud_mask(), file.wanted, raster.masking))


def _assessed(
    measures: Measures,
    settings: Settings,
    data_range: float | None,
    walk: Walk,
    raster: Raster,
    *,
    preview: bool,
) -> Assessment:
    passes = Passes(raster, settings, data_range, preview=preview)
    result = run_measures(measures, passes.walked(walk), raster.view)
    numbers = [band.number for each in passes.rasters for band in each.bands]
    if len(passes.rasters) > 1:
        result = _in_band_order(result)
        numbers.sort()
    evidence = {**result.evidence, "constant bands": np.array(passes.constant, int)}
    return Assessment(
        **vars(replace(result, notes=[*passes.notes(), *result.notes], evidence=evidence)),
        tool="wnss",
        described=by_key(scores_of(measures)),
        columns=_COLUMNS,
        layout=BlockLayout(raster.grid, passes.blocks),
        sources=(raster.source,),
        inputs=[("INPUT", describe(raster))],
        settings=[
            ("BANDS", listed(numbers)),
            ("BLOCK_SIZE", str(settings.block_size)),
            ("DATA_RANGE", _grey_ranges(passes.bands)),
            ("WAVELET", settings.wavelet.name),
            ("BLUR_WEIGHT", f"{settings.blur_weight:g}"),
            *masking_settings(raster.masking),
        ],
        files=raster.paths,
        thumbnail=passes.thumbnail,
    )


def _in_band_order(result: Result) -> Result:
    """A product's bands are scored grid by grid."""
    order = sorted(range(len(result.rows)), key=lambda place: result.rows[place]["BAND"])
    evidence = {
        key: values[order] if len(values) == len(order) else values for key, values in result.evidence.items()
    }
    return replace(result, rows=[result.rows[place] for place in order], evidence=evidence)


def _grey_ranges(bands: list[Band]) -> str:
    ranges = sorted((band.grey_range for band in bands), key=lambda grey: grey.value)
    if ranges[0].value == ranges[-1].value:
        return str(ranges[0])
    return tr("by band, from {low:.6g} to {high}", low=ranges[0].value, high=ranges[-1])
