"""Blurs a raster, lowers its resolution, and adds noise and other faults."""

from __future__ import annotations

import math
import os
from collections.abc import Iterator, Sequence
from functools import partial
from itertools import groupby

import numpy as np

from ..core.errors import RsiqaError
from ..core.fusion.sensors import find_sensor, mtf_sigma
from ..core.language import tr
from ..core.limits import MOST_BLUR, MOST_RATIO
from ..core.numerics import jpeg
from ..core.numerics.arrays import Array, Pixels, unless_all
from ..core.numerics.greyrange import RANGE_PERCENTS
from ..core.numerics.histogram import Histogram, Limits, resolved
from ..core.numerics.kernels import Line, Resampler, Weights, gaussian
from ..core.numerics.stored import StoredBands
from ..core.numerics.white_noise import white_noise
from ..core.numerics.windows import Read, Shape, Window, reader_of
from ..core.spoiling import SHIFTED_BAND, Spoiling, with_shifted_band
from ..core.walk import Walk, cancellable, stage
from ..raster.derived import output_tiling, write_derived
from ..raster.fill import searched_for_fill
from ..raster.reader import Raster
from ..raster.source import Masking, SourceLike
from ..raster.staging import Staging
from ..raster.tiling import Reading, Tiling, window_side

_READ_SAMPLES = 2**22
_MOST_SHIFT = 100
_MOST_CLIPPING = 0.99


@cancellable
def degrade(
    source: SourceLike,
    output: str | os.PathLike[str],
    *,
    blur_sigma: float = 0.0,
    noise_sigma: float = 0.0,
    seed: int = 0,
    ratio: float = 1.0,
    sensor: str = "generic",
    masking: Masking | None = None,
    walk: Walk | None = None,
    stripes: float = 0.0,
    jpeg_quality: int = 0,
    band_shift: float = 0.0,
    clipping: float = 0.0,
    band: int | None = None,
) -> list[str]:
    """Write a blurred, coarser, noisier or otherwise faulty copy of a raster, as `rsiqa:degrade` does.

    Parameters
    ----------
    source : path or Source
    output : path
        A GeoTIFF, which keeps the source's type, NoData and georeferencing.
    blur_sigma : float
        The standard deviation of a Gaussian blur, in pixels of the source.
    noise_sigma : float
        The standard deviation of white Gaussian noise, in the raster's units after its scale and offset.
    seed : int
        The same seed gives the same noise.
    ratio : float
        Above 1, pixels become this many times larger, through the MTF of `sensor`.
    sensor : str
        Such as "WorldView-2". A raster of one band is taken to be its pan.
    masking : Masking, optional
    walk : Walk, optional
    stripes : float
        The rms of a random offset for each column of each band, as a share of the grey range.
    jpeg_quality : int
        From 1 to 100, the loss of JPEG at that quality, band by band. 0 for none.
    band_shift : float
        How far the second band moves to the right, in pixels of the output.
    clipping : float
        The share of each band that is clipped at a ceiling. 8-bit data is brightened to put that at 255.
    band : int, optional
        Only this band, counted from 1, such as the pan of a product. By default all that hold imagery.

    Returns
    -------
    list of str
        Notes on what was assumed.
    """
    walk = walk or Walk()
    # The copy has no EXIF orientation, so it is turned as a comparison will turn its original.
    raster = Raster.open(source, None if band is None else [band], masking, upright=True, keep_cloud=True)
    spoiling = Spoiling(stripes, clipping, jpeg_quality, seed, raster.is_byte)
    _check(raster, blur_sigma, noise_sigma, ratio, band_shift, spoiling)
    sigmas = [blur_sigma] * len(raster.bands)
    grid = raster.grid
    if ratio > 1:
        optics = find_sensor(sensor)
        numbers = [each.number for each in raster.bands]
        gains = [optics.pan_gain] if len(numbers) == 1 else optics.gains(numbers, len(numbers))
        sigmas = [math.hypot(blur_sigma, mtf_sigma(gain, ratio)) for gain in gains]
        grid = grid.reduced(ratio)

    def blurred(window: Window) -> Pixels:
        centres = [(np.arange(*window[axis::2]) + 0.5) * ratio - 0.5 for axis in (0, 1)]
        return _filtered(raster, centres, sigmas)

    def noisy(window: Window) -> Pixels:
        values, valid = (
            with_shifted_band(blurred, window, grid.shape, band_shift) if band_shift else blurred(window)
        )
        if noise_sigma:
            for position, plane in enumerate(values):
                plane += noise_sigma * white_noise(window, seed, position)
        return Pixels(values, valid)

    side = walk.window or max(int(window_side(len(raster.bands), 1024) / ratio), 16)
    margins = int(8 * max(sigmas) / ratio + 2 * band_shift) + 4
    with Staging(raster.paths) as staging:
        path = staging.path_for(output)
        raster = searched_for_fill(raster, stage(walk, 0, 0.1))
        tiling = output_tiling(grid.shape, side, [Reading(raster, ratio, ratio)], margins)
        if spoiling.is_wanted:
            histograms = _histograms(noisy, len(sigmas), tiling, stage(walk, 0.1, 0.4))
            spoiled = partial(_spoiled, noisy, grid.shape, spoiling, histograms)
            write_derived(path, raster, grid, tiling, spoiled, stage(walk, 0.4, 1))
        else:
            write_derived(path, raster, grid, tiling, noisy, stage(walk, 0.1, 1))
    return list(raster.notes)


