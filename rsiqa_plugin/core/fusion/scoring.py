"""Ranks fused arrays in memory. Their grids are taken to share their corners."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from ..driver import Pass, run_measures
from ..errors import RsiqaError
from ..language import tr
from ..limits import check_blocks, check_side
from ..numerics.arrays import Pixels, as_bands
from ..numerics.greyrange import check_data_range, check_has_detail, grey_range
from ..numerics.regrid import Kernel, Layer, nearest_weights, stretched_to
from ..numerics.windows import Shape, Window, reader_of
from ..result import Scores
from . import iq4, toolbox
from .checks import check_candidate_bands, check_candidate_count, check_pan, check_ratio, level_notes
from .layers import FusionLayers
from .measures import MEASURES
from .mtf import MtfFilter
from .panfit import fit_pan
from .ranking import ranked, recommended_first, scores_in
from .sensors import find_sensor
from .subject import Fusion
from .survey import survey


@dataclass(frozen=True)
class FusionScores(Scores):
    """What `fusion_quality` returns: the `Scores` of the winners, and more.

    FIDELITY and its three parts are the recommended candidate's. The others are those of the best IQ.

    Attributes
    ----------
    candidates : tuple of dict
        Every candidate's scores, in the order given.
    ranking : tuple of int
        Their positions, counted from 0, from the best IQ to the worst.
    recommended : int
        The position of the one with the highest FIDELITY.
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
        True where a pixel counts, on the pan's grid. NaN and masked values are left out too.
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
    candidates = [as_bands(each) for each in fused]
    names = [tr("Candidate {number}", number=place + 1) for place in range(len(fused))]
    layers = layers_in_memory(names, candidates, colours, as_bands(pan, valid), sensor, toolbox_conventions)
    check_settings("pan", layers.shape, block_size, spectral_weight)
    check_data_range(data_range)
    found = survey(layers, lambda look: [look(Window.whole(layers.shape))])
    check_has_detail("multispectral", [found.multispectral.extremes])
    is_byte = colours.values.dtype == np.uint8
    level_notes(names, [each.values.dtype == np.uint8 and not is_byte for each in candidates], found)
    grey = grey_range(found.multispectral, data_range=data_range, is_byte=is_byte).value
    coarse = _layer(colours)
    fit = fit_pan(coarse, partial(stretched_to, layers.pan, coarse.shape), Window.whole(coarse.shape))
    fusion = Fusion(layers, names, block_size, spectral_weight, grey, found.limits, fit)
    result = ranked(run_measures(MEASURES, [Pass(fusion)]))
    as_given = sorted(result.rows, key=lambda row: row["CANDIDATE"])
    ranking = tuple(row["CANDIDATE"] - 1 for row in result.rows)
    recommended = recommended_first(result.rows)[0]["CANDIDATE"] - 1
    each = tuple(map(scores_in, as_given))
    return FusionScores(result.scores, result.blocks, grey, each, ranking, recommended)


def check_settings(name: str, shape: Shape, block_size: int, spectral_weight: float) -> None:
    check_side(name, shape, iq4.SMALLEST_BLOCK + 2)
    check_blocks(shape, block_size, iq4.SMALLEST_BLOCK)
    if not 0 <= spectral_weight <= 1:
        raise RsiqaError(tr("SPECTRAL_WEIGHT must lie between 0 and 1; the paper uses 0.5."))


def layers_in_memory(
    names: list[str], fused: list[Pixels], multispectral: Pixels, pan: Pixels, sensor: str, by_index: bool
) -> FusionLayers:
    fine = _layer(pan)
    coarse = _layer(multispectral)
    candidates = [_layer(each) for each in fused]
    ratio = math.sqrt(math.prod(fine.shape) / math.prod(coarse.shape))
    check_pan("pan", fine.bands)
    check_ratio("pan", "multispectral", ratio)
    for name, layer in zip(names, candidates):
        check_candidate_bands(name, layer.bands, coarse.bands)
        if layer.shape != fine.shape:
            raise RsiqaError(tr("The two arrays differ in rows or columns; bring them to one grid first."))
    enlarged = expanded = stretched_to(coarse, fine.shape)
    low_pan = stretched_to(stretched_to(fine, coarse.shape), fine.shape)
    if by_index:
        expanded, low_pan, ratio = toolbox.by_index(coarse, fine)
    gains = find_sensor(sensor).gains(list(range(1, coarse.bands + 1)), coarse.bands)
    samples = stretched_to(coarse, fine.shape, nearest_weights)

    def coarsened(layer: Layer, kernel: Kernel) -> Layer:
        return stretched_to(stretched_to(layer, coarse.shape, kernel), fine.shape)

    mtf = MtfFilter.of(gains, ratio)
    return FusionLayers(candidates, fine, enlarged, samples, expanded, low_pan, ratio, mtf, coarsened)


def _layer(pixels: Pixels) -> Layer:
    bands, height, width = pixels.values.shape
    return Layer(reader_of(pixels), (height, width), bands)
