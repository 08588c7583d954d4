"""Reads a published map back into a georeferenced grid of values."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from ...core.colour.named import find_ramp
from ...core.colour.ramp import Ramp
from ...core.errors import RsiqaError
from ...core.figure.key import Key, key_of_ramp
from ...core.figure.layout import Layout, find_layout
from ...core.figure.picture import Picture, difference
from ...core.figure.reading import read_map
from ...core.figure.scale import Scale, colour_map_text
from ...core.findings import Severity, Verdict
from ...core.language import tr
from ...core.walk import Walk, cancellable, tell_progress
from ...raster.grid import Grid
from ...raster.reader import Raster
from ...raster.source import SourceLike
from ...raster.staging import Staging, writing
from ...raster.writer import write_planes
from ...results.facts import describe, yes_or_no
from .opening import box_on, picture_of
from .placing import Extent, cell_size, centres, has_data, with_blank_margins
from .result import FigureReading

_WELL_READ = 0.5
# With no line round a map, pale colours or blank areas may hide its edge.
_PALE = 20
_WHOLE = 0.9


@cancellable
def read_figure(
    source: SourceLike,
    output: str | os.PathLike[str] | None = None,
    *,
    value_min: float | None = None,
    value_max: float | None = None,
    log_scale: bool = False,
    like: SourceLike | None = None,
    extent: Sequence[float] | None = None,
    crs: str = "",
    ramp: Ramp | str | os.PathLike[str] | None = None,
    frame: Sequence[float] | str | None = None,
    colour_bar: Sequence[float] | str | None = None,
    output_ramp: str | os.PathLike[str] | None = None,
    walk: Walk | None = None,
) -> FigureReading:
    """Read the values of a published map from its colours, as `rsiqa:readfigure` does.

    Parameters
    ----------
    source : path or Source
        A picture of a map, with north up.
    output : path, optional
        A GeoTIFF for the values.
    value_min, value_max : float
        The values at the colour bar's bottom or left end, and at its other end.
    log_scale : bool
        Whether the bar is logarithmic.
    like : path or Source, optional
        A raster whose grid the values take. Without `extent`, the map must show exactly its extent.
    extent : (xmin, xmax, ymin, ymax), optional
        What the map's frame shows, in `crs`.
    crs : str, optional
        By default that of `like`, or else longitude and latitude.
    ramp : Ramp, name or path, optional
        By default it is read from the colour bar.
    frame, colour_bar : (left, top, right, bottom), optional
        In pixels from the top left corner. By default they are found.
    output_ramp : path, optional
        A colour-map file for the ramp.
    walk : Walk, optional

    Returns
    -------
    FigureReading
    """
    walk = walk or Walk()
    figure = Raster.open(source, upright=True)
    model = None if like is None else Raster.open(like, [1])
    files = (*figure.paths, *(model.paths if model else ()))
    if isinstance(ramp, (str, os.PathLike)) and os.path.isfile(ramp):
        files += (os.fspath(ramp),)
    given_ramp = None if ramp is None else find_ramp(ramp)
    with Staging(files) as staging:
        grid_path, ramp_path = (path and staging.path_for(path) for path in (output, output_ramp))
        picture = picture_of(figure)
        tell_progress(walk, 0.2)
        boxes = box_on(picture, "FRAME", frame), box_on(picture, "COLOUR_BAR", colour_bar)
        # A picture with no map in it is told so first, since no other parameter would help.
        layout = find_layout(picture, figure.name, *boxes, _key_of(given_ramp, log_scale))
        tell_progress(walk, 0.5)
        if value_min is None and value_max is None and given_ramp and given_ramp.limits:
            value_min, value_max = given_ramp.limits
        is_placed = model is not None or extent is not None
        scale = Scale(*_required(value_min, value_max, is_placed), log_scale)
        found = _read(figure, picture, layout, scale, model, extent, crs)
        tell_progress(walk, 0.9)
        if grid_path:
            write_planes(grid_path, found.grid, {"VALUE": found.values}, {})
        if ramp_path:
            with writing(ramp_path):
                Path(ramp_path).write_text(colour_map_text(found.ramp), encoding="ascii")
    origin = ("RAMP", given_ramp.name if given_ramp else tr("read from the colour bar"))
    return replace(found, facts=[*found.facts, origin], files=files)


def _key_of(ramp: Ramp | None, log_scale: bool) -> Key | None:
    if ramp is None:
        return None
    if log_scale and ramp.limits and ramp.limits[0] > 0:
        return key_of_ramp(ramp, np.geomspace(*ramp.limits, 1024))
    return key_of_ramp(ramp)


def _required(value_min: float | None, value_max: float | None, is_placed: bool) -> tuple[float, float]:
    if value_min is None or value_max is None:
        raise RsiqaError(
            tr("The numbers on the colour bar are not read; give its two ends in VALUE_MIN and VALUE_MAX.")
            if is_placed
            else tr(
                "The numbers on the figure are not read; give the colour bar's ends in VALUE_MIN and "
                "VALUE_MAX, and the map's edges in EXTENT or as a raster in LIKE."
            )
        )
    if not is_placed:
        raise RsiqaError(
            tr(
                "The numbers on the axes are not read; give the map's edges in EXTENT, or as a raster in "
                "LIKE."
            )
        )
    return value_min, value_max


def _read(
    figure: Raster,
    picture: Picture,
    layout: Layout,
    scale: Scale,
    like: Raster | None,
    edges: Sequence[float] | None,
    crs: str,
) -> FigureReading:
    expected = has_data(like) if like else None
    if like and edges is None:
        extent = Extent.of(like.grid)
    else:
        extent = Extent.given(list(() if edges is None else edges), crs, like.grid if like else None)
    grid = like.grid if like else extent.grid_for(layout.frame.box)
    across, down = extent.shares(grid)
    shown = np.isfinite(across)
    if not shown.any():
        raise RsiqaError(tr("No cell of LIKE lies within EXTENT; check the extent and its CRS."))
    notes = []
    box = layout.frame.box
    if any(layout.frame.open_sides) and expected is not None:
        wider = with_blank_margins(picture, layout.frame, (across, down), expected)
        if np.abs(np.subtract(wider, box)).max() > 1:
            box = wider
            layout = replace(layout, frame=replace(layout.frame, box=box))
            notes.append(tr("The frame was widened by the rows and columns that LIKE has no data in."))
    x, y = centres(box, (across, down))
    reading = read_map(picture, layout, x, y, cell_size(x, y, box), expected)
    values = scale.values(reading.places.astype(float)).astype(np.float32)
    is_read = np.isfinite(values)
    if not is_read.any():
        raise RsiqaError(
            tr("No cell could be read from {name}; check FRAME, COLOUR_BAR and RAMP.", name=figure.name)
        )
    summary = tr(
        "{share:.1f} % of the {columns} x {rows} cells were read from {name}, with values from {low:.4g} to "
        "{high:.4g}.",
        share=100 * is_read.mean(),
        columns=grid.shape[1],
        rows=grid.shape[0],
        name=figure.name,
        low=np.nanmin(values),
        high=np.nanmax(values),
    )
    warnings = list(layout.warnings)
    if any(layout.frame.open_sides):
        may_hide = (
            difference(layout.key.colours, picture.background).min() < _PALE or is_read[shown].mean() < _WHOLE
        )
        (warnings if may_hide else notes).append(
            tr(
                "The map has no line round it, so check the frame that was found, and give FRAME if it is "
                "off."
            )
        )
    if is_read.sum() < _WELL_READ * (shown if expected is None else shown & expected).sum():
        warnings.append(tr("Most of the map is blank or covered, or has colours that are not on the bar."))
    facts = [
        ("INPUT", describe(figure)),
        ("LIKE", describe(like) if like else tr("not set")),
        ("EXTENT", f"{extent} ({Grid(grid.shape, extent.crs).crs_name or tr('no CRS')})"),
        ("VALUE_MIN", f"{scale.first:g}"),
        ("VALUE_MAX", f"{scale.last:g}"),
        ("LOG_SCALE", yes_or_no(scale.is_log)),
        ("FRAME", str(box)),
        ("COLOUR_BAR", str(layout.bar.box) if layout.bar else tr("not set")),
    ]
    return FigureReading(
        name=figure.name,
        values=values,
        read_fraction=float(is_read.mean()),
        ramp=scale.ramp(layout.key, figure.name),
        notes=[*warnings, *notes, *reading.notes],
        verdict=Verdict((summary, *warnings), Severity.WARN if warnings else Severity.PLAIN),
        grid=grid,
        picture=picture,
        layout=layout,
        scale=scale,
        facts=facts,
        files=(),
    )
