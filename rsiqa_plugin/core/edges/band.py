"""The edge response of one band.

`measure_band` selects the edges in each direction and pools their pixels into the edge-spread, line-spread
and MTF curves, from which the scores are read. A large scene is searched in a sample of windows.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ..numerics.arrays import Array, Pixels
from ..numerics.leastsquares import fit_least_squares, normal_pdf
from ..numerics.windows import Window
from .detection import Chip, Edge, find_strips, get_strip_reach, join_strips

BLOCK = 128
MARGIN = 48
_WINDOW_SIZE = 4 * BLOCK
_MIN_WINDOWS = 2
_MAX_WINDOWS = 16
_TOTAL_BAND_WINDOWS = 64
# The R2 low-discrepancy sequence, any prefix of which covers a square evenly.
_R2_STEPS = (0.7548776662, 0.5698402910)

ALONG, ACROSS = "ALONG", "ACROSS"
MIN_EDGES = 10
_SCALES = (1, 2, 4, 8)
_SECTOR_DEGREES = 22.5
_NOISELESS_SHARE = 0.7
# A blurred edge must be long, since even a cloud's rim looks straight over a short stretch.
_MIN_LENGTH_IN_SIGMAS = 6.5
# In pixels, for a target's edge inside AREA. Without AREA, the next three limits apply.
_MIN_LENGTH_IN_AREA = 16
_MIN_TARGET_LENGTH = 24
_MIN_TARGET_CONTRAST = 18
# The total length of the target's edges, as a share of the raster's shorter side.
_MIN_TARGET_SPAN = 0.5

_BINS_PER_PIXEL = 16
DISTANCES = np.arange(-40 * _BINS_PER_PIXEL, 40 * _BINS_PER_PIXEL + 1) / _BINS_PER_PIXEL
FREQUENCIES = np.linspace(0, 1, 201)
NYQUIST = 0.5
# Wider gaps between the pixels' distances, as on an edge at 45 degrees, alias the MTF.
_MAX_GAP = 0.4
_MIN_KERNEL = 0.14
_MIN_WIDE_SHARE = 0.6


class Response(NamedTuple):
    scores: dict[str, float]
    esf: Array
    """The edge-spread function at `DISTANCES`."""
    lsf: Array
    """The line-spread function, which is the slope of `esf`."""
    mtf: Array
    """At `FREQUENCIES`."""


def _average_responses(responses: Sequence[Response]) -> Response:
    scores = {
        key: float(np.mean([response.scores[key] for response in responses])) for key in responses[0].scores
    }
    return Response(scores, *(np.mean(curves, axis=0) for curves in list(zip(*responses))[1:]))


def _compute_response(edges: Sequence[Edge]) -> Response | None:
    """Pool edges into one response. Return None if their pixels sample the rise too coarsely."""
    across, levels, reach = _pool_pixels(edges)
    sigma = float(np.median([edge.sigma for edge in edges]))
    gap = float(np.diff(np.sort(across[np.abs(across) < 2])).max())
    if gap > _MAX_GAP:
        return None
    within = np.abs(DISTANCES) <= reach
    distances = DISTANCES[within]
    bins = _bin_pixels(across, levels)
    low = levels[across < -0.75 * reach].mean()
    height = levels[across > 0.75 * reach].mean() - low
    # The tails change slowly, so they are smoothed more: their noise would swamp the MTF.
    narrowest = max(_MIN_KERNEL, 0.7 * gap)
    finest = narrowest + 0.25 * np.maximum(np.abs(distances) - 2 * sigma - 0.5, 0)
    # A peak's height is easily raised by noise, so it takes a kernel that grows with the noise.
    noise = 1 / np.median([edge.contrast for edge in edges]) / math.sqrt((np.abs(across) < sigma / 2).sum())
    kernels = np.maximum(finest, sigma * np.minimum(1.2 * noise**0.2, 0.5))
    lsf = _fit_local_cubic(bins, distances, kernels)[1]
    # The ESF is less noisy than its slope, so a narrower kernel can preserve its corners.
    esf = _fit_local_cubic(bins, distances, np.maximum(kernels - 0.08, 0.7 * gap))[0]
    esf = (esf - low) / height
    lsf = lsf / height
    mtf = _compute_mtf(distances, _fit_local_cubic(bins, distances, finest)[1] / height)
    middle = _find_crossing(0.5, distances, 1 - esf, int(np.searchsorted(distances, -2 * sigma)))
    before, after = np.interp([middle - 0.5, middle + 0.5], distances, esf)
    scores = {
        "RER": float(after - before),
        "FWHM": _measure_fwhm(distances, lsf),
        "MTF_NYQUIST": float(np.interp(NYQUIST, FREQUENCIES, mtf)),
        "MTF50": _find_crossing(0.5, FREQUENCIES, mtf, 0),
        "OVERSHOOT": max(float(esf[distances > 0].max() - 1 - esf[distances < 0].min()) / 2, 0),
    }
    return Response(
        scores, np.interp(DISTANCES, distances, esf), np.interp(DISTANCES, distances, lsf, 0, 0), mtf
    )


def _pool_pixels(edges: Sequence[Edge]) -> tuple[Array, Array, float]:
    """Return each pixel's distance and level, and their reach, which doubles if the sides stay flat."""
    strips = [strip for edge in edges for strip in edge.strips]
    reach = get_strip_reach(min(strip.scale for strip in strips))
    wide_strips = [strip for strip in strips if strip.has_wide_sides]
    if len(wide_strips) >= _MIN_WIDE_SHARE * len(strips):
        strips = wide_strips
        reach *= 2
    reach = min(reach, DISTANCES[-1])
    across = np.concatenate([strip.across for strip in strips]).astype(float)
    levels = np.concatenate([strip.levels for strip in strips]).astype(float)
    within = np.abs(across) <= reach
    return across[within], levels[within], reach


