"""Patches of sound real ground, with and without simulated faults, for the detail network.

An image is (row, column, band), with 0 black and 1 white. A label of NaN counts neither way.
"""

import io
import re

import numpy as np
from osgeo import gdal
from PIL import Image
from scipy import ndimage

from rsiqa_plugin.core.scene.detail_network import OUTPUTS, PATCH_SIDE

from .degradations import motion_blur, resize
from .split import list_samples

# Groups of the tuning side that training never sees, so that limits can be set on them.
JUDGING_GROUPS = {
    "tcd", "express", "cnn-matching", "cnn-registration", "geo-deep-learning", "DOTA", "RSI-CB256",
    "Satellite_Imagery_Analysis", "IceFloeTracker.jl",
}  # fmt: skip
_SIDE = PATCH_SIDE + 16
_ROWS, _COLUMNS = np.indices((_SIDE, _SIDE), np.float32) - _SIDE / 2
_REGULAR_GROUND = re.compile("row|solar|green|park|orchard|plantation|harbour|vineyard|depot|marina|wave")


def read_ground(path):
    values = gdal.Open(str(path)).ReadAsArray()
    values = values.reshape(-1, *values.shape[-2:])
    values = values[1:4] if len(values) > 8 else values[:3] if len(values) > 2 else values[:1]
    if values.dtype == np.uint8:
        return np.ascontiguousarray(values.transpose(1, 2, 0), np.float32) / 255
    values = np.nan_to_num(values.transpose(1, 2, 0).astype(np.float32))
    low, high = np.percentile(values, (0.5, 99.5), axis=(0, 1))
    return np.ascontiguousarray(0.04 + 0.92 * (values - low) / (high - low), np.float32)


def map_bands(image, change):
    return np.stack([change(image[..., band]) for band in range(image.shape[2])], axis=-1)


def blur(image, sigma):
    return ndimage.gaussian_filter(image, (sigma, sigma, 0), truncate=3)


def measure_texture(image):
    return (
        float(np.abs(np.diff(image[::4], axis=1)).mean() + np.abs(np.diff(image[:, ::4], axis=0)).mean()) / 2
    )


def draw_log_uniform(rng, low, high):
    return float(low * (high / low) ** rng.random())


def draw_field(rng, size):
    """Return a smooth random field of standard deviation about 1, with features of `size` pixels."""
    return 1.2 * resize(rng.standard_normal((int(_SIDE / size) + 2,) * 2), (_SIDE, _SIDE))


def draw_axes(rng, upright=0.3):
    """Return the coordinates along and across a random direction, and its angle."""
    angle = rng.integers(4) * np.pi / 2 if rng.random() < upright else rng.uniform(0, 2 * np.pi)
    sine, cosine = float(np.sin(angle)), float(np.cos(angle))
    return _ROWS * sine + _COLUMNS * cosine, _ROWS * cosine - _COLUMNS * sine, angle


def draw_side(rng, feather=0.0, reach=18):
    """Return the weight of one side of a straight, bent or winding line."""
    along, across, _ = draw_axes(rng)
    shape = rng.random()
    if shape < 0.3:
        across = across + rng.uniform(2, 7) * draw_field(rng, rng.uniform(8, 40))
    elif shape < 0.45:
        across = across + rng.uniform(-0.7, 0.7) * np.abs(along - rng.uniform(-15, 15))
    return np.clip((across - rng.uniform(-reach, reach)) / (feather + 0.01) + 0.5, 0, 1)[..., None]


def compress(image, quality):
    buffer = io.BytesIO()
    Image.fromarray(np.rint(255 * image.clip(0, 1)).astype(np.uint8).squeeze()).save(
        buffer, "JPEG", quality=int(quality)
    )
    return np.atleast_3d(np.asarray(Image.open(buffer), np.float32)) / 255


def sharpen(image, labels, amount, radius):
    edge = ndimage.gaussian_filter1d(np.repeat([0.0, 1.0], 12), 0.6)
    overshoot = (edge + amount * (edge - ndimage.gaussian_filter1d(edge, radius))).max() - 1
    labels["overshoot"] = overshoot
    labels["oversharpened"] = 1 if overshoot > 0.36 else 0 if overshoot < 0.2 else np.nan
    return image + amount * (image - blur(image, radius))


