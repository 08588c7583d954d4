"""Every score of any number of fused candidates, window by window, on the ground that all of them cover."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np

from . import iq4, qnr
from .arrays import Array, Pixels, both, divide, in_all_bands, number, unless_all, working_type
from .errors import RsiqaError
from .filters import clear_windows
from .greyrange import RANGE_PERCENTS
from .histogram import Histogram, Limits, resolved
from .language import tr
from .limits import check_blocks, check_side
from .moments import Blocks
from .qindex import q2n
from .regrid import Layer
from .result import BlockCanvas, Scores
from .windows import Shape, Window, block_edges, padded

# Percentiles of the detail only set a stretch, so fewer bins will do, and many bands stay small.
_DETAIL_BITS, _DETAIL_BINS = 14, 48

Map = Callable[[Callable[[Window], Any]], Iterable[Any]]
"""Applies a function to every window."""


@dataclass(frozen=True)
class Fusion:
    """Layers on the fused grid."""

    candidates: list[Layer]
    pan: Layer
    multispectral: Layer
    samples: Layer
    """The multispectral raster by nearest neighbour, for its mask and its own values."""
    expanded: Layer
    """E = U(multispectral)"""
    low_pan: Layer
    """U(D(pan))"""
    ratio: float
    mtf: qnr.MtfFilter
    block_size: int

    @property
    def shape(self) -> Shape:
        return self.pan.shape


def check_settings(name: str, shape: Shape, block_size: int, spectral_weight: float) -> None:
    check_side(name, shape, iq4.SMALLEST_BLOCK + 2)
    check_blocks(shape, block_size, iq4.SMALLEST_BLOCK)
    if not 0 <= spectral_weight <= 1:
        raise RsiqaError(tr("SPECTRAL_WEIGHT must lie between 0 and 1; the paper uses 0.5."))


class _Tile:
    """The inputs over `held`, under the mask that they share."""

    def __init__(self, fusion: Fusion, held: Window, multispectral: Layer) -> None:
        self.shape, self.held = fusion.shape, held.clipped(Window.whole(fusion.shape))
        read = [layer.read(self.held) for layer in (fusion.pan, multispectral, *fusion.candidates)]
        self.valid = unless_all(reduce(both, (in_all_bands(each.valid) for each in read)))
        self.pan, self.multispectral, *self.candidates = (each.values for each in read)

    def floats(self, values: Array) -> Array:
        if self.valid is None and values.dtype.kind == "f":
            return values
        return Pixels(values, self.valid).zeroed(working_type(values))

    def part(self, values: Array, window: Window, mode: str = "edge") -> Array:
        return padded(values, self.held, window, self.shape, mode)

    def mask(self, window: Window, mode: str = "edge") -> Array | None:
        return None if self.valid is None else unless_all(self.part(self.valid, window, mode))

    def detail_mask(self, window: Window) -> Array | None:
        """Where all nine pixels of the Laplacian are valid and on the raster."""
        inner = window.clipped(Window.whole(self.shape).grown(-1))
        inside = None
        if inner != window:
            inside = np.zeros(window.shape, bool)
            inner.cut(inside, window)[...] = True
        return both(inside, clear_windows(self.mask(window.grown(1)), 3))

    def details(self, floats: Array, window: Window) -> Iterable[Array]:
        return map(iq4.laplacian, self.part(floats, window.grown(1)))


@dataclass(frozen=True)
class Survey:
    multispectral: Histogram
    levels: Array
    """Each band's mean, for the multispectral raster and then each candidate."""
    limits: list[list[Limits]]
    """The stretch of each band's detail, for the pan and then each candidate."""