def _bin_pixels(across: Array, levels: Array) -> tuple[Array, Array, Array]:
    """Return the mean distance, mean level and count of each non-empty bin."""
    _, bins, counts = np.unique(np.rint(across * _BINS_PER_PIXEL), return_inverse=True, return_counts=True)
    return np.bincount(bins, across) / counts, np.bincount(bins, levels) / counts, counts


def _fit_local_cubic(
    bins: tuple[Array, Array, Array], distances: Array, kernels: Array
) -> tuple[Array, Array]:
    """Return the level and slope of a local cubic, which unlike a local mean adds almost no blur."""
    across, levels, counts = bins
    z = np.clip((across - distances[:, None]) / kernels[:, None], -8, 8)
    terms = np.stack([np.ones_like(z), z, z * z, z * z * z], axis=1)
    fit = fit_least_squares(terms, np.broadcast_to(levels, z.shape), normal_pdf(z) * counts)
    return fit[:, 0], fit[:, 1] / kernels


def _compute_mtf(distances: Array, lsf: Array) -> Array:
    # The fitted slope is unreliable at the ends, so taper them, and restore the LSF's unit area.
    taper = np.clip(4 * (1 - np.abs(distances) / distances[-1]) - 0.5, 0, 1)
    weights = lsf * taper / _BINS_PER_PIXEL
    weights += (1 - weights.sum()) * taper / taper.sum()
    return np.abs((np.exp(-2j * np.pi * np.outer(FREQUENCIES, distances)) * weights).sum(axis=1))


def _measure_fwhm(distances: Array, lsf: Array) -> float:
    """Return the width between the outermost half-peak points, so that a double image counts as wide."""
    inner = np.abs(distances) < 0.85 * distances[-1]
    half = lsf[inner].max() / 2
    first, last = np.flatnonzero(inner & (lsf >= half))[[0, -1]]
    right = _find_crossing(half, distances, lsf, last)
    return right - _find_crossing(half, distances[::-1], lsf[::-1], len(lsf) - 1 - first)


