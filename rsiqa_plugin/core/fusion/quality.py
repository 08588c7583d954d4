"""`fusion_quality`, which ranks fused arrays in memory. Their grids are taken to share their corners."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from ..driver import Pass, run_measures
from ..errors import ParameterError
from ..language import tr
from ..limits import check_blocks, check_side
from ..numerics.arrays import Pixels, as_bands
from ..numerics.histogram import check_data_range, check_has_detail, compute_grey_range
from ..numerics.regrid import nearest_weights, resize_layer
from ..numerics.windows import Shape, Window
from ..reference.pair import check_same_shape, make_layer
from ..result import Scores
from . import iq4
from .ingredients import fit_pan, reduce_and_enlarge
from .qnr import resample_like_toolbox
from .ranking import MEASURES, rank_fusions, select_scores, sort_by_fidelity
from .sensors import MtfFilter, find_sensor
from .subject import Fusion, FusionLayers
from .survey import (
    check_candidate_bands,
    check_candidate_count,
    check_levels,
    check_pan,
    check_ratio,
    survey_fusion,
)


@dataclass(frozen=True)
class FusionScores(Scores):
    """What `fusion_quality` returns: the `Scores` of the winners, and more.

    FIDELITY and its three parts are the recommended candidate's. The others are those of the best IQ.

    Attributes
    ----------
    candidates : tuple of dict
        Every candidate's scores, in the order given.
    ranking : tuple of int
        Their positions, counted from 0, from the best IQ to the worst. Those with holes come last.
    recommended : int
        The position of the one with the highest FIDELITY among those that have no holes.
    """

    candidates: tuple[dict[str, float | None], ...]
    ranking: tuple[int, ...]
    recommended: int = 0


def fusion_quality(
    fused: Sequence[ArrayLike],
    multispectral: ArrayLike,
    pan: ArrayLike,
    *,
    valid: ArrayLike | None = None,
    block_size: int = iq4.BLOCK_SIZE,
    spectral_weight: float = iq4.SPECTRAL_WEIGHT,
    data_range: float | None = None,
    sensor: str = "generic",
    toolbox_conventions: bool = False,
) -> FusionScores:
    """Rank pan-sharpened arrays with no ground truth.

    Parameters
    ----------
    fused : list of arrays of (band, row, column)
        Each of the pan's size, and in the multispectral array's units.
    multispectral : array of (band, row, column)
        On its own coarse grid.
    pan : array of (row, column)
    valid : array of bool, optional
        True where a pixel counts, on the pan's grid. NaN and masked values are left out too, but where
        another candidate has data they are holes, which count as 0.
    block_size : int
        The side of IQ's blocks, in fused pixels.
    spectral_weight : float
        From 0 to 1: how much colour counts against detail in IQ.
    data_range : float, optional
        The span that counts as 255 grey levels, in the multispectral array's units. By default 255 for
        uint8, and otherwise the span from its 0.5th to its 99.5th percentile.
    sensor : str
        Whose MTF blurs the candidates for HQNR, such as "WorldView-2".
    toolbox_conventions : bool
        Resample for QNR and HQNR as the Pansharpening Toolbox does, to reproduce the values in papers.

    Returns
    -------
    FusionScores
        No score has a unit.

    References
    ----------
    Wei, Wang and Wang 2009, article 1006-8961(2009)08-1488-06.
    """
    check_candidate_count(len(fused))
    colours = as_bands(multispectral)
    candidates = [as_bands(array) for array in fused]
    names = [tr("Candidate {number}", number=index + 1) for index in range(len(fused))]
    layers = make_array_layers(names, candidates, colours, as_bands(pan, valid), sensor, toolbox_conventions)
    check_settings("pan", layers.shape, block_size, spectral_weight)
    check_data_range(data_range)
    survey = survey_fusion(layers, lambda survey_window: [survey_window(Window.from_shape(layers.shape))])
    check_has_detail("multispectral", [survey.multispectral.extremes])
    is_byte = colours.values.dtype == np.uint8
    check_levels(names, [pixels.values.dtype == np.uint8 and not is_byte for pixels in candidates], survey)
    grey = compute_grey_range(survey.multispectral, data_range=data_range, is_byte=is_byte).value
    coarse = make_layer(colours)
    fit = fit_pan(coarse, partial(resize_layer, layers.pan, coarse.shape), Window.from_shape(coarse.shape))
    fusion = Fusion(layers, names, block_size, spectral_weight, grey, survey.limits, fit)
    result = rank_fusions(run_measures(MEASURES, [Pass(fusion)]), survey.missing_shares)
    input_order = sorted(result.rows, key=lambda row: row["CANDIDATE"])
    ranking = tuple(row["CANDIDATE"] - 1 for row in result.rows)
    recommended = sort_by_fidelity(result.rows)[0]["CANDIDATE"] - 1
    scores = tuple(map(select_scores, input_order))
    return FusionScores(result.scores, result.blocks, grey, scores, ranking, recommended)


def check_settings(name: str, shape: Shape, block_size: int, spectral_weight: float) -> None:
    check_side(name, shape, iq4.MIN_BLOCK_SIZE + 2)
    check_blocks(shape, block_size, iq4.MIN_BLOCK_SIZE)
    if not 0 <= spectral_weight <= 1:
        message = tr("SPECTRAL_WEIGHT must lie between 0 and 1; Wei and others use 0.5.")
        raise ParameterError(message, cause="out_of_range", name="SPECTRAL_WEIGHT")


def make_array_layers(
    names: list[str],
    fused: list[Pixels],
    multispectral: Pixels,
    pan: Pixels,
    sensor: str,
    toolbox_conventions: bool,
) -> FusionLayers:
    """Check the arrays, and return them as layers on the fused grid."""
    fine = make_layer(pan)
    coarse = make_layer(multispectral)
    candidates = [make_layer(pixels) for pixels in fused]
    ratio = math.sqrt(math.prod(fine.shape) / math.prod(coarse.shape))
    check_pan("pan", fine.bands)
    check_ratio("pan", "multispectral", ratio)
    for name, layer in zip(names, candidates):
        check_candidate_bands(name, layer.bands, coarse.bands)
        check_same_shape(layer.shape, fine.shape)
    low_pass = partial(reduce_and_enlarge, shape=coarse.shape)
    enlarged = expanded = resize_layer(coarse, fine.shape)
    low_pan = low_pass(fine)
    if toolbox_conventions:
        expanded, low_pan, ratio = resample_like_toolbox(coarse, fine)
    gains = find_sensor(sensor).select_gains(list(range(1, coarse.bands + 1)), coarse.bands)
    nearest = resize_layer(coarse, fine.shape, nearest_weights)
    mtf = MtfFilter.from_gains(gains, ratio)
    return FusionLayers(candidates, fine, enlarged, nearest, expanded, low_pan, ratio, mtf, low_pass)
