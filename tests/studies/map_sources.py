"""The real images that the scene network learns from, each at several scales and with its labels."""

import re
import zlib
from collections import Counter
from pathlib import Path
from typing import NamedTuple

import numpy as np
from osgeo import gdal

from rsiqa_plugin.core.scene.cell_network import average_blocks
from rsiqa_plugin.core.scene.map_network import scale_colours
from rsiqa_plugin.sample.scene import generate_landscape

from . import map_ground
from .split import Sample, list_samples

SIDE = 112
"""The side of an example, in the network's input pixels."""
OBSCURED, OPAQUE, SHADOW, FEATURELESS, CAST = range(5)
_THICK, _THIN, _SHADOW, _UNKNOWN = 1, 2, 3, 255
# Pixels of the image to one of the input, and how often each is drawn. The product's is 2.
_SCALES = {1: 0.2, 2: 0.6, 3: 0.1, 4: 0.1}
_SMOOTH_GROUND = re.compile(r"sea(?!_ice)|water|lake|river|beach|coast|harbour|snow|desert")
_CLEAR_LABEL = re.compile(r"sound.*|(smear|oversharpened|heavy_jpeg|blur) (clear|slight)")
_CLOUD_LIKE_GROUND = re.compile(r"sea|water|beach|snow|glacier|desert|white|airport|estuary")


class Source(NamedTuple):
    colours: np.ndarray
    valid: np.ndarray
    labels: np.ndarray
    """A plane for each output, with NaN where it is not known."""
    is_byte: bool
    weight: float


def is_for_validation(group):
    """Say whether a group of the tuning side is kept out of the fit, to choose thresholds on."""
    return zlib.crc32(group.encode()) % 9 == 5


def read_colours(sample):
    """Return red, green and blue or the one band, the valid mask, and whether they are bytes."""
    values = gdal.Open(str(sample.path)).ReadAsArray()
    values = values.reshape(-1, *values.shape[-2:])
    if len(values) == 12:  # Sentinel-2, whose first band is for aerosols
        values = values[3:0:-1]
    values = values[2::-1] if sample.band_names.startswith("blue") else values[:3]
    return values, np.isfinite(values).all(axis=0) & (values > 0).any(axis=0), values.dtype == np.uint8


def read_mask(sample):
    paths = list(sample.path.parent.glob(f"{sample.path.stem}_mask.*"))
    return gdal.Open(str(paths[0])).ReadAsArray() if paths else None


