"""A raster's georeferencing, whether by geotransform, GCPs or RPCs, and conversions between CRSs."""

from __future__ import annotations

import json
import math
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from osgeo import gdal, osr

from ...core.errors import DataError, ParameterError
from ...core.language import tr
from ...core.numerics.arrays import Array
from ...core.numerics.windows import Shape, Window
from ..open.calls import GdalError, call_gdal

GROUND_TAG = "RSIQA_GROUND"

Affine = tuple[float, ...]
Gcp = tuple[float, float, float, float, float]
"""x, y, z, column, row."""

# Where QGIS draws a raster that has no georeferencing.
UNREFERENCED: Affine = (0.0, 1.0, 0.0, 0.0, 0.0, -1.0)


def parse_crs(crs: str) -> osr.SpatialReference:
    """Parse a CRS from WKT or a code, with x as easting or longitude."""
    reference = osr.SpatialReference()
    try:
        if call_gdal(reference.SetFromUserInput, crs):
            raise GdalError
    except GdalError:
        message = tr("The CRS is not known to GDAL; set one such as EPSG:4326.")
        raise ParameterError(message, cause="unknown_crs") from None
    reference.SetAxisMappingStrategy(osr.OAMS_TRADITIONAL_GIS_ORDER)
    return reference


@lru_cache(maxsize=64)
def is_same_crs(first: str, second: str) -> bool:
    """Return whether two CRSs are equivalent. A missing CRS matches any other."""
    if not first or not second or first == second:
        return True
    options = ["CRITERION=EQUIVALENT_EXCEPT_AXIS_ORDER_GEOGCRS", "IGNORE_DATA_AXIS_TO_SRS_AXIS_MAPPING=YES"]
    return bool(parse_crs(first).IsSame(parse_crs(second), options))


def reproject_points(points: Array, origin: str, target: str) -> Array:
    """Transform (x, y) rows to another CRS. Points outside its domain become infinite."""
    if is_same_crs(origin, target):
        return points
    transformed = np.full(points.shape, np.inf)

    def transform() -> None:
        operation = osr.CoordinateTransformation(parse_crs(origin), parse_crs(target))
        transformed[:] = np.array(operation.TransformPoints(points.tolist()))[:, :2]

    try:
        call_gdal(transform)
    except (GdalError, TypeError):
        # With exceptions on, one point outside the projection fails the whole call.
        if len(points) > 1 and not np.isfinite(transformed).any():
            halves = np.array_split(points, 2)
            return np.concatenate([reproject_points(half, origin, target) for half in halves])
    return transformed


def is_in_area_of_use(point: Array, crs: str, margin: float = 3) -> bool:
    """Return whether a point lies where its CRS is meant for, or within `margin` degrees of that."""
    reference = parse_crs(crs)
    if not (reference.IsGeographic() or reference.IsProjected()):
        return True
    degrees = reference.CloneGeogCS().ExportToWkt()
    longitude, latitude = reproject_points(point[None], crs, degrees)[0].tolist()
    # WKT from a file rarely has the area, which the CRS's code then gives.
    area = reference.GetAreaOfUse()
    if area is None and reference.GetAuthorityName(None) == "EPSG":
        area = parse_crs(f"EPSG:{reference.GetAuthorityCode(None)}").GetAreaOfUse()
    if area is None or not abs(latitude) <= 90:
        return bool(abs(latitude) <= 90)
    width = (area.east_lon_degree - area.west_lon_degree) % 360 or 360
    return bool(
        area.south_lat_degree - margin <= latitude <= area.north_lat_degree + margin
        and (longitude - area.west_lon_degree + margin) % 360 <= width + 2 * margin
    )


