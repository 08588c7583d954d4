"""Leaves undeclared fill out of rasters. `core/fill/` has the rules."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import TypeVar

import numpy as np

from ..core.errors import Cancelled, RsiqaError
from ..core.fill.rims import RINGING, RUN
from ..core.fill.rules import BandFill, FillValue
from ..core.fill.survey import FillSurvey
from ..core.fill.verdict import is_usual_fill, judged
from ..core.language import tr
from ..core.numerics.windows import Window
from ..core.score import listed
from ..core.walk import Walk, run, stage, tell_progress
from .reader import Raster
from .tiling import Tiling

Found = TypeVar("Found")

_WINDOW = 1024


def without_fill(
    rasters: Sequence[Raster], walk: Walk, first_pass: Callable[[list[Raster], Walk], Found]
) -> tuple[list[Raster], Found]:
    """The rasters with their fill left out, and what a first pass over those found.

    The evidence comes from that pass's own reading. It is made on a guess from the corners, and made
    again only if the guess was wrong.
    """
    guesses = list(run(stage(walk, 0, 0), _guess, rasters))
    surveys = [_survey_of(raster) for raster in rasters]
    watched = [
        replace(raster, fill=guess, watch=survey.see) if raster.masking.detect_fill else raster
        for raster, guess, survey in zip(rasters, guesses, surveys)
    ]
    try:
        found = first_pass(watched, stage(walk, 0, 0.9))
    except Cancelled:
        raise
    except RsiqaError:
        # A wrong guess may have left nothing to score.
        if all(
            _final(raster, survey).fill == guess for raster, survey, guess in zip(rasters, surveys, guesses)
        ):
            raise
        found = None
    final = [_final(raster, survey) for raster, survey in zip(rasters, surveys)]
    if found is None or [raster.fill for raster in final] != guesses:
        found = first_pass(final, stage(walk, 0.9, 1))
    tell_progress(walk, 1)
    return final, found


def searched_for_fill(raster: Raster, walk: Walk) -> Raster:
    """Without its fill, for a tool that has no first pass of its own."""
    if not raster.masking.detect_fill:
        return raster
    survey = _survey_of(raster)
    watched = replace(raster, watch=survey.see)
    for _ in Tiling.by_chunks(raster, _WINDOW).map(walk, watched.read_stored):
        pass
    return _final(raster, survey)


def _survey_of(raster: Raster) -> FillSurvey:
    return FillSurvey(
        raster.shape, [band.storable(band.nodata) for band in raster.bands], raster.dtype == np.uint8
    )


def _final(raster: Raster, survey: FillSurvey) -> Raster:
    fill = judged(survey)
    if raster.is_picture and not all(fill):
        return raster
    return replace(raster, fill=fill).noting(*_notes(raster, fill)) if any(fill) else raster


def _guess(raster: Raster) -> tuple[BandFill, ...]:
    """The likely fill value, if one covers a corner in every band."""
    if not raster.masking.detect_fill:
        return ()
    height, width = raster.shape
    tops = (0,) if raster.file.is_sequential else (0, height - 1)
    for top in tops:
        for left in (0, max(width - RUN, 0)):
            values, valid = raster.loader.load(Window(top, left, top + 1, min(left + RUN, width)))
            value = float(values[0, 0, 0])
            if valid is None and (values == value).all() and is_usual_fill(value, values.dtype == np.uint8):
                return (BandFill((FillValue(value),)),) * len(raster.bands)
    return ()


def _notes(raster: Raster, fill: Sequence[BandFill]) -> Iterator[str]:
    everything = [(band.number, each) for band, own in zip(raster.bands, fill) for each in own.values]
    for value in sorted({each.value for _, each in everything if not each.declared}):
        numbers = [number for number, each in everything if each.value == value]
        yield tr(
            "{name} has undeclared fill of {value:.8g} in bands {bands}: the imagery meets that value with a "
            "jump. It was left out; turn DETECT_FILL off to keep it.",
            name=raster.name,
            value=value,
            bands=listed(numbers),
        )
    if any(each.ringing for _, each in everything):
        yield tr(
            "The collar of {name} was compressed with loss, so the {count} pixels of ringing along it were "
            "left out too.",
            name=raster.name,
            count=RINGING,
        )
    wild = frozenset().union(*(own.wild for own in fill))
    if wild:
        yield tr(
            "Isolated wild pixels in {name}, far from all its other values: {count}. They were left out; "
            "turn DETECT_FILL off to keep them.",
            name=raster.name,
            count=len(wild),
        )
