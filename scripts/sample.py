"""A generated landscape with natural statistics: fields, woods, roads, a town and a lake."""

from __future__ import annotations

import shutil

import numpy as np
from osgeo import gdal

from rsiqa_plugin.core.numerics.arrays import Array
from rsiqa_plugin.core.numerics.filters import correlate, gaussian_taps
from rsiqa_plugin.core.numerics.windows import Window
from rsiqa_plugin.raster.grid import Grid, spatial_reference
from rsiqa_plugin.raster.writer import created, write_planes

SIDE = 1536
BLURRED = Window(128, 896, 640, 1408)
NOISY = Window(896, 128, 1408, 640)
STRIPED = Window(0, 0, SIDE, 768)
HOLE = Window(1152, 1056, 1344, 1312)
DROPPED_ROW = 780
_CROPS = np.array(
    [(96, 122, 66), (132, 146, 80), (184, 168, 116), (150, 122, 92), (74, 104, 60), (200, 186, 140)]
)
_ROOFS = np.array([(176, 96, 76), (205, 200, 192), (112, 112, 120), (152, 84, 66), (226, 222, 214)])


def fractal(side: int, slope: float, rng: np.random.Generator) -> Array:
    """A field of unit variance whose amplitude falls as frequency to the power of -`slope`."""
    frequency = np.hypot(np.fft.fftfreq(side, 1)[:, None], np.fft.rfftfreq(side, 1))
    frequency[0, 0] = np.inf
    field = np.fft.irfft2(np.fft.rfft2(rng.normal(size=(side, side))) / frequency**slope, (side, side))
    return field / field.std()