def add_rows(image, other, rng):
    """Add panels, greenhouses, crops or waves, which hide the ground or vary as sensor stripes do not."""
    along, across, _ = draw_axes(rng, 0.5)
    period = draw_log_uniform(rng, 2.5, 22)
    kind = rng.random()
    if kind > 0.45:
        across = across + rng.uniform(0, 0.15 if kind < 0.85 else 0.6) * period * draw_field(rng, 25)
    wave = np.sin(2 * np.pi * across / period)
    cover = np.clip((wave - rng.uniform(-0.6, 0.6)) * period / rng.uniform(5, 12) + 0.5, 0, 1)
    if rng.random() < 0.5:
        cover *= np.clip(
            2 * np.sin(along * 2 * np.pi / draw_log_uniform(rng, 4, 70)) + rng.uniform(1, 2.5), 0, 1
        )
    if kind > 0.45:
        cover *= np.clip(0.6 + 0.25 * draw_field(rng, 2.5) + 0.25 * draw_field(rng, 20), 0, 1)
        cover *= rng.uniform(0.15, 1)
    cover = cover[..., None] * (draw_side(rng, 1, 30) if rng.random() < 0.5 else 1)
    colour = rng.uniform(0.05, 0.9) + rng.normal(0, 0.05, image.shape[2])
    return image + cover * (colour + rng.uniform(0, 0.4) * (other - other.mean()) - image)


def add_boundary(image, other, rng):
    """Add the edge of other ground or of a shadow, which is no seam."""
    side = draw_side(rng, rng.uniform(1, 3))
    if rng.random() < 0.6:
        return image + side * (other - image)
    return image * (1 - side * (1 - rng.uniform(0.2, 0.5) * np.linspace(0.9, 1.2, image.shape[2])))


def add_stripes(image, labels, rng):
    _, across, angle = draw_axes(rng, 0.55)
    offsets = rng.normal(size=rng.choice([2, 3, 4, 6, 8, 10, 16, 20]) if rng.random() < 0.4 else 128)
    if rng.random() < 0.25:
        offsets *= np.abs(offsets) >= np.quantile(np.abs(offsets), 0.85)
    offsets = (offsets - offsets.mean()) / offsets.std()
    position = across / rng.choice([1] * 9 + [2, 2, 3, 4, 6]) + 200.01
    line = position.astype(int)
    stripes = offsets.take(line, mode="wrap")
    kind = rng.random()
    if kind < 0.2:
        stripes += (position - line) * (offsets.take(line + 1, mode="wrap") - stripes)
    elif kind < 0.28:
        stripes = 1.4 * np.sin(across * 2 * np.pi / draw_log_uniform(rng, 2.5, 16))
    # Fainter stripes cannot be seen in one patch, and would teach the network to guess.
    faintest = max(0.007, measure_texture(image) * (0.35 if abs(np.sin(2 * angle)) < 1e-6 else 0.7))
    amplitude = faintest * draw_log_uniform(rng, 1, 4 if rng.random() < 0.85 else 10)
    stripes = amplitude * stripes[..., None] * _draw_bands(image, rng)
    labels["striping"] = 1
    return image + stripes * (image / max(image.mean(), 0.1) if rng.random() < 0.25 else 1)


def _draw_bands(image, rng):
    bands = image.shape[2]
    return np.eye(bands)[rng.integers(bands)] if rng.random() < 0.2 else 1


def add_noise(image, labels, rng):
    labels["noise"] = 1
    if rng.random() < 0.08:
        hit = rng.random(image.shape) < draw_log_uniform(rng, 0.005, 0.08)
        return np.where(hit, rng.integers(2, size=image.shape), image)
    noise = rng.standard_normal(image.shape if rng.random() < 0.75 else (_SIDE, _SIDE, 1), np.float32)
    if rng.random() < 0.25:
        noise = blur(noise, rng.uniform(0.4, 0.8))
    noise *= draw_log_uniform(rng, np.clip(0.8 * measure_texture(image), 0.022, 0.05), 0.14) / noise.std()
    if rng.random() < 0.25:
        noise = noise * np.sqrt(image.clip(0) / max(image.mean(), 0.1))
    return image + noise * _draw_bands(image, rng)


def add_halos(image, labels, rng):
    return sharpen(image, labels, draw_log_uniform(rng, 1.3, 6), rng.uniform(0.9, 3))


def add_blocks(image, labels, rng):
    labels.update(blocking=1, overshoot=np.nan)
    return compress(image, rng.uniform(5, 32))


def enlarge(image, labels, rng):
    kernel = rng.choice(
        [Image.NEAREST, Image.NEAREST, Image.BILINEAR, Image.BICUBIC, Image.BICUBIC, Image.LANCZOS]
    )
    factor = rng.choice([2, 2, 3, 3, 4, draw_log_uniform(rng, 1.5, 8), draw_log_uniform(rng, 1.5, 4)])
    side = int(np.ceil(_SIDE / factor))
    small = map_bands(image, lambda band: resize(band, (side, side), Image.BOX))
    small = small if rng.random() < 0.5 else image[:side, :side]
    labels["upsampled"] = 1
    return map_bands(small, lambda band: resize(band, (round(side * factor),) * 2, kernel))[:_SIDE, :_SIDE]