@lru_cache(maxsize=64)
def compute_world_width(crs: str) -> float:
    """Return the period of x, in a geographic CRS or a cylindrical one such as Mercator; otherwise 0."""
    reference = parse_crs(crs)
    if reference.IsGeographic():
        return round(2 * math.pi / float(reference.GetAngularUnits()), 6)
    if not reference.IsProjected():
        return 0
    longitudes = np.arange(-175, 180, 10)
    points = np.stack(np.meshgrid(longitudes, [-50.0, 0, 50]), axis=-1).reshape(-1, 2)
    x = reproject_points(points, reference.CloneGeogCS().ExportToWkt(), crs)[:, 0].reshape(3, -1)
    if not np.isfinite(x).all() or np.ptp(x, axis=0).max() > 1e-3:
        return 0
    return abs(float(np.median(np.diff(x[0])))) * len(longitudes)


def _multiply(matrix: Array, points: Array) -> Array:
    """Multiply each point by the matrix, avoiding BLAS, which would keep a thread busy on every core."""
    return np.asarray(np.einsum("ij,nj->ni", matrix, points))


class OriginalExtent(NamedTuple):
    """The extent of an original raster, in the pixels of a downsampled copy. A tag of the copy stores it.

    Rasters that are not both georeferenced are assumed to cover the same ground, but a downsampled one
    covers slightly less if the size is not a multiple of the ratio.
    """

    top: float
    left: float
    height: float
    width: float
    in_pixels: bool = False
    """Whether the geotransform only counts the original's pixels, so that QGIS draws the copy in place."""

    def resample(self, top: float, left: float, step: tuple[float, float]) -> OriginalExtent:
        row_step, column_step = step
        corner = (self.top - top) / row_step, (self.left - left) / column_step
        return OriginalExtent(*corner, self.height / row_step, self.width / column_step, self.in_pixels)

    def locate(self, other: OriginalExtent) -> tuple[tuple[float, float], tuple[float, float]]:
        """Return the other raster's corner and pixel size in this one's pixels, each as (row, column)."""
        row_step, column_step = self.height / other.height, self.width / other.width
        corner = self.top - other.top * row_step, self.left - other.left * column_step
        return corner, (row_step, column_step)

    def to_tag(self, shape: Shape, affine: tuple[float, ...] | None) -> str:
        pixel_affine = affine if self.in_pixels else None
        return json.dumps({"shape": shape, "extent": self[:4], "in_pixels": pixel_affine}, default=float)

    @classmethod
    def from_tag(cls, tag: str | None, shape: Shape, affine: tuple[float, ...]) -> OriginalExtent | None:
        """Parse a tag, or return None if it is stale: other programs copy it when they crop or warp."""
        if not tag:
            return None
        try:
            stored = json.loads(tag)
            top, left, height, width = map(float, stored["extent"])
            if tuple(stored["shape"]) != shape or not (height > 0 and width > 0):
                return None
            in_pixels = bool(stored["in_pixels"] and np.allclose(stored["in_pixels"], affine))
        except (ValueError, TypeError, KeyError):
            return None
        return cls(top, left, height, width, in_pixels)


