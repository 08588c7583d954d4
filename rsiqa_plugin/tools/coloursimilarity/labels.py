"""The dates and units that two maps' files state, and what is said when the units differ."""

from __future__ import annotations

import re

import numpy as np

from ...core.findings import Finding
from ...core.language import enumerated, tr
from ...core.result import Result
from ...raster.reader import Raster
from ...raster.times import time_label
from ...results.facts import Facts
from ..comparing import RasterPair

_UNIT_TAGS = ("units", "unit", "grib_unit", "unittype")
_SPELLINGS = {"kelvin": "k", "celsius": "c", "metre": "m", "meter": "m", "percent": "%", "tecunit": "tecu"}


def _stated_unit(raster: Raster) -> str:
    """Of a grid of values, from its band or else its tags. Empty if the file does not say."""
    if len(raster.bands) != 1:
        return ""
    band = raster.bands[0]
    own = raster.file.handles.dataset.GetRasterBand(band.number).GetMetadata() or {}
    tags = {key.lower(): text for key, text in {**raster.file.metadata, **own}.items()}
    return str(band.unit or next(filter(None, map(tags.get, _UNIT_TAGS)), "")).strip("[] ")


def _spelled_alike(unit: str) -> str:
    """So that "degC", "degrees_Celsius" and "°C" are one unit, as are "m/s" and "m s-1"."""
    plain = re.sub(r"/\s*([a-z]+)\^?(\d?)", lambda per: f"{per[1]}-{per[2] or 1}", unit.lower())
    plain = re.sub(r"deg(rees?)?|[°\s_.*^]", "", plain)
    return _SPELLINGS.get(plain.removesuffix("s"), plain)


def _differ(first: str, second: str) -> bool:
    """Whether both are known, and are not the same unit."""
    return bool(first and second) and _spelled_alike(first) != _spelled_alike(second)


def shared_unit(pair: RasterPair) -> str:
    """That of their difference. Empty if it is not known, or if the two are in different units."""
    test, reference = _stated_unit(pair.test), _stated_unit(pair.reference)
    if _differ(test, reference):
        return reference if pair.conversion.is_given else ""
    return reference or ("" if pair.conversion.changes_values else test)


def with_dates_and_units(result: Result, pair: RasterPair) -> tuple[Result, Facts]:
    rasters = pair.test, pair.reference
    dates = [time_label(raster) for raster in rasters]
    units = [_stated_unit(raster) for raster in rasters]
    is_converted = pair.conversion.changes_values
    said = []
    if _differ(*units) and not pair.conversion.is_given:
        said.append(
            tr(
                "The input is in {first} and the reference in {second}; if those are different units, "
                "convert the input with INPUT_SCALE and INPUT_OFFSET.",
                first=units[0],
                second=units[1],
            )
        )
    stated = (
        (tr("Date of the input"), dates[0]),
        (tr("Date of the reference"), dates[1]),
        (tr("Unit of the input"), units[0]),
        (tr("Unit of the reference"), units[1]),
    )
    facts = [(label, text) for label, text in stated if text]
    # The report shows the input after its conversion.
    shown = [units[1] if is_converted else units[0], units[1]]
    details = [[each for each in side if each] for side in zip(dates, shown)]
    evidence = {
        "unit": np.array(shared_unit(pair)),
        "details": np.array([enumerated(*side) for side in details]),
    }
    return result | Result(notes=said, findings=list(map(Finding, said)), evidence=evidence), facts
