"""Where a raster's pixels lie, however it is georeferenced."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache

import numpy as np
from osgeo import gdal, osr

from ..core.errors import RsiqaError
from ..core.language import tr
from ..core.numerics.arrays import Array
from ..core.numerics.windows import Shape, Window
from .calls import GdalError, checked
from .ground import GROUND_TAG, Ground

Affine = tuple[float, ...]
Gcp = tuple[float, float, float, float, float]
"""x, y, z, column, row."""

# Where QGIS draws a raster that has no georeferencing.
_UNREFERENCED: Affine = (0.0, 1.0, 0.0, 0.0, 0.0, -1.0)


def spatial_reference(crs: str) -> osr.SpatialReference:
    """A CRS from WKT or a code, with x as easting or longitude."""
    reference = osr.SpatialReference()
    try:
        if checked(reference.SetFromUserInput, crs):
            raise GdalError
    except GdalError:
        raise RsiqaError(tr("The CRS is not known to GDAL; set one such as EPSG:4326.")) from None
    reference.SetAxisMappingStrategy(osr.OAMS_TRADITIONAL_GIS_ORDER)
    return reference


@lru_cache(maxsize=64)
def same_crs(first: str, second: str) -> bool:
    """A missing CRS is taken to be the other one."""
    if not first or not second or first == second:
        return True
    options = ["CRITERION=EQUIVALENT_EXCEPT_AXIS_ORDER_GEOGCRS", "IGNORE_DATA_AXIS_TO_SRS_AXIS_MAPPING=YES"]
    return bool(spatial_reference(first).IsSame(spatial_reference(second), options))


def reprojected(points: Array, origin: str, target: str) -> Array:
    """(x, y) rows in another CRS; infinite where a point has no place in it."""
    if same_crs(origin, target):
        return points
    moved = np.full(points.shape, np.inf)

    def move() -> None:
        operation = osr.CoordinateTransformation(spatial_reference(origin), spatial_reference(target))
        moved[:] = np.array(operation.TransformPoints(points.tolist()))[:, :2]

    try:
        checked(move)
    except (GdalError, TypeError):
        # With exceptions on, one point outside the projection fails the whole call.
        if len(points) > 1 and not np.isfinite(moved).any():
            halves = np.array_split(points, 2)
            return np.concatenate([reprojected(half, origin, target) for half in halves])
    return moved


@lru_cache(maxsize=64)
def world_width(crs: str) -> float:
    """After how much x repeats: in longitude, and in a cylindrical projection such as Mercator. Else 0."""
    reference = spatial_reference(crs)
    if reference.IsGeographic():
        return round(2 * math.pi / float(reference.GetAngularUnits()), 6)
    if not reference.IsProjected():
        return 0
    longitudes = np.arange(-175, 180, 10)
    points = np.stack(np.meshgrid(longitudes, [-50.0, 0, 50]), axis=-1).reshape(-1, 2)
    x = reprojected(points, reference.CloneGeogCS().ExportToWkt(), crs)[:, 0].reshape(3, -1)
    if not np.isfinite(x).all() or np.ptp(x, axis=0).max() > 1e-3:
        return 0
    return abs(float(np.median(np.diff(x[0])))) * len(longitudes)


def _times(matrix: Array, points: Array) -> Array:
    """The matrix times each point. It avoids BLAS, which would keep a thread busy on every core."""
    return np.asarray(np.einsum("ij,nj->ni", matrix, points))


@dataclass(frozen=True)
class Grid:
    """A raster's size and its geotransform, or else its GCPs or RPCs, or nothing."""

    shape: Shape
    crs: str = ""
    affine: Affine | None = None
    gcps: tuple[Gcp, ...] = ()
    rpcs: dict[str, str] = field(default_factory=dict)
    ground: Ground | None = field(default=None, compare=False)
    """Only if it derives from a reduced raster."""

    @classmethod
    def of(cls, dataset: gdal.Dataset, crs: str = "") -> Grid:
        shape = (dataset.RasterYSize, dataset.RasterXSize)
        crs = spatial_reference(crs).ExportToWkt(["FORMAT=WKT2"]) if crs else ""
        affine = tuple(dataset.GetGeoTransform())
        rpcs = dict(dataset.GetMetadata("RPC") or {})
        is_set = affine != (0, 1, 0, 0, 0, 1)  # what GDAL gives for a raster with none
        invertible = affine[1] * affine[5] != affine[2] * affine[4]
        ground = Ground.of_tag(dataset.GetMetadataItem(GROUND_TAG), shape, affine)
        if is_set and invertible:
            return cls(shape, crs or dataset.GetProjection(), affine, ground=ground)
        if dataset.GetGCPCount() >= 3:
            gcps = tuple((p.GCPX, p.GCPY, p.GCPZ, p.GCPPixel, p.GCPLine) for p in dataset.GetGCPs())
            return cls(shape, crs or dataset.GetGCPProjection(), gcps=gcps, ground=ground)
        if "LINE_OFF" in rpcs:
            return cls(shape, spatial_reference("EPSG:4326").ExportToWkt(), rpcs=rpcs, ground=ground)
        return cls(shape, crs or dataset.GetProjection(), ground=ground)

    @property
    def georeferenced(self) -> bool:
        return bool(self.affine or self.gcps or self.rpcs) and not self.extent.in_pixels

    @property
    def extent(self) -> Ground:
        """The part of it that is laid on another raster, if the two are not both georeferenced."""
        return self.ground or Ground(0, 0, *self.shape)

    @cached_property
    def geographic(self) -> bool:
        return bool(self.crs and spatial_reference(self.crs).IsGeographic())

    @cached_property
    def longitudes(self) -> bool:
        """Whether x is a longitude. Global NetCDF grids often have no CRS, but do span 360."""
        if self.crs or not self.affine or self.extent.in_pixels:
            return self.geographic
        _, x_step, _, top, _, y_step = self.affine
        width = abs(x_step) * self.shape[1]
        height = abs(y_step) * self.shape[0]
        # Such a grid may repeat its first column, and its cells may reach past the poles.
        spans_360 = 0 <= round(width - 360, 3) <= abs(x_step)
        return spans_360 and height < 186 and abs(top) < 93

    @property
    def world_width(self) -> float:
        """After how much x repeats, or 0 if it does not."""
        if self.crs:
            return world_width(self.crs)
        return 360 if self.longitudes else 0

    @property
    def aspect(self) -> float:
        """A pixel's width over its height."""
        _, a, b, _, d, e = self.affine or _UNREFERENCED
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
        return str(spatial_reference(self.crs).GetName()) if self.crs else ""

    @property
    def flips(self) -> tuple[int, int]:
        """Steps (1 or -1) along rows and columns that turn a picture of it closest to north-up."""
        if self.affine is None:
            return 1, 1
        row_step = -1 if self.affine[5] > 0 else 1
        column_step = -1 if self.affine[1] < 0 else 1
        return row_step, column_step

    def resampled(self, window: Window, shape: Shape, step: tuple[float, float]) -> Grid:
        """A grid of `shape` from the corner of `window`, each pixel `step` (rows, columns) of these."""
        down, across = step
        moved = replace(
            self, shape=shape, ground=self.ground and self.ground.resampled(window.top, window.left, step)
        )
        if self.gcps:
            gcps = tuple(
                (x, y, z, (column - window.left) / across, (row - window.top) / down)
                for x, y, z, column, row in self.gcps
            )
            return replace(moved, gcps=gcps)
        if self.rpcs:
            rpcs = dict(self.rpcs)
            for axis, start, size in (("LINE", window.top, down), ("SAMP", window.left, across)):
                offset = float(rpcs[f"{axis}_OFF"].split()[0])
                scale = float(rpcs[f"{axis}_SCALE"].split()[0])
                # RPCs count from the centre of the first pixel.
                rpcs[f"{axis}_OFF"] = repr((offset + 0.5 - start) / size - 0.5)
                rpcs[f"{axis}_SCALE"] = repr(scale / size)
            return replace(moved, rpcs=rpcs)
        _, a, b, _, d, e = self.affine or _UNREFERENCED
        x, y = self.to_map(np.array([[window.left, window.top]]))[0].tolist()
        return replace(moved, affine=(x, a * across, b * down, y, d * across, e * down))

    def reduced(self, ratio: float) -> Grid:
        """With pixels `ratio` times as large, and none that it would only partly fill."""
        height, width = (int(side / ratio + 1e-6) for side in self.shape)
        original = replace(self, ground=self.extent._replace(in_pixels=not self.georeferenced))
        return original.resampled(Window.whole(self.shape), (height, width), (ratio, ratio))

    def cropped(self, window: Window) -> Grid:
        return self if window == Window.whole(self.shape) else self.resampled(window, window.shape, (1, 1))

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
        """(column, row) rows as (x, y) rows."""
        if self.gcps or self.rpcs:
            return self._modelled(pixels, inverse=False)
        matrix = np.reshape(self.affine or _UNREFERENCED, (2, 3))
        return _times(matrix[:, 1:], pixels) + matrix[:, 0]

    def to_pixels(self, points: Array) -> Array:
        """(x, y) rows as (column, row) rows."""
        if self.gcps or self.rpcs:
            return self._modelled(points, inverse=True)
        x, a, b, y, d, e = self.affine or _UNREFERENCED
        # Written out, since `linalg.inv` starts BLAS's threads even for a 2 x 2 matrix.
        inverse = np.array([[e, -b], [-d, a]]) / (a * e - b * d)
        return _times(inverse, points - (x, y))

    @property
    def centre(self) -> Array:
        """Its middle on the map, as one (x, y) row."""
        return self.to_map(np.array([self.shape[::-1]]) / 2)

    def beside(self, points: Array) -> Array:
        """A copy of (x, y) rows, each moved by whole turns of the world to lie nearest to the raster."""
        points = np.array(points)
        if self.world_width:
            points[:, 0] -= np.rint((points[:, 0] - self.centre[0, 0]) / self.world_width) * self.world_width
        return points

    def lattice(self, points_a_side: int) -> Array:
        """(column, row) of points spread evenly over the raster, edges included."""
        rows, columns = (np.linspace(0, side, points_a_side) for side in self.shape)
        return np.stack(np.meshgrid(columns, rows), axis=-1).reshape(-1, 2)

    def rim(self, points_a_side: int, inset: float = 0) -> Array:
        """(column, row) of points along its four edges, `inset` pixels within them."""
        rows, columns = (np.linspace(inset, side - inset, points_a_side) for side in self.shape)
        sides = np.meshgrid(columns, rows[[0, -1]]), np.meshgrid(columns[[0, -1]], rows)
        return np.concatenate([np.stack(pair, axis=-1).reshape(-1, 2) for pair in sides])

    def _modelled(self, points: Array, *, inverse: bool) -> Array:
        carrier = gdal.GetDriverByName("MEM").Create("", 1, 1, 1)
        self.apply_to(carrier)
        options = []
        if self.rpcs:
            # QGIS draws an RPC raster at the model's mean height.
            mean_height = self.rpcs.get("HEIGHT_OFF", "0").split()[0]
            options.append(f"RPC_HEIGHT={mean_height}")
        try:
            transformer = checked(gdal.Transformer, carrier, None, options)
            moved, succeeded = checked(transformer.TransformPoints, int(inverse), points.tolist())
        except GdalError as error:
            raise RsiqaError(
                tr(
                    "The raster's GCPs or RPCs do not place it ({reason}); mend or remove them.",
                    reason=error,
                )
            ) from None
        return np.where(np.array(succeeded, bool)[:, None], np.array(moved)[:, :2], np.inf)
