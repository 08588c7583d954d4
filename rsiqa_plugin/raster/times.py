"""The date and time of a band, where its file says: NetCDF's and Zarr's CF time, GRIB's, or its name."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import NamedTuple

from ..core.dates import Time, cf_time, labels, time_in
from .reader import Raster

_DIMENSION = re.compile(r"NETCDF_DIM_(.+)|DIM_(.+)_VALUE")
_OF_THE_WHOLE = ("time_coverage_start", "time", "date", "datetime", "rangebeginningdate")
_VERTICAL = re.compile(r"[pz]?lev(el)?s?|depth|height|alt(itude)?|pressure(_level)?|isobaric\w*|z")


class Step(NamedTuple):
    """Where a band stands in its file's dimensions."""

    time: Time | None
    level: str = ""
    """Its place in any further ones, such as "level 500"."""
    is_vertical: bool = False


def steps_of(raster: Raster) -> list[Step]:
    """One for each of its chosen bands."""
    file = raster.file
    dataset = file.handles.dataset
    steps = []
    for band in raster.bands:
        own = dataset.GetRasterBand(band.number).GetMetadata() or {} if not raster.is_palette else {}
        step = _of_grib(own) or _of_dimensions(own, file.metadata)
        time = step.time or time_in(band.name)[0] or _stated(own) or _stated(file.metadata)
        steps.append(step._replace(time=time))
    return steps


def time_label(raster: Raster) -> str:
    """Such as "2020-01-08 12:00", or the first and last of several. Empty if the file does not say."""
    times = sorted({step.time for step in steps_of(raster) if step.time})
    return " \N{EN DASH} ".join(dict.fromkeys(labels(times[:1] + times[-1:])))


def is_series(steps: list[Step]) -> bool:
    """Whether the bands are grids of one quantity, and not the colours of one image."""
    if len(steps) < 2:
        return False
    if all(step.is_vertical for step in steps):
        return True
    times = [step.time for step in steps]
    # Dates that come twice, with nothing to tell them apart, are those of the spectral bands of a few scenes.
    return all(times) and len(set(times)) > 1 and len(set(steps)) > len(steps) / 2


def _number(text: str) -> float:
    try:
        return float(text.split()[0])
    except (ValueError, IndexError):
        return float("nan")


def _of_grib(own: Mapping[str, str]) -> Step | None:
    if "GRIB_VALID_TIME" not in own:
        return None
    time = cf_time(_number(own["GRIB_VALID_TIME"]), "seconds since 1970-01-01")
    return Step(time, f"{own.get('GRIB_ELEMENT', '')} {own.get('GRIB_SHORT_NAME', '')}".strip())


def _of_dimensions(own: Mapping[str, str], whole: Mapping[str, str]) -> Step:
    """A copy in GeoTIFF or VRT keeps these items."""
    values = {match[1] or match[2]: own[match[0]] for match in map(_DIMENSION.fullmatch, own) if match}

    def attribute(name: str, key: str) -> str:
        # A variable within a group has its path before its name.
        grouped = (text for item, text in whole.items() if item.endswith(f"/{name}#{key}"))
        return whole.get(f"{name}#{key}") or next(grouped, "")

    times = {}
    for name, text in values.items():
        units = attribute(name, "units") or own.get(f"DIM_{name}_UNIT", "")
        time = cf_time(_number(text), units, attribute(name, "calendar"))
        if time:
            times[name] = time
    # A forecast has the time of its start too.
    main = min(times, key=lambda name: "ref" in name + attribute(name, "standard_name"), default="")
    others = [name for name in values if name != main]
    level = ", ".join(f"{name} {times[name].label if name in times else values[name]}" for name in others)
    is_vertical = any(
        attribute(name, "axis") == "Z" or attribute(name, "positive") or _VERTICAL.fullmatch(name.lower())
        for name in others
    )
    return Step(times.get(main), level, is_vertical)


def _stated(metadata: Mapping[str, str]) -> Time | None:
    """Not TIFF's own date, which is when the file was written."""
    items = {key.lower().replace("nc_global#", ""): text for key, text in metadata.items()}
    return next(filter(None, (time_in(items.get(key, ""))[0] for key in _OF_THE_WHOLE)), None)