def _reduce(planes, factor):
    height, width = (side // factor * factor for side in planes.shape[-2:])
    return average_blocks(planes[..., :height, :width], factor)


def _mirror_to_size(planes):
    return np.pad(planes, [(0, 0), *((0, max(SIDE - side, 0)) for side in planes.shape[1:])], "symmetric")


def _measure_texture(colours):
    """Return the local mean of the gradient, relative to the brightness, at each pixel."""
    grey = colours.mean(axis=0)
    texture = (np.abs(np.diff(grey, axis=0))[:, 1:] + np.abs(np.diff(grey, axis=1))[1:]) / 2
    blocks = np.pad(_reduce(texture / (np.minimum(grey[1:, 1:], 0.5) + 0.1), 4), 1, "edge")
    blocks = np.lib.stride_tricks.sliding_window_view(blocks, (3, 3)).mean(axis=(2, 3))
    texture = blocks.repeat(4, axis=0).repeat(4, axis=1)
    return np.pad(texture, [(0, a - b) for a, b in zip(grey.shape, texture.shape)], "edge")


def _label_pixels(sample, colours, mask):
    labels = np.zeros((5, *colours.shape[1:]), np.float32)
    labels[OPAQUE] = np.nan
    if mask is None:
        return labels
    labels[OBSCURED] = np.isin(mask, (_THICK, _THIN))
    if sample.path.parent.name == "cloud_catalogue":
        # Its masks do not tell thick from thin, but its thumbnails share one scale of brightness.
        grey = colours.mean(axis=0)
        labels[OPAQUE] = np.where(mask == _THICK, np.clip((grey - 0.2) / 0.25, 0, 1), np.nan)
    else:
        labels[OPAQUE] = np.select([mask == _THICK, mask == _THIN], [1, 0], np.nan)
        labels[CAST] = np.nan if "8-bit" in sample.label else 0
    if (mask == _SHADOW).any():
        labels[SHADOW] = mask == _SHADOW
    elif labels[OBSCURED].any():
        labels[SHADOW] = np.where(labels[OBSCURED], 0, np.nan)
    labels[:, mask == _UNKNOWN] = np.nan
    return labels


def _label_featureless(colours, *, is_smooth, gain=1):
    smooth, rough = (0.022, 0.045) if is_smooth else (0.011, 0.024)
    return np.clip((rough - gain * _measure_texture(colours)) / (rough - smooth), 0, 1)


def _build_scales(sample, weight, image=None):
    bands, valid, is_byte = image or read_colours(sample)
    colours = scale_colours(bands, valid, is_byte=is_byte)
    labels = _label_pixels(sample, colours, read_mask(sample))
    is_smooth = _SMOOTH_GROUND.search(sample.ground or sample.path.stem)
    for factor, share in _SCALES.items():
        if factor > 2 and min(valid.shape) < 80 * factor:
            continue
        reduced = _reduce(colours, factor)
        own = labels[:, factor // 2 :: factor, factor // 2 :: factor]
        own = own[:, : reduced.shape[1], : reduced.shape[2]].copy()
        featureless = _label_featureless(reduced, is_smooth=is_smooth, gain=1.5 if factor == 1 else 1)
        own[FEATURELESS] = featureless * (1 - own[OBSCURED])
        if sample.label.startswith(("blur", "smear")):
            own[FEATURELESS] = np.nan
        whole = _mirror_to_size(_reduce(valid[None].astype(np.float32), factor))[0] > 0.99
        yield Source(_mirror_to_size(reduced), whole, _mirror_to_size(own), is_byte, weight * share)


def _list_training_samples(folder):
    samples = list_samples(folder, held_out=False)
    return [each for each in samples if not is_for_validation(each.group) and each.band_names != "mask"]


def load_masked_sources(folder):
    """Return the images of a folder that have masks of cloud."""
    samples = [each for each in _list_training_samples(folder) if not each.path.stem.startswith("pair_")]
    return [each for sample in samples if read_mask(sample) is not None for each in _build_scales(sample, 1)]


def load_clear_sources():
    """Return sound ground, weighted so that no group dominates and what looks like cloud is common."""
    samples = [each for each in _list_training_samples("real") if _CLEAR_LABEL.fullmatch(each.label)]
    samples += [each for each in _list_training_samples("cloud") if each.path.stem.endswith("_clear")]
    for folder in "scenes", "more_scenes":
        scenes = _list_training_samples(folder)
        samples += [each for each in scenes if not re.search("cloud|landsat7_coast", each.path.stem)]
    sizes = Counter(each.group for each in samples)
    sources = []
    for sample in samples:
        is_like_cloud = _CLOUD_LIKE_GROUND.search(sample.ground or sample.path.stem)
        sources += _build_scales(sample, (2 if is_like_cloud else 1) / sizes[sample.group] ** 0.3)
    drawn = Sample(Path("drawn"), "", "", "", "")
    return [*sources, *_build_scales(drawn, 3, (generate_landscape(768), np.ones((768, 768), bool), True))]


def paint_clear_sources(rng, real_sources, count):
    """Return invented ground with the textures of the real."""
    grounds = [
        each.colours
        for each in real_sources
        if each.is_byte and each.valid.all() and len(each.colours) == 3
        if min(each.valid.shape) >= map_ground.SIDE and each.labels[FEATURELESS].mean() < 0.4
    ]
    painter, valid = map_ground.Painter(rng, grounds), np.ones((map_ground.SIDE,) * 2, bool)
    sources = []
    for _ in range(count):
        colours = painter.paint()
        labels = np.zeros((5, *valid.shape), np.float16)
        labels[OPAQUE] = np.nan
        labels[FEATURELESS] = _label_featureless(colours, is_smooth=True)
        sources.append(Source(colours, valid, labels, True, 1))
    return sources
