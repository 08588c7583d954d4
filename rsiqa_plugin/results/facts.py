"""Inputs and settings in words, for the log and the foot of a report."""

from __future__ import annotations

from ..core.language import tr
from ..core.score import listed
from ..raster.reader import Raster
from ..raster.source import Masking, as_source

Facts = list[tuple[str, str]]


def describe(raster: Raster) -> str:
    """A raster in one line."""
    grid = raster.grid
    place = (grid.crs_name or tr("no CRS")) if grid.georeferenced else tr("not georeferenced")
    return tr(
        "{name}: {width} x {height} pixels, {dtype}, {place}",
        name=raster.name,
        width=raster.shape[1],
        height=raster.shape[0],
        dtype=raster.dtype.name,
        place=place,
    )


def band_numbers(raster: Raster) -> str:
    return listed([band.number for band in raster.bands])


def masking_settings(masking: Masking) -> Facts:
    area = masking.area
    return [
        ("AREA", tr("polygons: {count}", count=len(area.polygons)) if area else tr("not set")),
        ("MASK", as_source(masking.mask).label if masking.mask else tr("not set")),
        *fill_settings(masking),
    ]


def fill_settings(masking: Masking) -> Facts:
    return [("NODATA", if_set(masking.nodata)), ("DETECT_FILL", yes_or_no(masking.detect_fill))]


def literal(text: str) -> str:
    """A user's own text, made fit for `tr`, which would read its braces as fields."""
    return text.replace("{", "{{").replace("}", "}}")


def if_set(value: float | None) -> str:
    return tr("not set") if value is None else f"{value:g}"


def yes_or_no(value: bool) -> str:
    return tr("yes") if value else tr("no")
