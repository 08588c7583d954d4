"""Writes a degraded copy of a raster, for `degrade` and for Wald's protocol."""

from __future__ import annotations

import math
import os
from collections.abc import Iterator, Sequence
from functools import partial
from itertools import groupby

import numpy as np

from ..core.degradations import JPEG_BLOCK, SHIFTED_BAND, Degradation, make_white_noise, shift_band
from ..core.errors import ParameterError
from ..core.fusion.sensors import compute_mtf_sigma, find_sensor
from ..core.language import tr
from ..core.limits import MAX_BLUR, MAX_RATIO
from ..core.numerics.arrays import Array, Pixels, StoredBands, simplify_mask
from ..core.numerics.histogram import RANGE_PERCENTS, Histogram, Limits, resolve_histograms
from ..core.numerics.kernels import AxisResampler, Resampler, Weights, make_gaussian_kernel
from ..core.numerics.windows import Read, Window, make_window_reader
from ..core.walk import Walk, scale_progress
from ..raster.masks.fill import mask_fill
from ..raster.read.reader import Raster
from ..raster.read.tiling import Tiling, TilingInput, window_side
from ..raster.source import Masking, SourceLike
from ..raster.write.derived import plan_output_tiling, write_derived
from ..raster.write.geotiff import stage_raster
from ..raster.write.staging import Staging

_MAX_READ_SAMPLES = 2**22
_MAX_BAND_SHIFT = 100
_MAX_CLIPPING = 0.99


def write_degraded(
    source: SourceLike,
    output: str | os.PathLike[str],
    degradation: Degradation,
    masking: Masking | None,
    walk: Walk,
    band: int | None = None,
) -> list[str]:
    """Write a degraded copy of a raster, or of one `band`, and return the notes on what was assumed."""
    # The copy has no EXIF orientation, so rotate it as a comparison will rotate the original.
    raster = Raster.open(source, None if band is None else [band], masking, upright=True, keep_cloud=True)
    _check_settings(raster, degradation)
    ratio, band_shift = degradation.ratio, degradation.band_shift
    sigmas = _compute_sigmas(raster, degradation)
    grid = raster.grid.downsample(ratio) if ratio > 1 else raster.grid

    def read_blurred(window: Window) -> Pixels:
        centres = [(np.arange(*window[axis::2]) + 0.5) * ratio - 0.5 for axis in (0, 1)]
        return _blur(raster, centres, sigmas)

    def read_noisy(window: Window) -> Pixels:
        pixels = (
            shift_band(read_blurred, window, grid.shape, band_shift) if band_shift else read_blurred(window)
        )
        if degradation.noise_sigma:
            for index, plane in enumerate(pixels.values):
                plane += degradation.noise_sigma * make_white_noise(window, degradation.seed, index)
        return pixels

    def read_with_artefacts(histograms: list[Histogram], window: Window) -> Pixels:
        extent = window.snap(JPEG_BLOCK).intersect(Window.from_shape(grid.shape))
        pixels = degradation.add_artefacts(read_noisy(extent), extent, histograms, raster.is_byte)
        return make_window_reader(pixels)(window.shift(-extent.top, -extent.left))

    side = walk.window or max(int(window_side(len(raster.bands), 1024) / ratio), 16)
    margins = int(8 * max(sigmas) / ratio + 2 * band_shift) + 4
    with Staging(raster.paths) as staging:
        path = stage_raster(staging, output)
        raster = mask_fill(raster, scale_progress(walk, 0, 0.1))
        tiling = plan_output_tiling(grid.shape, side, [TilingInput(raster, ratio, ratio)], margins)
        read: Read = read_noisy
        start = 0.1
        if degradation.has_artefacts:
            histograms = _compute_histograms(read_noisy, len(sigmas), tiling, scale_progress(walk, 0.1, 0.4))
            read, start = partial(read_with_artefacts, histograms), 0.4
        write_derived(path, raster, grid, tiling, read, scale_progress(walk, start, 1))
    return list(raster.notes)


