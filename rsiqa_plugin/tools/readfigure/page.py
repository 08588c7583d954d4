"""The report of a figure that was read: what was found on it, and the grid drawn again."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from ...core.figure.picture import Box
from ...core.language import tr
from ...core.numerics.arrays import Array
from ...core.numerics.windows import sum_over_blocks
from ...core.score import format_value
from ...raster.geometry.grid import Grid
from ...report.page import Figure, Page, ScoreLine, Section, Swatch
from ...report.pictures import encode_data_uri, hex_to_rgb, rgb_to_hex

if TYPE_CHECKING:
    from .run import FigureReading

_FRAME_COLOUR = "#ff00d4"
_BAR_COLOUR = "#00b050"
_UNREAD_COLOUR = "#b8b8b8"
_PICTURE_SIZE = 1100
_LEGEND_STOPS = 7


def build_page(result: FigureReading) -> Page:
    score_line = ScoreLine(
        tr("Share read"),
        "READ_FRACTION",
        format_value(result.read_fraction),
        tr("The share of the grid's cells that have a value. The rest are blank, covered or off the map."),
    )
    advice = tr(
        "Check that the boxes follow the map's frame and the ends of its colour bar, and that the two maps "
        "look alike."
    )
    return Page(
        title=tr("Read a published map"),
        subject=result.name,
        verdict=result.verdict,
        scores=[score_line],
        picture=Section(
            tr("The figure and the grid"), [advice], [_draw_detected_boxes(result), _draw_grid(result)]
        ),
        facts=result.facts,
        notes=result.notes,
    )


def _draw_detected_boxes(result: FigureReading) -> Figure:
    pixels = result.layout.picture.pixels
    step = math.ceil(result.layout.picture.size / _PICTURE_SIZE)
    height, width = (side // step for side in pixels.shape[:2])
    edges = np.arange(height + 1) * step, np.arange(width + 1) * step
    colours = np.empty((3, height, width), np.float32)
    for plane, channel in zip(colours, np.moveaxis(pixels[: height * step, : width * step], -1, 0)):
        plane[...] = sum_over_blocks(channel, *edges) / (255 * step**2)
    marks = [(result.layout.frame.box, Swatch(_FRAME_COLOUR, tr("the map's frame")))]
    if result.layout.bar:
        marks.append((result.layout.bar.box, Swatch(_BAR_COLOUR, tr("the colour bar"))))
    for box, swatch in marks:
        _draw_outline(colours, Box(*(edge / step for edge in box)), swatch.colour)
    caption = tr("The figure, with what was found on it")
    picture = encode_data_uri(colours, Grid((height, width)), _PICTURE_SIZE)
    return Figure(caption, caption, picture=picture, legend=[swatch for _, swatch in marks])


def _draw_outline(colours: Array, box: Box, colour: str) -> None:
    reach = max(colours.shape) / 450
    rows, columns = (np.arange(side) + 0.5 for side in colours.shape[1:])
    beyond = np.maximum.outer(
        np.maximum(box.top - rows, rows - box.bottom), np.maximum(box.left - columns, columns - box.right)
    )
    colours[:, np.abs(beyond) <= max(reach, 1)] = hex_to_rgb(colour)[:, None]


def _draw_grid(result: FigureReading) -> Figure:
    down, across = result.grid.flips
    values = result.values[::down, ::across]
    box = result.layout.frame.box
    zoom = _PICTURE_SIZE / max(box.width, box.height)
    shape = max(round(box.height * zoom), 1), max(round(box.width * zoom), 1)
    rows, columns = (np.arange(shown) * side // shown for shown, side in zip(shape, values.shape))
    values = values[np.ix_(rows, columns)]
    colours = result.ramp.paint(np.nan_to_num(values))[0] / np.float32(255)
    stripes = np.add.outer(np.arange(shape[0]), np.arange(shape[1])) % 12 < 4
    unread = np.isnan(values)
    colours[:, unread] = hex_to_rgb(_UNREAD_COLOUR)[:, None]
    colours[:, unread & stripes] = 1
    stops = result.scale.compute_values(np.linspace(0, 1, _LEGEND_STOPS))
    legend = [
        Swatch(rgb_to_hex(colour), f"{value:.4g}")
        for colour, value in zip(result.ramp.paint(stops)[0].T, stops)
    ]
    if unread.any():
        legend.append(Swatch(_UNREAD_COLOUR, tr("not read"), hatched=True))
    caption = tr("The grid that was read, drawn again in the figure's ramp")
    return Figure(
        caption, caption, picture=encode_data_uri(colours, Grid(shape), _PICTURE_SIZE), legend=legend
    )