def _histograms(read: Read, bands: int, tiling: Tiling, walk: Walk) -> list[Histogram]:
    def count(limits: Sequence[Limits | None]) -> list[Histogram]:
        def of_window(window: Window) -> list[Histogram]:
            stored = StoredBands(read(window))
            return [Histogram.of(stored.band(band).valid_values(), own) for band, own in enumerate(limits)]

        totals = [Histogram()] * bands
        for parts in tiling.map(walk, of_window):
            totals = [total + part for total, part in zip(totals, parts)]
        return totals

    return resolved(count, [(RANGE_PERCENTS, None)] * bands)


def _spoiled(
    read: Read, shape: Shape, spoiling: Spoiling, histograms: list[Histogram], window: Window
) -> Pixels:
    extent = window.snapped(jpeg.SIDE).clipped(Window.whole(shape))
    return reader_of(spoiling.applied(read(extent), extent, histograms))(
        window.moved(-extent.top, -extent.left)
    )


def _check(
    raster: Raster, blur_sigma: float, noise_sigma: float, ratio: float, band_shift: float, spoiling: Spoiling
) -> None:
    if band_shift and len(raster.bands) <= SHIFTED_BAND:
        raise RsiqaError(
            tr(
                "{name} has one band, so none can shift against another; set BAND_SHIFT to 0.",
                name=raster.name,
            )
        )
    for name, value, low, high in (
        ("BLUR_SIGMA", blur_sigma, 0, MOST_BLUR),
        ("NOISE_SIGMA", noise_sigma, 0, 1e20),
        ("RATIO", ratio, 1, min(MOST_RATIO, *raster.shape)),
        ("STRIPES", spoiling.stripes, 0, 1),
        ("JPEG_QUALITY", spoiling.jpeg_quality, 0, 100),
        ("BAND_SHIFT", band_shift, 0, _MOST_SHIFT),
        ("CLIPPING", spoiling.clipping, 0, _MOST_CLIPPING),
    ):
        if not low <= value <= high:
            raise RsiqaError(
                tr(
                    "{name} is {value:g}; set it between {low:g} and {high:g}.",
                    name=name,
                    value=value,
                    low=low,
                    high=high,
                )
            )


def _filtered(raster: Raster, centres: list[Array], sigmas: list[float]) -> Pixels:
    """Each band's Gaussian mean of the valid pixels round each centre; valid where the nearest one is."""
    planes = []
    masks = []
    nearest = [np.floor(places + 0.5).astype(int) for places in centres]
    for sigma, alike in groupby(range(len(sigmas)), sigmas.__getitem__):
        radius = int(4 * sigma + 0.5) + 0.501
        rows, columns = (
            Weights.of(places, gaussian(max(sigma, 0.1)), radius, size, mirror=True)
            for places, size in zip(centres, raster.shape)
        )
        resampler = Resampler(Line(rows), Line(columns))
        for pixels in _inputs(raster, list(alike), resampler):
            planes.append(resampler.masked(pixels, np.float64)[0])
            valid = pixels.valid
            masks.append(
                np.ones(planes[-1].shape, bool) if valid is None else resampler.picked(valid[0], *nearest)
            )
    return Pixels(np.array(planes), np.array(masks))


def _inputs(raster: Raster, bands: list[int], resampler: Resampler) -> Iterator[Pixels]:
    """Band by band, but read together: the chunks under a window of many bands may not all stay cached."""
    together = max(_READ_SAMPLES // resampler.input_size, 1)
    for first in bands[::together]:
        chosen = slice(first, min(first + together, bands[-1] + 1))
        values, valid = resampler.inputs(partial(raster.read, chosen=chosen))
        for index, plane in enumerate(values):
            yield Pixels(plane[None], None if valid is None else unless_all(valid[index % len(valid)][None]))
