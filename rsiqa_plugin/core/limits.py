"""The stated limits, set above real use and checked before any pixel is read."""

from __future__ import annotations

from .errors import DataError, ParameterError
from .language import tr
from .numerics.windows import Shape, Window

MAX_PIXELS = 50_000_000_000
MAX_SIDE = 2_000_000
MAX_BANDS = 2048
MAX_BLOCKS = 4_000_000
MAX_BLOCK_SIZE = 2048
MAX_COLOUR_BLOCKS = 65_536
MAX_CANDIDATES = 64
MAX_BLUR = 100
MAX_RATIO = 64


def check_size(name: str, shape: Shape) -> None:
    if shape[0] * shape[1] > MAX_PIXELS or max(shape) > MAX_SIDE:
        message = tr(
            "{name} has {width} x {height} pixels, over the limit of {pixels} gigapixels "
            "or {side} pixels a side; split it into tiles.",
            name=name,
            width=shape[1],
            height=shape[0],
            pixels=MAX_PIXELS // 10**9,
            side=MAX_SIDE,
        )
        raise DataError(message, cause="too_large", name=name)


def check_side(name: str, shape: Shape, smallest: int) -> None:
    if min(shape) < smallest:
        message = tr(
            "{name} is too small, at {width} x {height} pixels; "
            "use a raster of at least {side} pixels a side.",
            name=name,
            width=shape[1],
            height=shape[0],
            side=smallest,
        )
        raise DataError(message, cause="too_small", name=name)


def check_band_count(name: str, count: int) -> None:
    if count > MAX_BANDS:
        message = tr(
            "{name} has {count} bands, over the limit of {most}; choose fewer in BANDS.",
            name=name,
            count=count,
            most=MAX_BANDS,
        )
        raise DataError(message, cause="too_many_bands", name=name)


def check_blocks(shape: Shape, block_size: int, smallest: int) -> None:
    if block_size < smallest or min(block_size, max(shape)) > MAX_BLOCK_SIZE:
        message = tr(
            "Blocks of {size} pixels cannot be scored; set BLOCK_SIZE between {smallest} and {largest}.",
            size=block_size,
            smallest=smallest,
            largest=MAX_BLOCK_SIZE,
        )
        raise ParameterError(message, cause="block_size", name="BLOCK_SIZE")
    count = Window.from_shape(shape).to_blocks(block_size).size
    if count > MAX_BLOCKS:
        message = tr(
            "That would make {count} blocks, over the limit of {most}; raise BLOCK_SIZE.",
            count=count,
            most=MAX_BLOCKS,
        )
        raise ParameterError(message, cause="too_many_blocks", name="BLOCK_SIZE")