def _find_crossing(level: float, positions: Array, curve: Array, start: int) -> float:
    """Return where a curve first falls to `level` after index `start`; NaN if it never does."""
    below = np.flatnonzero(curve[start + 1 :] < level)
    if not below.size:
        return math.nan
    pair = start + below[0] + np.array([1, 0])
    return float(np.interp(level, curve[pair], positions[pair]))


BandWindow = tuple[Window, Window, Pixels]
"""A window, the extent that was read round it, and one band's pixels there."""


@dataclass(frozen=True)
class BandEdges:
    edges: list[Edge] = field(default_factory=list)
    """Every edge that passed the tests."""
    used: list[Edge] = field(default_factory=list)
    """The edges that were pooled into `response`."""
    response: Response | None = None
    directions: dict[str, Response] = field(default_factory=dict)
    """The response `ALONG` and `ACROSS` the rows, where there are enough edges."""
    is_target: bool = False
    is_noiseless: bool = False


def get_direction(edge: Edge) -> str:
    """Return the direction of the blur that an edge measures, which is perpendicular to the edge."""
    return ALONG if edge.angle <= 45 else ACROSS


def measure_band(samples: Sequence[BandWindow], *, in_area: bool) -> BandEdges:
    """Measure a band's edge response. With `in_area`, the user has marked a target, so one edge is enough."""
    chips = _build_chips(samples)
    if not chips:
        return BandEdges()
    noiseless = _is_noiseless(chips)
    edges = [
        edge
        for edge in _detect_edges(chips, noiseless=noiseless)
        if edge.length >= _MIN_LENGTH_IN_SIGMAS * edge.sigma
    ]
    targets = _select_targets(edges, chips, in_area=in_area)
    if not targets and len(edges) < MIN_EDGES:
        return BandEdges(edges)
    chosen = {}
    for direction in (ALONG, ACROSS):
        selected = [edge for edge in targets or edges if get_direction(edge) == direction]
        if targets and selected:
            chosen[direction] = selected
        elif len(selected) >= MIN_EDGES:
            chosen[direction] = _select_sharper_half(_select_near_axis(selected))
    responses = {direction: _compute_response(selected) for direction, selected in chosen.items()}
    directions = {direction: pooled for direction, pooled in responses.items() if pooled is not None}
    response: Response | None
    if len(directions) == 2:
        # Pooled, the direction with more edges would hide the other.
        used = chosen[ALONG] + chosen[ACROSS]
        response = _average_responses(list(directions.values()))
    else:
        used = targets or _select_sharper_half(edges)
        response = _compute_response(used)
    if response is None:
        return BandEdges(edges)
    return BandEdges(edges, used, response, directions, bool(targets), noiseless)


def find_extremes(samples: Sequence[BandWindow]) -> tuple[float, float]:
    """Return the lowest and highest valid value, or (inf, -inf) if none is valid."""
    low, high = math.inf, -math.inf
    for _, _, pixels in samples:
        counted = pixels.valid_values()
        if counted.size:
            low = min(low, float(counted.min()))
            high = max(high, float(counted.max()))
    return low, high


def _build_chips(samples: Sequence[BandWindow]) -> list[Chip]:
    """Scale the samples from 0 to 1. Return no chips if the band is constant or empty."""
    low, high = find_extremes(samples)
    if high <= low:
        return []
    span = high - low
    chips = []
    for window, extent, (values, valid) in samples:
        plane = values.astype(float) if valid is None else np.where(valid, values.astype(float), np.nan)
        chips.append(Chip(window, extent, ((plane - low) / span).astype(np.float32)))
    return chips


def _is_noiseless(chips: Sequence[Chip]) -> bool:
    steps = np.concatenate([np.diff(chip.plane[::8]).ravel() for chip in chips])
    return bool((np.abs(steps) < 1e-6).sum() > _NOISELESS_SHARE * np.isfinite(steps).sum())