def add_smear(image, labels, rng):
    """Move the ground along the line of sight, as a wrong or rough height model does."""
    along, _, angle = draw_axes(rng, 0.2)
    kind = rng.random()
    if kind < 0.3:
        shift = along * (1 / draw_log_uniform(rng, 3.5, 14) - 1)
        if rng.random() < 0.4:
            shift = np.minimum(shift, rng.uniform(0, 15))
        shift = shift + rng.uniform(0, 1.5) * draw_field(rng, rng.uniform(8, 30))
    else:
        # Crowns lean over, each stretched on its near side.
        size = rng.uniform(14, 50)
        phase = along / size + rng.uniform(0.1, 0.45) * draw_field(rng, size * rng.uniform(0.6, 1.3))
        near = rng.uniform(0.55, 0.85)
        shift = -size * near * rng.uniform(0.8, 1.1) * np.interp(phase % 1, (0, near, 1), (0, 1, 0))
        if kind > 0.7:
            shift = size * rng.uniform(0.3, 0.6) * draw_field(rng, size * 0.7)
        shift = shift + rng.uniform(0, 1.6) * draw_field(rng, rng.uniform(4, 10))
    sideways = rng.uniform(0, 1.5) * draw_field(rng, rng.uniform(8, 30)) * (rng.random() < 0.5)
    rows = _ROWS + _SIDE / 2 + shift * np.sin(angle) + sideways * np.cos(angle)
    columns = _COLUMNS + _SIDE / 2 + shift * np.cos(angle) - sideways * np.sin(angle)
    order = int(rng.random() < 0.7)
    labels.update(smear=1, upsampled=np.nan, overshoot=np.nan)
    return map_bands(
        image, lambda band: ndimage.map_coordinates(band, (rows, columns), order=order, mode="mirror")
    )


def add_seam(image, labels, rng):
    bands = image.shape[2]
    other = np.roll(image, rng.integers(-3, 4, 2), (0, 1)) if rng.random() < 0.4 else image
    kind = rng.random()
    step = draw_log_uniform(rng, np.clip(2 * measure_texture(image), 0.04, 0.1), 0.2) * rng.choice([-1, 1])
    if kind < 0.35:
        other = other * (1 + np.clip(step / max(image.mean(), 0.2), -0.35, 0.5))
    elif kind < 0.6:
        other = other + step
    elif kind < 0.8:
        other = other + rng.uniform(0.2, 0.5) * (min(image.mean() + rng.uniform(0.25, 0.5), 1) - other)
    elif kind < 0.9 and bands == 3:
        other = other + step * rng.permutation([0.7, 0, -0.7])
    else:
        other = blur(other, rng.uniform(1, 2)) + step / 2
    other = other * (1 + rng.normal(0, 0.04, bands) * (rng.random() < 0.6))
    labels["seam"] = 1
    return image + draw_side(rng, rng.choice([0, 0, 0, 1, rng.uniform(2, 12)])) * (other - image)


def add_speckle(image, labels, rng):
    """Make the ground a radar's backscatter, shown as amplitude, intensity or decibels."""
    grey = image.mean(axis=2, keepdims=True)
    power = np.exp((grey - grey.mean()) / (grey.std() + 0.02) * rng.uniform(0.1, 1.8))
    power = power * (1 + 40 * (rng.random(power.shape) < rng.choice([0, 0.001, 0.01]) * power))
    looks = rng.choice([1, 1, 2, 3, 4, 5, 8])
    echoes = np.sqrt(power) * rng.standard_normal((_SIDE, _SIDE, 2 * looks), np.float32)
    intensity = np.square(blur(echoes, rng.uniform(0.2, 1.4))).mean(axis=2, keepdims=True)
    intensity /= intensity.mean()
    labels.update(dict.fromkeys(("noise", "oversharpened", "overshoot"), np.nan), speckle=1)
    if rng.random() < 0.2:
        return rng.uniform(0.3, 0.7) + np.log10(intensity + 1e-4) / rng.uniform(2, 4)
    return draw_log_uniform(rng, 0.06, 0.55) * intensity ** rng.choice([0.5, 0.5, 0.5, 0.7, 1])


_FAULTS = (add_stripes, add_noise, add_halos, add_blocks, enlarge, add_smear, add_seam, add_speckle, None)
_SHARES = (0.17, 0.07, 0.08, 0.04, 0.05, 0.1, 0.11, 0.05, 0.33)