def _check_settings(raster: Raster, degradation: Degradation) -> None:
    if degradation.band_shift and len(raster.bands) <= SHIFTED_BAND:
        message = tr(
            "{name} has one band, so none can shift against another; set BAND_SHIFT to 0.", name=raster.name
        )
        raise ParameterError(message, cause="single_band", name="BAND_SHIFT")
    for name, value, low, high in (
        ("BLUR_SIGMA", degradation.blur_sigma, 0, MAX_BLUR),
        ("NOISE_SIGMA", degradation.noise_sigma, 0, 1e20),
        ("RATIO", degradation.ratio, 1, min(MAX_RATIO, *raster.shape)),
        ("STRIPES", degradation.stripes, 0, 1),
        ("JPEG_QUALITY", degradation.jpeg_quality, 0, 100),
        ("BAND_SHIFT", degradation.band_shift, 0, _MAX_BAND_SHIFT),
        ("CLIPPING", degradation.clipping, 0, _MAX_CLIPPING),
    ):
        if not low <= value <= high:
            message = tr(
                "{name} is {value:g}; set it between {low:g} and {high:g}.",
                name=name,
                value=value,
                low=low,
                high=high,
            )
            raise ParameterError(message, cause="out_of_range", name=name)


def _compute_sigmas(raster: Raster, degradation: Degradation) -> list[float]:
    """Return each band's total blur: the one asked for, and the sensor's MTF if the raster is reduced."""
    numbers = [band.number for band in raster.bands]
    if degradation.ratio == 1:
        return [degradation.blur_sigma] * len(numbers)
    sensor = find_sensor(degradation.sensor)
    gains = [sensor.pan_gain] if len(numbers) == 1 else sensor.select_gains(numbers, len(numbers))
    return [math.hypot(degradation.blur_sigma, compute_mtf_sigma(gain, degradation.ratio)) for gain in gains]


def _blur(raster: Raster, centres: list[Array], sigmas: list[float]) -> Pixels:
    """Return each band's Gaussian mean of the valid pixels around each centre.

    An output is valid where the nearest input is.
    """
    planes = []
    masks = []
    nearest = [np.floor(positions + 0.5).astype(int) for positions in centres]
    for sigma, bands in groupby(range(len(sigmas)), sigmas.__getitem__):
        radius = int(4 * sigma + 0.5) + 0.501
        rows, columns = (
            Weights.from_kernel(positions, make_gaussian_kernel(max(sigma, 0.1)), radius, size, mirror=True)
            for positions, size in zip(centres, raster.shape)
        )
        resampler = Resampler(AxisResampler(rows), AxisResampler(columns))
        for pixels in _read_bands(raster, list(bands), resampler):
            planes.append(resampler.resample_masked(pixels, np.float64)[0])
            valid = pixels.valid
            masks.append(
                np.ones(planes[-1].shape, bool) if valid is None else resampler.pick(valid[0], *nearest)
            )
    return Pixels(np.array(planes), np.array(masks))


def _read_bands(raster: Raster, bands: list[int], resampler: Resampler) -> Iterator[Pixels]:
    """Yield single bands, read in batches because the chunks of many bands may not all stay cached."""
    batch_size = max(_MAX_READ_SAMPLES // resampler.input_size, 1)
    for first in bands[::batch_size]:
        chosen = slice(first, min(first + batch_size, bands[-1] + 1))
        values, valid = resampler.read_inputs(partial(raster.read, chosen=chosen))
        for index, plane in enumerate(values):
            yield Pixels(
                plane[None], None if valid is None else simplify_mask(valid[index % len(valid)][None])
            )


def _compute_histograms(read: Read, bands: int, tiling: Tiling, walk: Walk) -> list[Histogram]:
    def count(limits: Sequence[Limits | None]) -> list[Histogram]:
        def count_window(window: Window) -> list[Histogram]:
            stored = StoredBands(read(window))
            return [
                Histogram.from_values(stored.band(band).valid_values(), limit)
                for band, limit in enumerate(limits)
            ]

        totals = [Histogram()] * bands
        for parts in tiling.map(walk, count_window):
            totals = [total + part for total, part in zip(totals, parts)]
        return totals

    return resolve_histograms(count, [(RANGE_PERCENTS, None)] * bands)