@dataclass(frozen=True)
class Grid:
    """A raster's size and its geotransform, or else its GCPs or RPCs, or nothing."""

    shape: Shape
    crs: str = ""
    affine: Affine | None = None
    gcps: tuple[Gcp, ...] = ()
    rpcs: dict[str, str] = field(default_factory=dict)
    original_extent: OriginalExtent | None = field(default=None, compare=False)
    """Set only if the raster derives from a downsampled one."""

    @classmethod
    def from_dataset(cls, dataset: gdal.Dataset, crs: str = "") -> Grid:
        shape = (dataset.RasterYSize, dataset.RasterXSize)
        crs = parse_crs(crs).ExportToWkt(["FORMAT=WKT2"]) if crs else ""
        affine = tuple(dataset.GetGeoTransform())
        rpcs = dict(dataset.GetMetadata("RPC") or {})
        is_set = affine != (0, 1, 0, 0, 0, 1)  # what GDAL gives for a raster with none
        invertible = affine[1] * affine[5] != affine[2] * affine[4]
        ground = OriginalExtent.from_tag(dataset.GetMetadataItem(GROUND_TAG), shape, affine)
        if is_set and invertible:
            return cls(shape, crs or dataset.GetProjection(), affine, original_extent=ground)
        if dataset.GetGCPCount() >= 3:
            gcps = tuple(
                (gcp.GCPX, gcp.GCPY, gcp.GCPZ, gcp.GCPPixel, gcp.GCPLine) for gcp in dataset.GetGCPs()
            )
            return cls(shape, crs or dataset.GetGCPProjection(), gcps=gcps, original_extent=ground)
        if "LINE_OFF" in rpcs:
            return cls(shape, parse_crs("EPSG:4326").ExportToWkt(), rpcs=rpcs, original_extent=ground)
        return cls(shape, crs or dataset.GetProjection(), original_extent=ground)

    @property
    def is_georeferenced(self) -> bool:
        return bool(self.affine or self.gcps or self.rpcs) and not self.extent.in_pixels

    @property
    def extent(self) -> OriginalExtent:
        """The extent that is matched to another raster's, if the two are not both georeferenced."""
        return self.original_extent or OriginalExtent(0, 0, *self.shape)

    @cached_property
    def is_geographic(self) -> bool:
        return bool(self.crs and parse_crs(self.crs).IsGeographic())

    @cached_property
    def has_longitudes(self) -> bool:
        """Whether x is a longitude. Global NetCDF grids often have no CRS, but do span 360."""
        if self.crs or not self.affine or self.extent.in_pixels:
            return self.is_geographic
        _, x_step, _, top, _, y_step = self.affine
        width = abs(x_step) * self.shape[1]
        height = abs(y_step) * self.shape[0]
        # Such a grid may repeat its first column, and its cells may reach past the poles.
        spans_360 = 0 <= round(width - 360, 3) <= abs(x_step)
        return spans_360 and height < 186 and abs(top) < 93

    @property
    def world_width(self) -> float:
        """The period of x, or 0 if x does not wrap around."""
        if self.crs:
            return compute_world_width(self.crs)
        return 360 if self.has_longitudes else 0

    @property
    def aspect(self) -> float:
        """A pixel's width over its height."""
        _, a, b, _, d, e = self.affine or UNREFERENCED
        return float(np.hypot(a, d) / np.hypot(b, e))

    @property
    def pixel_size(self) -> float | None:
        """The side of a square of a pixel's area, in map units; None without a geotransform."""
        if self.affine is None:
            return None
        _, a, b, _, d, e = self.affine
        return float(abs(a * e - b * d) ** 0.5)

    @property
    def crs_name(self) -> str:
        return str(parse_crs(self.crs).GetName()) if self.crs else ""

    @property
    def flips(self) -> tuple[int, int]:
        """The row and column steps (1 or -1) that bring a picture of the raster closest to north-up."""
        if self.affine is None:
            return 1, 1
        row_step = -1 if self.affine[5] > 0 else 1
        column_step = -1 if self.affine[1] < 0 else 1
        return row_step, column_step

    def resample(self, window: Window, shape: Shape, step: tuple[float, float]) -> Grid:
        """Return a grid of `shape` from the corner of `window`, with pixels of `step` (rows, columns)."""
        row_step, column_step = step
        extent = self.original_extent and self.original_extent.resample(window.top, window.left, step)
        grid = replace(self, shape=shape, original_extent=extent)
        if self.gcps:
            gcps = tuple(
                (x, y, z, (column - window.left) / column_step, (row - window.top) / row_step)
                for x, y, z, column, row in self.gcps
            )
            return replace(grid, gcps=gcps)
        if self.rpcs:
            rpcs = dict(self.rpcs)
            for axis, start, size in (("LINE", window.top, row_step), ("SAMP", window.left, column_step)):
                offset = float(rpcs[f"{axis}_OFF"].split()[0])
                scale = float(rpcs[f"{axis}_SCALE"].split()[0])
                # RPCs count from the centre of the first pixel.
                rpcs[f"{axis}_OFF"] = repr((offset + 0.5 - start) / size - 0.5)
                rpcs[f"{axis}_SCALE"] = repr(scale / size)
            return replace(grid, rpcs=rpcs)
        _, a, b, _, d, e = self.affine or UNREFERENCED
        x, y = self.to_map(np.array([[window.left, window.top]]))[0].tolist()
        return replace(grid, affine=(x, a * column_step, b * row_step, y, d * column_step, e * row_step))

    def downsample(self, ratio: float) -> Grid:
        """Return a grid with pixels `ratio` times as large, dropping any partly covered pixels."""
        height, width = (int(side / ratio + 1e-6) for side in self.shape)
        original = replace(self, original_extent=self.extent._replace(in_pixels=not self.is_georeferenced))
        return original.resample(Window.from_shape(self.shape), (height, width), (ratio, ratio))

    def crop(self, window: Window) -> Grid:
        return (
            self if window == Window.from_shape(self.shape) else self.resample(window, window.shape, (1, 1))
        )

    def apply_to(self, dataset: gdal.Dataset) -> None:
        if self.gcps:
            dataset.SetGCPs([gdal.GCP(*point) for point in self.gcps], self.crs)
        elif self.rpcs:
            dataset.SetMetadata(self.rpcs, "RPC")
        else:
            if self.affine:
                dataset.SetGeoTransform(self.affine)
            if self.crs:
                dataset.SetProjection(self.crs)

    def to_map(self, pixels: Array) -> Array:
        """Convert (column, row) points to (x, y)."""
        if self.gcps or self.rpcs:
            return self._apply_model(pixels, inverse=False)
        matrix = np.reshape(self.affine or UNREFERENCED, (2, 3))
        return _multiply(matrix[:, 1:], pixels) + matrix[:, 0]

    def to_pixels(self, points: Array) -> Array:
        """Convert (x, y) points to (column, row)."""
        if self.gcps or self.rpcs:
            return self._apply_model(points, inverse=True)
        x, a, b, y, d, e = self.affine or UNREFERENCED
        # Written out, since `linalg.inv` starts BLAS's threads even for a 2 x 2 matrix.
        inverse = np.array([[e, -b], [-d, a]]) / (a * e - b * d)
        return _multiply(inverse, points - (x, y))

    @property
    def centre(self) -> Array:
        """The raster's centre on the map, as one (x, y) row."""
        return self.to_map(np.array([self.shape[::-1]]) / 2)

    def wrap_points(self, points: Array) -> Array:
        """Return a copy of (x, y) points, each wrapped by whole world widths to lie nearest the raster."""
        points = np.array(points)
        if self.world_width:
            points[:, 0] -= np.rint((points[:, 0] - self.centre[0, 0]) / self.world_width) * self.world_width
        return points

    def sample_lattice(self, points_per_side: int) -> Array:
        """Return (column, row) points spread evenly over the raster, edges included."""
        rows, columns = (np.linspace(0, side, points_per_side) for side in self.shape)
        return np.stack(np.meshgrid(columns, rows), axis=-1).reshape(-1, 2)

    def sample_edges(self, points_per_side: int, inset: float = 0) -> Array:
        """Return (column, row) points along the four edges, `inset` pixels inside them."""
        rows, columns = (np.linspace(inset, side - inset, points_per_side) for side in self.shape)
        sides = np.meshgrid(columns, rows[[0, -1]]), np.meshgrid(columns[[0, -1]], rows)
        return np.concatenate([np.stack(pair, axis=-1).reshape(-1, 2) for pair in sides])

    def _apply_model(self, points: Array, *, inverse: bool) -> Array:
        dataset = gdal.GetDriverByName("MEM").Create("", 1, 1, 1)
        self.apply_to(dataset)
        options = []
        if self.rpcs:
            # QGIS draws an RPC raster at the model's mean height.
            mean_height = self.rpcs.get("HEIGHT_OFF", "0").split()[0]
            options.append(f"RPC_HEIGHT={mean_height}")
        try:
            transformer = call_gdal(gdal.Transformer, dataset, None, options)
            transformed, succeeded = call_gdal(transformer.TransformPoints, int(inverse), points.tolist())
        except GdalError:
            message = tr("The raster's GCPs or RPCs are unusable; fix or remove them.")
            raise DataError(message, cause="invalid_georeferencing") from None
        return np.where(np.array(succeeded, bool)[:, None], np.array(transformed)[:, :2], np.inf)