def _detect_edges(chips: Sequence[Chip], *, noiseless: bool) -> list[Edge]:
    """Detect edges at the smallest scale that fits their blur, for each direction: motion blurs only one."""
    best: dict[str, list[Edge]] = {ALONG: [], ACROSS: []}
    unsettled = [ALONG, ACROSS]
    for scale in _SCALES:
        edges = join_strips(
            [strip for chip in chips for strip in find_strips(chip, scale, noiseless=noiseless)]
        )
        for direction in tuple(unsettled):
            selected = [edge for edge in edges if get_direction(edge) == direction]
            if selected and np.percentile([edge.sigma for edge in selected], 25) <= 1.15 * scale:
                unsettled.remove(direction)
            # Keep the narrower strips if too few wider ones fit the scene.
            if _sum_lengths(selected) >= _sum_lengths(best[direction]) / 2:
                best[direction] = selected
        if not unsettled:
            break
    return best[ALONG] + best[ACROSS]


def _sum_lengths(edges: Sequence[Edge]) -> float:
    return sum(edge.length for edge in edges)


def _select_targets(edges: Sequence[Edge], chips: Sequence[Chip], *, in_area: bool) -> list[Edge]:
    """Return the edges that can be trusted singly, where there are too few for statistics."""
    if len(edges) >= MIN_EDGES:
        return []
    if in_area:
        return [edge for edge in edges if edge.length >= _MIN_LENGTH_IN_AREA]
    clean = [
        edge for edge in edges if edge.length >= _MIN_TARGET_LENGTH and edge.contrast >= _MIN_TARGET_CONTRAST
    ]
    # One clean edge in a scene may be a shadow's or a seam. On a target's chip, edges run right across.
    corners: Array = np.array([chip.window for chip in chips])
    shorter_side = (corners[:, 2:].max(axis=0) - corners[:, :2].min(axis=0)).min()
    return clean if _sum_lengths(clean) >= _MIN_TARGET_SPAN * shorter_side else []


def _select_near_axis(edges: list[Edge]) -> list[Edge]:
    """Drop the diagonal edges, which mix both directions, if enough others remain."""
    near = [edge for edge in edges if abs(edge.angle - 45) >= _SECTOR_DEGREES]
    return near if len(near) >= 2 * MIN_EDGES else edges


def _select_sharper_half(edges: Sequence[Edge]) -> list[Edge]:
    """Return the sharper half of the edges, since the ground can only soften an edge.

    Each sector of angles gives its own half, or motion blur would go unseen.
    """
    half = []
    for sector in range(4):
        in_sector = [edge for edge in edges if min(edge.angle // _SECTOR_DEGREES, 3) == sector]
        half += sorted(in_sector, key=lambda edge: edge.sigma)[: (len(in_sector) + 1) // 2]
    return half


def choose_window_count(bands: int) -> int:
    return min(max(_TOTAL_BAND_WINDOWS // bands, _MIN_WINDOWS), _MAX_WINDOWS)


def list_search_windows(region: Window) -> list[Window]:
    """Tile a region with block-aligned windows, ordered so that any prefix covers the region evenly."""
    tops = range(region.top // BLOCK * BLOCK, region.bottom, _WINDOW_SIZE)
    lefts = range(region.left // BLOCK * BLOCK, region.right, _WINDOW_SIZE)
    count = len(tops) * len(lefts)
    positions = (0.5 + np.outer(np.arange(count), _R2_STEPS)) % 1 * (len(tops), len(lefts))
    visits = positions[:, 0].astype(int) * len(lefts) + positions[:, 1].astype(int)
    corners = (divmod(index, len(lefts)) for index in dict.fromkeys([*visits.tolist(), *range(count)]))
    return [
        Window(0, 0, _WINDOW_SIZE, _WINDOW_SIZE).shift(tops[row], lefts[column]).intersect(region)
        for row, column in corners
    ]
