"""The edges of every band as one result: scores, table, lines, blocks and curves."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..blocks import BlockGrid
from ..numerics.arrays import Array, divide, mean_of_defined, number
from ..numerics.filters import FWHM_A_SIGMA
from ..result import Feature, Geometry, Result, Row
from ..score import listed
from .band import ACROSS, ALONG, BandEdges, direction_of
from .curves import Response
from .fitting import gaussian_step
from .lines import Edge
from .measures import CURVE_SCORES

EDGE_FIELDS = {
    "BANDS": str,
    "USED": int,
    "DIRECTION": str,
    "ANGLE": float,
    "LENGTH": float,
    "CONTRAST": float,
    "RER": float,
    "FWHM": float,
}
_KEYS = [score.key for score in CURVE_SCORES]
# Edges of two bands that are this many pixels apart are the same one.
_SAME_PLACE = 2


class Measured(NamedTuple):
    number: int
    name: str
    found: BandEdges
    zoom: tuple[float, float] = (1, 1)
    """The width and height of its pixels in those of the main grid."""


def summary_of(bands: Sequence[Measured], blocks: BlockGrid) -> Result:
    rows = [_row(band) for band in bands]
    features = _lines(bands)
    scores = {key: number(mean_of_defined(np.array([row[key] for row in rows], float))) for key in _KEYS}
    return Result(
        {**scores, "EDGES": len(features)},
        rows,
        _block_scores(bands, blocks),
        features=features,
        evidence=_curves(bands),
    )


def _row(band: Measured) -> Row:
    found = band.found
    row = {"BAND": band.number, "NAME": band.name, **_scores(found.response), "EDGES": len(found.edges)}
    for direction in (ALONG, ACROSS):
        count = sum(direction_of(edge) == direction for edge in found.edges)
        own = {**_scores(found.directions.get(direction)), "EDGES": count}
        row.update({f"{direction}_{key}": value for key, value in own.items()})
    return row


def _scores(response: Response | None) -> Row:
    return {key: number(response.scores[key]) if response else None for key in _KEYS}


def _gaussian_scores(sigma: float) -> dict[str, float]:
    """A single edge has too few pixels for curves of its own, so it gets those of its fitted step."""
    return {"RER": float(2 * gaussian_step(np.array(0.5 / sigma)) - 1), "FWHM": FWHM_A_SIGMA * sigma}


def _lines(bands: Sequence[Measured]) -> list[Feature]:
    """An edge that several bands have is drawn as the longest of those that were used."""
    edges = [(edge, band, edge in band.found.used) for band in bands for edge in band.found.edges]
    edges.sort(key=lambda each: (not each[2], -each[0].length * each[1].zoom[0]))
    middles = np.array([edge.ends.mean(axis=0) * band.zoom for edge, band, _ in edges]).reshape(-1, 2)
    normals = np.array([edge.normal for edge, _, _ in edges])
    numbers = np.array([band.number for _, band, _ in edges])
    free = np.ones(len(edges), bool)
    features = []
    for place, (edge, band, used) in enumerate(edges):
        if not free[place]:
            continue
        gaps = middles - middles[place]
        near = np.flatnonzero(free & (np.hypot(*gaps.T) <= 0.6 * edge.length * band.zoom[0]))
        in_line = np.abs((gaps[near] * edge.normal).sum(axis=1)) < _SAME_PLACE * band.zoom[0]
        parallel = np.abs((normals[near] * edge.normal).sum(axis=1)) > 0.95
        same = near[in_line & parallel & (numbers[near] != band.number)]
        free[same] = False
        free[place] = False
        values = _fields(edge, sorted({band.number, *numbers[same].tolist()}), used=used)
        features.append(Feature(values, Geometry.LINE, (edge.ends * band.zoom).tolist()))
    return features


def _fields(edge: Edge, bands: list[int], *, used: bool) -> Row:
    return {
        "BANDS": listed(bands),
        "USED": int(used),
        "DIRECTION": direction_of(edge),
        "ANGLE": edge.angle,
        "LENGTH": edge.length,
        "CONTRAST": edge.contrast,
        **_gaussian_scores(edge.sigma),
    }


def _block_scores(bands: Sequence[Measured], blocks: BlockGrid) -> dict[str, Array]:
    """The means over the used strips in each block."""
    sums = {key: np.zeros(blocks.shape, np.float32) for key in ("RER", "FWHM")}
    counts = np.zeros(blocks.shape, np.float32)
    for band in bands:
        for strip in (strip for edge in band.found.used for strip in edge.strips):
            x, y = (strip.centre + 0.5) * band.zoom
            block = blocks.row_edges[1:-1].searchsorted(y), blocks.column_edges[1:-1].searchsorted(x)
            counts[block] += 1
            for key, value in _gaussian_scores(strip.sigma).items():
                sums[key][block] += value
    return {key: divide(total, counts) for key, total in sums.items()}


def _curves(bands: Sequence[Measured]) -> dict[str, Array]:
    """Each curve as (band, place), for the bands that have one; and under its prefix for each direction."""
    groups = {
        "": [band.found.response for band in bands],
        **{f"{way}_": [band.found.directions.get(way) for band in bands] for way in (ALONG, ACROSS)},
    }
    return {
        prefix + curve: np.array([getattr(response, curve) for response in responses if response])
        for prefix, responses in groups.items()
        for curve in ("spread", "line", "mtf")
    }