def survey(fusion: Fusion, over_windows: Map) -> Survey:
    bands = fusion.multispectral.bands
    levels: Array = np.zeros(0)
    step = max(int(fusion.ratio + 0.01), 1)

    def count(limits: Sequence[Limits | None]) -> list[Histogram]:
        nonlocal levels

        def look(window: Window) -> tuple[list[Histogram], Array]:
            tile = _Tile(fusion, window.grown(1), fusion.samples)
            # One fused pixel for each multispectral one.
            every = np.s_[..., -window.top % step :: step, -window.left % step :: step]
            mask, clear = tile.mask(window), tile.detail_mask(window)
            samples = [
                Pixels(tile.part(values, window)[every], None if mask is None else mask[every]).valid_values()
                for values in (tile.multispectral, *tile.candidates)
            ]
            details = (
                d
                for values in (tile.pan, *tile.candidates)
                for d in tile.details(tile.floats(values), window)
            )
            histograms = [
                Histogram.of(Pixels(detail, clear).valid_values(), own, _DETAIL_BITS)
                for detail, own in zip(details, limits[1:])
            ]
            sums = np.array([each.reshape(bands, -1).sum(axis=1, dtype=float) for each in samples])
            return [Histogram.of(samples[0], limits[0]), *histograms], sums

        totals, levels = [Histogram() for _ in limits], np.zeros((len(fusion.candidates) + 1, bands))
        for histograms, sums in over_windows(look):
            totals, levels = [a + b for a, b in zip(totals, histograms)], levels + sums
        return totals

    details = 1 + bands * len(fusion.candidates)
    wanted = [(RANGE_PERCENTS, None)] + [(iq4.DETAIL_PERCENTS, _DETAIL_BINS)] * details
    multispectral, pan, *rest = resolved(count, wanted)
    if pan.count == 0:
        raise RsiqaError(
            tr("The inputs have no valid pixels in common; check their NoData, NODATA, DETECT_FILL and AREA.")
        )
    groups = [[pan], *(rest[first : first + bands] for first in range(0, len(rest), bands))]
    limits = [[histogram.span(iq4.DETAIL_PERCENTS) for histogram in group] for group in groups]
    return Survey(multispectral, levels / max(multispectral.count // bands, 1), limits)


@dataclass(frozen=True)
class WindowSums:
    sums: dict[str, Array]
    """The first axis is the candidate, where a sum has one."""
    where: Window
    blocks: dict[str, Array]


def measure_window(fusion: Fusion, found: Survey, data_range: float, window: Window) -> WindowSums:
    """Measure a window whose edges are edges of IQ4's blocks."""
    size, small = fusion.block_size, window.blocks_from(qnr.BLOCK_SIZE, fusion.shape)
    held = window.grown(1)
    if small.size:
        mirrored = small._replace(top=small.bottom - qnr.BLOCK_SIZE, left=small.right - qnr.BLOCK_SIZE)
        small_held = small.joined(mirrored).clipped(Window.whole(fusion.shape))
        held = held.joined(small_held.grown(fusion.mtf.radius))
    tile = _Tile(fusion, held, fusion.multispectral)
    multispectral, pan = tile.floats(tile.multispectral), tile.floats(tile.pan)
    valid, clear = tile.mask(window), tile.detail_mask(window)

    def detail_blocks(floats: Array, limits: list[Limits]) -> Blocks:
        return Blocks.of(list(map(iq4.laplacian, tile.part(floats, window.grown(1)), limits)), clear, size)

    colours = Blocks.of(tile.part(multispectral, window), valid, size)
    pan_detail = detail_blocks(pan, found.limits[0])
    standard = _Qnr(fusion, tile, small, small_held, multispectral, pan) if small.size else None
    sizes = np.outer(*(np.diff(block_edges(0, side, size)) for side in window.shape))
    blocks = {"VALID_FRACTION": np.where(colours.count > 0, colours.count / sizes, np.nan)}
    each: list[dict[str, Array]] = []
    for place, values in enumerate(tile.candidates, 1):
        fused = tile.floats(values)
        spectral = iq4.spectral(Blocks.of(tile.part(fused, window), valid, size), colours, data_range)
        spatial = iq4.spatial(detail_blocks(fused, found.limits[place]), pan_detail)
        blocks.update(
            {f"SPECTRAL_{place}": spectral[0], f"SPATIAL_{place}": spatial[0], "detail": spatial[1]}
        )
        each.append({"SPECTRAL": iq4.mean_sums(*spectral), "SPATIAL": iq4.mean_sums(*spatial)})
        each[-1].update(standard.sums(fused) if standard else {})
    sums = {key: np.array([own[key] for own in each]) for key in each[0]}
    return WindowSums({**sums, "valid": colours.count.sum()}, window.in_blocks(size), blocks)


class _Qnr:
    """What QNR and HQNR need of the inputs alone, for the 32-pixel blocks in `window`."""

    def __init__(
        self, fusion: Fusion, tile: _Tile, window: Window, held: Window, multispectral: Array, pan: Array
    ) -> None:
        self.mtf, self.tile, self.window, self.held = fusion.mtf, tile, window, held
        expanded = tile.part(multispectral, held) if fusion.expanded is fusion.multispectral else None
        low_pan = fusion.low_pan.read(held)
        valid = both(tile.mask(held), in_all_bands(low_pan.valid))
        if expanded is None:
            pixels = fusion.expanded.read(held)
            expanded, valid = (
                pixels.zeroed(working_type(pixels.values)),
                both(valid, in_all_bands(pixels.valid)),
            )
        self.expanded, self.pan = self._blocks(expanded), self._blocks(tile.part(pan, held))
        self.margin_mask = tile.mask(held.grown(self.mtf.radius))
        self.clear = self._unmasked(both(valid, self.mtf.clear(self.margin_mask)))
        # Q2n mirrors the short blocks at the raster's end, and Qb drops them.
        self.whole = self._unmasked(valid)
        self.whole[window.height // qnr.BLOCK_SIZE :] = self.whole[:, window.width // qnr.BLOCK_SIZE :] = (
            False
        )
        self.inputs = qnr.q_sums(self.expanded, self._blocks(low_pan.zeroed(pan.dtype)), self.whole)

    def _mirrored(self, values: Array) -> Array:
        return padded(values, self.held, self.window.snapped(qnr.BLOCK_SIZE), self.tile.shape, "symmetric")

    def _blocks(self, values: Array) -> Blocks:
        return Blocks.of(self._mirrored(values), None, qnr.BLOCK_SIZE)

    def _unmasked(self, valid: Array | None) -> Array:
        rows, columns = self.window.in_blocks(qnr.BLOCK_SIZE).shape
        if valid is None:
            return np.ones((rows, columns), bool)
        return np.asarray(self._mirrored(valid).reshape(rows, qnr.BLOCK_SIZE, columns, -1).all(axis=(1, 3)))

    def sums(self, fused: Array) -> dict[str, Array]:
        own = qnr.q_sums(self._blocks(self.tile.part(fused, self.held)), self.pan, self.whole)
        filtered = self._blocks(
            self.mtf(self.tile.part(fused, self.held.grown(self.mtf.radius)), self.margin_mask)
        )
        values = q2n(self.expanded, filtered, self.expanded.covariance(filtered))[self.clear]
        return {
            "q": own - self.inputs,
            "q count": self.whole.sum(),
            "Q2n": np.array([values.sum(), values.size]),
        }


@dataclass(frozen=True)
class FusionScores(Scores):
    """`scores` are those of the candidate with the best IQ."""

    candidates: tuple[dict[str, float | None], ...]
    """Every candidate's scores, in the order given."""
    ranking: tuple[int, ...]
    """Their positions, from the best IQ to the worst."""


class Totals:
    """Adds up the windows."""

    def __init__(self, fusion: Fusion) -> None:
        self._fusion, self._blocks = fusion, BlockCanvas(fusion.shape, fusion.block_size)
        count, bands = len(fusion.candidates), fusion.multispectral.bands
        self._sums: dict[str, Array] = {
            "q": np.zeros((count, bands, bands + 1)),
            "q count": np.zeros(count),
            "Q2n": np.zeros((count, 2)),
        }

    def add(self, part: WindowSums) -> None:
        for key, values in part.sums.items():
            self._sums[key] = self._sums.get(key, 0) + values
        self._blocks.paste(part.where, part.blocks)

    @property
    def most_detailed(self) -> Window:
        """The block in which the pan has the most detail."""
        detail, size = self._blocks.planes["detail"], self._fusion.block_size
        row, column = np.unravel_index(np.nanargmax(detail), detail.shape)
        return Window(0, 0, size, size).moved(int(row) * size, int(column) * size)

    def _scores(self, index: int, a: float) -> dict[str, float | None]:
        sums = self._sums
        (spectral, plain_spectral), (spatial, plain_spatial) = (
            divide(sums[key][index, ::2], sums[key][index, 1::2]) for key in ("SPECTRAL", "SPATIAL")
        )
        scores = {
            "IQ": iq4.iq(spectral, spatial, a),
            "SPECTRAL": spectral,
            "SPATIAL": spatial,
            **qnr.qnr_scores(sums["q"][index], sums["q count"][index], float(divide(*sums["Q2n"][index]))),
            "SPECTRAL_UNWEIGHTED": plain_spectral,
            "SPATIAL_UNWEIGHTED": plain_spatial,
            "VALID_FRACTION": sums["valid"] / math.prod(self._fusion.shape),
        }
        return {key: number(value) for key, value in scores.items()}

    def result(self, spectral_weight: float, data_range: float) -> FusionScores:
        candidates = [self._scores(index, spectral_weight) for index in range(len(self._fusion.candidates))]
        ranking = list(
            map(int, np.argsort(-np.array([each["IQ"] for each in candidates], float), kind="stable"))
        )
        if candidates[ranking[0]]["IQ"] is None:
            raise RsiqaError(
                tr(
                    "IQ is undefined: no block has 64 valid pixels with detail in the pan and colours "
                    "near the multispectral ones; check the inputs, BLOCK_SIZE and DATA_RANGE."
                )
            )
        planes, blocks = self._blocks.planes, {}
        for suffix, index in (("", ranking[0]), *((f"_{k + 1}", k) for k in range(len(candidates)))):
            spectral, spatial = planes[f"SPECTRAL_{index + 1}"], planes[f"SPATIAL_{index + 1}"]
            own = {"IQ": iq4.iq(spectral, spatial, spectral_weight), "SPECTRAL": spectral, "SPATIAL": spatial}
            blocks.update({key + suffix: values for key, values in own.items()})
        blocks["VALID_FRACTION"] = planes["VALID_FRACTION"]
        return FusionScores(candidates[ranking[0]], blocks, data_range, tuple(candidates), tuple(ranking))