def _blurred(plane: Array, sigma: float) -> Array:
    taps = gaussian_taps(sigma)
    return correlate(np.pad(plane, len(taps) // 2, mode="symmetric"), taps)


def landscape(side: int = SIDE, seed: int = 1) -> Array:
    """Red, green and blue as (band, row, column) floats from 0 to 255, sharp and clean."""
    rng = np.random.default_rng(seed)
    rows, columns = np.indices((side, side))
    across = 0.96 * columns + 0.28 * rows + 9 * fractal(side, 2.6, rng)
    down = 0.96 * rows - 0.28 * columns + 9 * fractal(side, 2.6, rng) + side
    scene = _fields(across, down, rng)
    canopy = _blurred(rng.normal(size=(side, side)), 1.5) * 5
    woods = fractal(side, 1.7, rng) + 0.05 * canopy > 1.0
    scene[woods] = np.array([48, 76, 46]) * (1 + 0.25 * canopy[woods, None])
    town = np.hypot(rows / side - 0.36, columns / side - 0.33) + 0.025 * fractal(side, 2, rng) < 0.15
    scene[town] = _town(across[town], down[town], rng)
    scene[(np.abs(across % 430 - 215) < 2) | (np.abs(down % 520 - 260) < 2)] = (196, 192, 182)
    scene *= 1 + 0.09 * fractal(side, 1.15, rng)[..., None]
    lake = (
        np.hypot(rows / side - 0.68, (columns / side - 0.68) * 0.85) + 0.012 * fractal(side, 2, rng) < 0.135
    )
    scene[lake] = (38, 66, 92)
    return np.array([_blurred(plane, 0.55) for plane in scene.transpose(2, 0, 1)])


def _fields(across: Array, down: Array, rng: np.random.Generator) -> Array:
    strip = (down // 52).astype(int) % 97
    position = across / rng.uniform(36, 110, 97)[strip] + rng.random(97)[strip]
    field = (strip * 131 + np.floor(position).astype(int)) % 4099
    colours = _CROPS[rng.integers(len(_CROPS), size=4099)] * rng.uniform(0.85, 1.15, (4099, 1))
    scene = colours[field]
    scene[(down % 52 < 1.6) | (position % 1 < 0.025)] = (58, 80, 50)
    return scene


def _town(across: Array, down: Array, rng: np.random.Generator) -> Array:
    plot = ((across // 13) * 71 + down // 11).astype(int) % 4099
    x, y = across % 13, down % 11
    width, depth = rng.uniform(5, 10, 4099)[plot], rng.uniform(4, 8, 4099)[plot]
    colours = np.tile((104.0, 122, 88), (len(plot), 1))
    colours[(x < width + 2) & (y < depth + 2)] = (52, 56, 58)
    roof = (x < width) & (y < depth)
    colours[roof] = _ROOFS[rng.integers(len(_ROOFS), size=4099)[plot[roof]]]
    colours[(across % 65 > 61) | (down % 44 > 41)] = (140, 140, 142)
    return colours


def write_sample(path: str) -> None:
    """The landscape as a georeferenced delivery: a NoData collar, one part blurred and one noisy."""
    rng = np.random.default_rng(2)
    scene = landscape()
    BLURRED.cut(scene)[...] = [BLURRED.cut(_blurred(plane, 2.5)) for plane in scene]
    scene += rng.normal(0, 0.8, scene.shape)
    NOISY.cut(scene)[...] += rng.normal(0, 16, (3, *NOISY.shape))
    y, x = np.indices((SIDE, SIDE)) / SIDE - 0.5
    footprint = (np.abs(x + 0.08 * y) < 0.46) & (np.abs(y - 0.08 * x) < 0.46)
    values = (np.clip(np.rint(scene), 1, 255) * footprint).astype(np.uint8)
    grid = Grid((SIDE, SIDE), spatial_reference("EPSG:32633").ExportToWkt(), (500000, 2, 0, 5400000, 0, -2))
    with created(path, grid, values.dtype, ["red", "green", "blue"], 0) as tiff:
        for number in range(3):
            tiff.dataset.GetRasterBand(number + 1).SetColorInterpretation(gdal.GCI_RedBand + number)
        tiff.write(Window.whole(grid.shape), values)


def write_figure_sample(grid_path: str, figure_path: str) -> None:
    """A global grid, and a published figure of a field that is lower by 1. It needs matplotlib."""
    from matplotlib.figure import Figure

    latitude, longitude = np.meshgrid(np.arange(89, -90, -2), np.arange(-178, 180, 4), indexing="ij")
    crests = np.exp(-(((np.abs(latitude) - 15) / 22) ** 2) - ((longitude - 30) / 75) ** 2)
    published = 5 + 18 * crests + 0.7 * fractal(90, 2, np.random.default_rng(4))
    grid = Grid(published.shape, spatial_reference("EPSG:4326").ExportToWkt(), (-180, 4, 0, 90, 0, -2))
    write_planes(grid_path, grid, {"retrieved": published + 1}, {})
    figure = Figure(figsize=(8, 4))
    axes = figure.add_subplot(title="Electron content", xlabel="Longitude", ylabel="Latitude")
    figure.colorbar(axes.imshow(published, "jet", vmin=0, vmax=30, extent=(-180, 180, -90, 90)), label="TECU")
    axes.grid(color="black", linestyle="--", linewidth=0.5)
    figure.savefig(figure_path)


def write_faulty_sample(sample: str, path: str) -> None:
    """A copy of the sample with stripes in its green band, a dropped line and a hole as well."""
    shutil.copyfile(sample, path)
    tiff = gdal.Open(path, gdal.GA_Update)
    values = tiff.ReadAsArray()
    green = STRIPED.cut(values[1])
    offsets = np.random.default_rng(3).normal(0, 9, STRIPED.width)
    green[...] = np.clip(np.rint(green + offsets), 1, 255) * (green > 0)
    values[:, DROPPED_ROW] = 0
    HOLE.cut(values)[...] = 0
    for number, plane in enumerate(values, 1):
        tiff.GetRasterBand(number).WriteArray(plane)
    tiff.FlushCache()
