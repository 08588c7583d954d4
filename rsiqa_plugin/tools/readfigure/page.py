"""The report of a figure that was read: what was found on it, and the grid drawn again."""

from __future__ import annotations

import math

import numpy as np

from ...core.figure.picture import Box
from ...core.language import tr
from ...core.numerics.arrays import Array
from ...core.score import formatted
from ...raster.grid import Grid
from ...report.parts import Figure, Page, ScoreLine, Section, Swatch
from ...report.pictures import data_uri, hex_of, rgb_of
from .result import FigureReading

_FRAME = "#ff00d4"
_BAR = "#00b050"
_UNREAD = "#b8b8b8"
_SHOWN_SIDE = 1100
_LEGEND_STOPS = 7


def figure_page(found: FigureReading) -> Page:
    read = ScoreLine(
        tr("Share read"),
        "READ_FRACTION",
        formatted(found.read_fraction),
        tr("The share of the grid's cells that have a value. The rest are blank, covered or off the map."),
    )
    check = tr(
        "Check that the boxes follow the map's frame and the ends of its colour bar, and that the two maps "
        "look alike."
    )
    return Page(
        title=tr("Read a published map"),
        subject=found.name,
        verdict=found.verdict,
        scores=[read],
        picture=Section(tr("The figure and the grid"), [check], [_marked(found), _redrawn(found)]),
        facts=found.facts,
        notes=found.notes,
    )


def _marked(found: FigureReading) -> Figure:
    pixels = found.picture.pixels
    step = math.ceil(found.picture.size / _SHOWN_SIDE)
    height, width = (side // step for side in pixels.shape[:2])
    blocks = pixels[: height * step, : width * step].reshape(height, step, width, step, 3)
    colours = np.moveaxis(blocks.mean(axis=(1, 3), dtype=np.float32), -1, 0) / 255
    marks = [(found.layout.frame.box, Swatch(_FRAME, tr("the map's frame")))]
    if found.layout.bar:
        marks.append((found.layout.bar.box, Swatch(_BAR, tr("the colour bar"))))
    for box, swatch in marks:
        _outline(colours, Box(*(edge / step for edge in box)), swatch.colour)
    caption = tr("The figure, with what was found on it")
    picture = data_uri(colours, Grid((height, width)), _SHOWN_SIDE)
    return Figure(caption, caption, picture=picture, legend=[swatch for _, swatch in marks])


def _outline(colours: Array, box: Box, colour: str) -> None:
    reach = max(colours.shape) / 450
    rows, columns = (np.arange(side) + 0.5 for side in colours.shape[1:])
    beyond = np.maximum.outer(
        np.maximum(box.top - rows, rows - box.bottom), np.maximum(box.left - columns, columns - box.right)
    )
    colours[:, np.abs(beyond) <= max(reach, 1)] = rgb_of(colour)[:, None]


def _redrawn(found: FigureReading) -> Figure:
    down, across = found.grid.flips
    values = found.values[::down, ::across]
    box = found.layout.frame.box
    zoom = _SHOWN_SIDE / max(box.width, box.height)
    shape = max(round(box.height * zoom), 1), max(round(box.width * zoom), 1)
    rows, columns = (np.arange(shown) * side // shown for shown, side in zip(shape, values.shape))
    values = values[np.ix_(rows, columns)]
    colours = found.ramp.paint(np.nan_to_num(values))[0] / np.float32(255)
    stripes = np.add.outer(np.arange(shape[0]), np.arange(shape[1])) % 12 < 4
    unread = np.isnan(values)
    colours[:, unread] = rgb_of(_UNREAD)[:, None]
    colours[:, unread & stripes] = 1
    stops = found.scale.values(np.linspace(0, 1, _LEGEND_STOPS))
    legend = [
        Swatch(hex_of(colour), f"{value:.4g}") for colour, value in zip(found.ramp.paint(stops)[0].T, stops)
    ]
    if unread.any():
        legend.append(Swatch(_UNREAD, tr("not read"), hatched=True))
    caption = tr("The grid that was read, drawn again in the figure's ramp")
    return Figure(caption, caption, picture=data_uri(colours, Grid(shape), _SHOWN_SIDE), legend=legend)
