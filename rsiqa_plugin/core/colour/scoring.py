"""Compares two maps in memory by their colours."""

from __future__ import annotations

import os
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..driver import Pass, run_measures
from ..language import tr
from ..numerics.arrays import Array
from ..numerics.greyrange import RANGE_PERCENTS
from ..numerics.histogram import histogram_of
from ..reference.pair import Conversion, check_any_valid, pair_in_memory
from ..result import Scores
from .measures import MEASURES
from .named import find_ramp
from .painting import check_picture, choose_colouring
from .ramp import Ramp
from .subject import COLUMNS, ROWS, Pictures, colour_blocks


@dataclass(frozen=True)
class ColourScores(Scores):
    """What `colour_similarity` returns: `Scores`, and one more attribute.

    Attributes
    ----------
    histograms : ndarray
        Pixel counts as (input and reference, block row, block column, bin), in the paper's 72 bins.
    """

    histograms: Array


def colour_similarity(
    image: ArrayLike,
    reference: ArrayLike,
    *,
    valid: ArrayLike | None = None,
    columns: int = COLUMNS,
    rows: int = ROWS,
    ramp: Ramp | str | os.PathLike[str] | None = None,
    ramp_min: float | None = None,
    ramp_max: float | None = None,
    input_scale: float | None = None,
    input_offset: float | None = None,
) -> ColourScores:
    """Compare two maps by their colours. The defaults give the paper's scores.

    Parameters
    ----------
    image, reference : arrays of (3, row, column) or (row, column)
        Red, green and blue, or a plane of values. NaN and masked values are left out.
    valid : array of bool, optional
        True where a pixel counts.
    columns, rows : int
        How many blocks the similarity is averaged over.
    ramp : Ramp, name or path, optional
        The colours in which values are drawn, as `read_ramp` takes them. By default Turbo.
    ramp_min, ramp_max : float, optional
        The values at the ramp's ends. By default the ramp's own, or else the reference's extremes.
    input_scale : float, optional
        A factor that turns `image` into the reference's units.
    input_offset : float, optional
        What to add after that, in the reference's units: 273.15 for Celsius against Kelvin.

    Returns
    -------
    ColourScores
        SNR and PSNR are in decibels. BIAS and RMSE are in the reference's units, and None for pictures.

    References
    ----------
    Wang, Tang, Peng, Zheng and Ni 2013, doi:10.3969/j.issn.1672-8785.2013.05.04.
    """
    names = tr("The array"), tr("the reference")
    conversion = Conversion(input_scale, input_offset)
    read, whole = pair_in_memory(image, reference, valid, conversion)
    pixels = read(whole)
    for name, side in zip(names, pixels.sides()):
        check_picture(name, len(side.values))
    blocks = colour_blocks(names[0], whole.shape, rows, columns)
    first, second = (histogram_of(side.valid_values(), RANGE_PERCENTS) for side in pixels.sides())
    check_any_valid(names, second.count)
    colouring = choose_colouring(
        names,
        (len(pixels.test), len(pixels.reference)),
        (pixels.test.dtype == np.uint8, pixels.reference.dtype == np.uint8),
        lambda: (first, second),
        None if ramp is None else find_ramp(ramp),
        (ramp_min, ramp_max),
        check_scale=not conversion.is_given,
    )
    result = run_measures(MEASURES, [Pass(Pictures(whole.shape, read, colouring, blocks))])
    return ColourScores(result.scores, result.blocks, colouring.span, result.evidence["histograms"])
