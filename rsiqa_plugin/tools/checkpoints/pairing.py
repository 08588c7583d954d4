"""Pairs surveyed points with measured ones, and settles their CRS and the order of their axes."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from ...core.errors import DataError, ParameterError
from ...core.language import tr
from ...core.numerics.arrays import Array
from ...core.position.checkpoints import PointStatus, Residuals, list_names
from ...core.position.tiepoints import find_nearest
from ...raster.geometry.grid import is_in_area_of_use, parse_crs, reproject_points
from ...raster.geometry.polygons import convert_to_metres
from ...raster.open.points import Points, locate_points

VISIBLE_FIELD = "VISIBLE"
# Points that typically lie farther apart are not the same points.
_MAX_DISTANCE = 1000  # metres
# Swapping the axes must bring the points this many times nearer.
_SWAP_GAIN = 20
_NO = ("0", "false", "no")


@dataclass(frozen=True)
class _Side:
    """The surveyed or the measured points."""

    parameter: str
    names: list[str]
    places: Array
    """NaN for a point that is not visible."""
    crs: str
    is_hidden: Array

    @property
    def placed(self) -> Array:
        return np.flatnonzero(np.isfinite(self.places).all(axis=1))


@dataclass(frozen=True)
class _Pairing:
    surveyed: _Side
    measured: _Side
    """In the CRS of `surveyed`."""
    pairs: Array
    """A row for each pair: its index in `surveyed`, and in `measured`."""
    offsets: Array
    notes: list[str]
    is_in_area: bool

    @property
    def distance(self) -> float:
        lengths = np.nan_to_num(np.hypot(*self.offsets.T), nan=np.inf, posinf=np.inf)
        return float(np.median(lengths)) if len(lengths) else np.inf


def pair_points(
    surveyed: Points, measured: Points, name_field: str, given_crs: tuple[str, str]
) -> tuple[Residuals, list[str]]:
    """Return the residuals, and a note for each assumption. With no `name_field`, pair by nearness."""
    if name_field and not (surveyed.find_column(name_field) or measured.find_column(name_field)):
        # A table without its header lacks every column, and that is the cause to name.
        locate_points(surveyed, "SURVEYED")
        raise _explain_missing_field("SURVEYED", surveyed, name_field)
    first = _read_side(surveyed, "SURVEYED", name_field, given_crs[0])
    second = _read_side(measured, "MEASURED", name_field, given_crs[1])
    if not (first.crs or second.crs):
        message = tr("Neither set of points has a CRS, so their unit is unknown; set SURVEYED_CRS.")
        raise DataError(message, cause="missing_crs", name="SURVEYED_CRS")
    lacking = next((side.parameter for side in (first, second) if not side.crs), "")
    first, second = replace(first, crs=first.crs or second.crs), replace(second, crs=second.crs or first.crs)
    named_pairs = _pair_by_name(first, second) if name_field else None

    # On a tie the survey is the one that is swapped, since surveyors often put northing first.
    tried = [_try_axes(first, second, swaps[::-1], named_pairs) for swaps in product((False, True), repeat=2)]
    nearest = min(pairing.distance for pairing in tried)
    if nearest > _MAX_DISTANCE:
        raise _explain_distance(lacking)
    fitting = [
        pairing for pairing in tried if pairing.distance <= min(_SWAP_GAIN * nearest + 1e-6, _MAX_DISTANCE)
    ]
    best = next((pairing for pairing in fitting if pairing.is_in_area), fitting[0])
    notes = list(best.notes)
    if lacking:
        crs_name = parse_crs(first.crs).GetName()
        notes.append(tr("{name} has no CRS, and was taken to be in {crs}.", name=lacking, crs=crs_name))
    if not name_field:
        notes.append(tr("With no NAME_FIELD, points were paired where each is the other's nearest."))
    return _collect_residuals(best), notes


def _read_side(points: Points, parameter: str, name_field: str, crs: str) -> _Side:
    points = replace(points, crs=parse_crs(crs).ExportToWkt(["FORMAT=WKT2"]) if crs else points.crs)
    places = locate_points(points, parameter)
    column = (name_field and points.find_column(name_field)) or points.find_name_column()
    if name_field and not column:
        raise _explain_missing_field(parameter, points, name_field)
    names = points.list_names(column)
    is_hidden = np.zeros(len(names), bool)
    if parameter == "MEASURED" and (visible := points.find_column(VISIBLE_FIELD)):
        is_hidden[:] = [text.casefold() in _NO for text in points.list_names(visible)]
    places[is_hidden] = np.nan
    is_placed = np.isfinite(places).all(axis=1)
    if not is_placed.any():
        message = tr("{name} has no points; choose another layer.", name=parameter)
        raise DataError(message, cause="no_points", name=parameter)
    # GeoJSON claims longitudes and latitudes whenever it names no CRS.
    is_mislabelled = (
        points.crs and parse_crs(points.crs).IsGeographic() and np.abs(places[is_placed]).min() > 400
    )
    rows = np.flatnonzero(is_placed | is_hidden)
    names = [names[row] or f"{parameter} {row + 1}" for row in rows]
    return _Side(parameter, names, places[rows], "" if is_mislabelled else points.crs, is_hidden[rows])


def _explain_missing_field(parameter: str, points: Points, field: str) -> ParameterError:
    message = tr(
        "{name} has no field '{field}'; set NAME_FIELD to one of: {columns}.",
        name=parameter,
        field=field,
        columns=", ".join(points.columns),
    )
    return ParameterError(message, cause="missing_field", name="NAME_FIELD")


def _explain_distance(lacking: str) -> DataError:
    if lacking:
        message = tr(
            "{name} has no CRS, and its points lie far from the others, as they would in feet or degrees; "
            "set {name}_CRS.",
            name=lacking,
        )
        return DataError(message, cause="missing_crs", name=f"{lacking}_CRS")
    message = tr(
        "The surveyed and the measured points lie over a kilometre apart, even with swapped axes; check "
        "the CRS of each, its unit (feet or metres), and NAME_FIELD."
    )
    return DataError(message, cause="points_apart", name="SURVEYED")


def normalise_name(name: str) -> str:
    """Return what two spellings of a name share. A spreadsheet drops the zeros of 007."""
    return (name.lstrip("0") or "0") if name.isdigit() else " ".join(name.casefold().split())


def check_unique_names(names: list[str], parameter: str) -> None:
    counts = Counter(map(normalise_name, names))
    if repeated := list(dict.fromkeys(name for name in names if counts[normalise_name(name)] > 1)):
        message = tr(
            "{name} has several points of the same name ({names}); give each point a name of its own.",
            name=parameter,
            names=list_names(repeated),
        )
        raise DataError(message, cause="repeated_names", name=parameter)


def _pair_by_name(surveyed: _Side, measured: _Side) -> Array:
    for side in (surveyed, measured):
        check_unique_names(side.names, side.parameter)
    rows = {normalise_name(measured.names[row]): row for row in measured.placed}
    keys = {row: normalise_name(surveyed.names[row]) for row in surveyed.placed}
    pairs = [(row, rows[key]) for row, key in keys.items() if key in rows]
    if not pairs:
        message = tr(
            "No name is in both SURVEYED ({first}) and MEASURED ({second}); choose another NAME_FIELD, or "
            "leave it empty to pair by nearness.",
            first=list_names(surveyed.names[:3]),
            second=list_names(measured.names[:3]),
        )
        raise DataError(message, cause="no_pairs", name="NAME_FIELD")
    return np.array(pairs)


def _pair_by_nearness(surveyed: _Side, measured: _Side) -> Array:
    first, second = surveyed.placed, measured.placed
    if not (len(first) and len(second)):
        return np.empty((0, 2), int)
    there = find_nearest(measured.places[second], surveyed.places[first], 1)[:, 0]
    back = find_nearest(surveyed.places[first], measured.places[second], 1)[:, 0]
    return np.column_stack([first, second[there]])[back[there] == np.arange(len(first))]


def _try_axes(surveyed: _Side, measured: _Side, swaps: tuple[bool, ...], pairs: Array | None) -> _Pairing:
    """Pair the points with the axes of either side swapped, in the survey's CRS unless that has degrees."""
    crs = measured.crs if parse_crs(surveyed.crs).IsGeographic() else surveyed.crs
    sides, notes, is_in_area = [], [], True
    for side, is_swapped in zip((surveyed, measured), swaps):
        places = side.places[:, :: -1 if is_swapped else 1].copy()
        is_in_area &= is_in_area_of_use(np.median(places[side.placed], axis=0), side.crs)
        places[side.placed] = reproject_points(places[side.placed], side.crs, crs)
        sides.append(replace(side, places=places, crs=crs))
        if is_swapped:
            notes.append(
                tr("{name} has northing or latitude first, so its axes were swapped.", name=side.parameter)
            )
    surveyed, measured = sides
    pairs = _pair_by_nearness(surveyed, measured) if pairs is None else pairs
    starts, stops = surveyed.places[pairs[:, 0]], measured.places[pairs[:, 1]]
    is_finite = np.isfinite([starts, stops]).all(axis=(0, 2))
    offsets = np.full(starts.shape, np.nan)
    if is_finite.any():
        offsets[is_finite], remarks = convert_to_metres(starts[is_finite], stops[is_finite], crs)
        notes += remarks
    return _Pairing(surveyed, measured, pairs, offsets, notes, is_in_area)


def _collect_residuals(pairing: _Pairing) -> Residuals:
    """List the surveyed points, and then the measured ones that have no partner."""
    surveyed, measured, pairs = pairing.surveyed, pairing.measured, pairing.pairs
    hidden = {
        normalise_name(name) for name, is_hidden in zip(measured.names, measured.is_hidden) if is_hidden
    }
    extra = np.setdiff1d(measured.placed, pairs[:, 1])
    offsets = np.full((len(surveyed.names) + len(extra), 2), np.nan)
    offsets[pairs[:, 0]] = pairing.offsets
    statuses = [
        PointStatus.NOT_VISIBLE if normalise_name(name) in hidden else PointStatus.NOT_MEASURED
        for name in surveyed.names
    ]
    for row in np.flatnonzero(np.isfinite(offsets).all(axis=1)):
        statuses[row] = PointStatus.USED
    return Residuals(
        (*surveyed.names, *(measured.names[row] for row in extra)),
        np.concatenate([surveyed.places, measured.places[extra]]),
        surveyed.crs,
        offsets,
        (*statuses, *[PointStatus.NOT_SURVEYED] * len(extra)),
    )
