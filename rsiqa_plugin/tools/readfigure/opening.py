"""Opens a figure as red, green and blue bytes, and checks the boxes that are given on it."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...core.cancel import check_while_waiting
from ...core.errors import RsiqaError
from ...core.figure.picture import Box, Picture
from ...core.language import tr
from ...core.numerics.windows import Window
from ...raster.reader import Raster
from ...raster.source import Masking

MOST_PIXELS = 50_000_000
_PIXELS_AT_ONCE = 1_000_000
_SHORTEST_SIDE = 10


def picture_of(raster: Raster) -> Picture:
    """What is transparent is laid on white."""
    height, width = raster.shape
    if height * width > MOST_PIXELS:
        raise RsiqaError(
            tr(
                "{name} has {width} x {height} pixels, over the limit of 50 million for a figure; reduce it.",
                name=raster.name,
                width=width,
                height=height,
            )
        )
    alpha = raster.file.alpha and Raster.of(raster.file, [raster.file.alpha.number], Masking())
    shown = raster.subset(raster.shown)
    full = 65535 if raster.dtype == np.uint16 else 255
    pixels = np.empty((height, width, 3), np.uint8)
    step = max(_PIXELS_AT_ONCE // width, 1)
    for top in range(0, height, step):
        check_while_waiting()
        window = Window(top, 0, min(top + step, height), width)
        values, valid = shown.read(window)
        colours = np.nan_to_num(values.astype(np.float32)) * (255 / full)
        if alpha:
            colours = 255 + (colours - 255) * (alpha.read(window).values / np.float32(full))
        if valid is not None:
            colours = np.where(valid.any(axis=0), colours, 255)
        pixels[top : top + step] = np.moveaxis(np.rint(colours).clip(0, 255), 0, -1)
    return Picture.of(pixels)


def box_on(picture: Picture, name: str, given: Sequence[float] | str | None) -> Box | None:
    """From four numbers, or a text of them."""
    if given is None:
        return None
    fields = (
        given.strip("[]() ").replace(",", " ").replace(";", " ").split() if isinstance(given, str) else given
    )
    try:
        box = Box(*map(float, fields))
    except (TypeError, ValueError):
        box = Box(0, 0, 0, 0)
    whole = picture.box
    is_inside = min(box) >= -1 and box.right <= whole.right + 1 and box.bottom <= whole.bottom + 1
    if not (
        is_inside and box.width >= 1 and box.height >= 1 and max(box.width, box.height) >= _SHORTEST_SIDE
    ):
        raise RsiqaError(
            tr(
                "{name} is '{text}', which is no box in the picture; give left, top, right and bottom within "
                "its {width} x {height} pixels, counted from the top left.",
                name=name,
                text=given,
                width=whole.right,
                height=whole.bottom,
            )
        )
    return box