class Examples:
    def __init__(self, rng):
        self.rng = rng
        samples = [
            sample
            for folder in ("real", "scenes", "more_scenes")
            for sample in list_samples(folder, held_out=False)
            if sample.group not in JUDGING_GROUPS
            and (folder != "real" or re.fullmatch(r"sound.*|(haze|thin_cloud|cloud) \w+", sample.label))
        ]
        self.grounds = [read_ground(sample.path) for sample in samples]
        self.weights = np.array(
            [
                (2.5 if _REGULAR_GROUND.search(sample.ground + sample.path.name) else 1)
                * (0.4 if re.search("soft|haze|cloud", sample.label) else 1)
                for sample in samples
            ]
        )
        self.weights /= self.weights.sum()
        self.radar = [
            read_ground(sample.path)[..., :1]
            for sample in list_samples("real", held_out=False)
            if sample.label.startswith("SAR") and sample.group not in JUDGING_GROUPS
        ]

    def draw_ground(self, bands, ground=None):
        rng = self.rng
        if ground is None:
            ground = self.grounds[rng.choice(len(self.grounds), p=self.weights)]
        side = min(int(_SIDE * rng.uniform(1.2, 3)) if rng.random() < 0.3 else _SIDE, *ground.shape[:2])
        top, left = (rng.integers(length - side + 1) for length in ground.shape[:2])
        image = ground[top : top + side, left : left + side]
        if bands == 1:
            image = image[..., rng.integers(image.shape[2]), None]
        if side != _SIDE:
            kernel = rng.choice([Image.BOX, Image.BICUBIC, Image.LANCZOS])
            image = map_bands(image, lambda band: resize(band, (_SIDE, _SIDE), kernel))
        if rng.random() < 0.6:
            mean = image.mean()
            gains = draw_log_uniform(rng, 0.6, 1.6), rng.normal(1, 0.05, image.shape[2])
            image = ((image - mean) * gains[0] + mean * rng.uniform(0.7, 1.25)) * gains[1]
        image = image[..., ::-1] if rng.random() < 0.15 else image
        return np.broadcast_to(image, (_SIDE, _SIDE, bands)).astype(np.float32)

    def draw(self):
        """Return a patch as (3 bands, row, column), and its labels in the order of `OUTPUTS`."""
        rng = self.rng
        labels = dict.fromkeys(OUTPUTS, 0.0)
        bands = rng.choice([1, 3])
        image = self.draw_ground(bands)
        fault = _FAULTS[rng.choice(len(_FAULTS), p=_SHARES)]
        choice = rng.random() * (1 if fault is None else 6)
        if choice < 0.22:
            image = add_rows(image, self.draw_ground(bands), rng)
        elif choice < 0.3:
            image = add_boundary(image, self.draw_ground(bands), rng)
        elif choice < 0.35:
            image = blur(image, rng.uniform(0.5, 2.5))
        elif choice < 0.39 and fault is None:
            length, angle = rng.uniform(3, 13), rng.uniform(0, np.pi)
            image = map_bands(image, lambda band: motion_blur(band, length, angle))
        if fault:
            # Halos, smear and enlargement leave no trace on flat ground.
            is_flat = measure_texture(image) < 0.005
            image = fault(image.astype(np.float32), labels, rng)
            if fault is add_speckle and rng.random() < 0.35:
                image = self.draw_ground(1, self.radar[rng.integers(len(self.radar))])
                labels["speckle"] = float(np.median(image) > 0.01)
            if is_flat and fault in (add_halos, add_smear, enlarge):
                labels.update(oversharpened=0, smear=0, upsampled=np.nan, overshoot=np.nan)
        if fault in (None, add_smear, add_seam, add_stripes) and rng.random() < 0.15:
            image = sharpen(image, labels, rng.uniform(0.2, 0.9), rng.uniform(0.6, 1.4))
        if fault is not add_blocks:
            if rng.random() < 0.15:
                image = image + rng.uniform(0, 0.009) * rng.standard_normal(image.shape, np.float32)
            if rng.random() < (0.3 if fault is None else 0.2):
                image = compress(image, rng.uniform(60 if fault is None else 75, 96))
        if rng.random() < 0.8:
            image = np.rint(255 * image.clip(0, 1)) / 255
        top, left = rng.integers(4, 13, 2)
        patch = np.rot90(image[top : top + PATCH_SIDE, left : left + PATCH_SIDE], rng.integers(4))
        return patch.transpose(2, 0, 1), list(labels.values())
