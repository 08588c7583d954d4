"""The place where the candidates differ most, at full resolution, for the report."""

from __future__ import annotations

import numpy as np

from ...core.fusion.ranking import recommended_first
from ...core.fusion.subject import Fusion
from ...core.numerics.arrays import Array, Pixels, mean_of_defined
from ...core.numerics.regrid import Layer
from ...core.numerics.windows import Window
from ...core.result import Result
from ...core.walk import Walk, run
from ...raster.tiling import windows

_SIDE = 160
_SHORTLISTED = 8


def crops_of(fusion: Fusion, result: Result, shown: list[int], side: int, walk: Walk) -> dict[str, Array]:
    """They are named "crop MS", "crop PAN", "crop 1" and so on, and "crop place" says where they lie."""
    layers = {"MS": fusion.layers.multispectral, "PAN": fusion.layers.pan}
    layers.update({str(place): layer for place, layer in enumerate(fusion.layers.candidates, 1)})
    best, *others = (str(row["CANDIDATE"]) for row in recommended_first(result.rows))
    by_iq = str(result.rows[0]["CANDIDATE"])
    # The reader has to settle a disagreement first of all.
    rivals = [by_iq] if by_iq != best else others or ["MS"]

    def crop(name: str, window: Window) -> Array:
        return _crop(layers[name], shown if layers[name].bands > 1 else [0], window, side, walk)

    def difference(window: Window) -> float:
        own = crop(best, window)
        return float(np.median([np.nansum(np.abs(crop(name, window) - own)) for name in rivals]))

    # The maps tell where to look, and the pixels themselves then tell which place shows the most.
    maps = [np.nan_to_num(result.blocks.get(f"FIDELITY_{name}", 0)) for name in (best, *rivals)]
    gaps = mean_of_defined([np.abs(each - maps[0]) for each in maps[1:]], axis=0)
    interest = (gaps + 1e-6) * np.sqrt(np.nan_to_num(result.evidence["pan detail"]))
    window = max(_shortlist(fusion, interest), key=difference)
    return {"crop place": np.array(window), **{f"crop {name}": crop(name, window) for name in layers}}


def _shortlist(fusion: Fusion, interest: Array) -> list[Window]:
    """Round the blocks where `interest` is highest."""
    blocks = np.transpose(np.unravel_index(np.argsort(-interest, axis=None)[:_SHORTLISTED], interest.shape))
    whole = Window.whole(fusion.shape)
    return list(
        dict.fromkeys(whole.square_round((block + 0.5) * fusion.block_size, _SIDE) for block in blocks)
    )


def _crop(layer: Layer, bands: list[int], window: Window, side: int, walk: Walk) -> Array:
    # A layer reads all its bands, so with hundreds even a crop takes a walk.
    parts = windows(window, (side, side))
    crop = np.empty((len(bands), *window.shape))
    for piece, part in zip(run(walk, lambda part: _shown(layer.read(part), bands), parts), parts):
        part.cut(crop, window)[...] = piece
    return crop


def _shown(pixels: Pixels, bands: list[int]) -> Array:
    values, valid = pixels
    if valid is None:
        return values[bands]
    return np.where(np.broadcast_to(valid, values.shape)[bands], values[bands], np.nan)
