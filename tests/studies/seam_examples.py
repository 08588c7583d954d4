"""Examples for the seam network: real ground, with simulated seams and with edges that are none."""

import numpy as np
from scipy import ndimage

from rsiqa_plugin.core.scene.defects.seam_network import compute_inputs

from .map_ground import make_billows
from .map_sources import SIDE, load_clear_sources, load_masked_sources

_CELLS = np.s_[..., 2::4, 2::4]
_FIELD_SIDE = SIDE + 48
_ROWS, _COLUMNS = np.mgrid[:_FIELD_SIDE, :_FIELD_SIDE].astype(np.float32) - _FIELD_SIDE / 2
# In grey ranges. A seam that is fainter at some place counts neither way there.
_MIN_VISIBLE_STEP = 0.025


def _make_distances(rng):
    """Return the signed distances from a line that is straight, has corners, or winds."""
    angle = rng.integers(4) * np.pi / 2 if rng.random() < 0.15 else rng.uniform(0, 2 * np.pi)
    sine, cosine = np.sin(angle), np.cos(angle)
    along, across = _ROWS * sine + _COLUMNS * cosine, _ROWS * cosine - _COLUMNS * sine
    across = across + rng.uniform(-25, 25)
    course = rng.random()
    if course < 0.4:
        return across.astype(np.float32)
    if course < 0.5:
        return np.maximum(across, along + rng.uniform(-0.7, 0.7) * across - rng.uniform(0, 30)).astype("f4")
    if course < 0.7:
        knots = np.cumsum(rng.uniform(12, 70, 20)) - 180
        across = across + np.interp(along, knots, rng.normal(0, rng.uniform(3, 12), 20))
    elif course < 0.85:
        radius = rng.uniform(8, 50)
        across = across + radius * rng.uniform(0.15, 1.1) * np.sin(along / radius + rng.uniform(0, 7))
    else:
        wander = ndimage.gaussian_filter1d(rng.normal(0, 1, 400).cumsum(), rng.uniform(1, 8))
        across = across + rng.uniform(0.4, 2) * np.interp(along, np.arange(-200, 200), wander - wander[200])
    return (across / np.hypot(*np.gradient(across)).clip(0.5)).astype(np.float32)


def _measure_roughness(colours):
    return float(np.abs(np.diff(colours[1, ::8])).mean())


def _soften(colours):
    for _ in range(2):
        padded = np.concatenate([colours[:, :1], colours, colours[:, -1:]], axis=1)
        colours = (0.3 * (padded[:, :-2] + padded[:, 2:]) + 0.4 * colours).swapaxes(1, 2)
    return colours


class Examples:
    """An endless, seeded supply of inputs and labels. A label is NaN where it is not known."""

    def __init__(self, seed):
        self.rng = np.random.default_rng(seed)
        self.sources, weights = [], []
        for share, pool in (
            (0.8, load_clear_sources()),
            (0.12, load_masked_sources("cloud_catalogue")),
            (0.08, load_masked_sources("cloud")),
        ):
            # A large image has more edges to learn from.
            sizes = np.array([each.weight * each.valid.size**0.25 for each in pool])
            self.sources += pool
            weights += list(share * sizes / sizes.sum())
        self.weights = np.cumsum(weights)
        self.distances = [_make_distances(self.rng) for _ in range(3000)]
        self.billows = [make_billows(self.rng) for _ in range(100)]

    def draw(self):
        colours, valid = self._crop_ground()
        labels = np.zeros((1, SIDE // 4, SIDE // 4), np.float32)
        choice = self.rng.random()
        if choice < 0.1:
            colours = self._add_other_ground(colours)
        elif choice < 0.14:
            colours = self._add_shadow(colours)
        if self._happens(0.5):
            colours = self._add_seam(colours, labels)
        if self._happens(0.15):
            colours = colours[self.rng.integers(3), None]
        if self._happens(0.08):
            valid = valid & (self._crop_any(self.distances) < self._uniform(0, 30))
        labels[:, ~valid[_CELLS]] = 0
        # The inputs are centred on the mean of the whole image, and this is but a part of one.
        centre = colours[_CELLS].mean(axis=(1, 2), keepdims=True) + self._uniform(-0.12, 0.12)
        return compute_inputs(colours - centre - self._draw_tint(0.02)[: len(colours)], valid), labels

    def _happens(self, chance):
        return self.rng.random() < chance

    def _uniform(self, low, high):
        return low + (high - low) * self.rng.random()

    def _draw_tint(self, deviation):
        return deviation * self.rng.standard_normal((3, 1, 1), np.float32)

    def _crop(self, *arrays):
        top, left = (self.rng.integers(side - SIDE + 1) for side in arrays[0].shape[-2:])
        down, across, is_turned = self.rng.integers(2, size=3)
        crops = [each[..., top : top + SIDE, left : left + SIDE] for each in arrays]
        crops = [each[..., :: 1 - 2 * down, :: 1 - 2 * across] for each in crops]
        return [np.ascontiguousarray(each.swapaxes(-1, -2) if is_turned else each) for each in crops]

    def _crop_any(self, planes):
        return self._crop(planes[self.rng.integers(len(planes))])[0]

    def _crop_ground(self):
        source = self.sources[np.searchsorted(self.weights, self._uniform(0, self.weights[-1]))]
        colours, valid = self._crop(source.colours, source.valid)
        # The grey range of counts is their own, and may be narrow or be widened by something bright.
        gain = float(np.exp(self._uniform(-0.6, 0.5 if source.is_byte else 0.9)))
        colours = colours * (gain * (1 + self._draw_tint(0.08)))
        if self._happens(0.3):
            colours = colours[self.rng.permutation(3)]
        return _soften(colours) if self._happens(0.1) else colours, valid

    def _draw_side(self, feather):
        distances = self._crop_any(self.distances)
        return np.clip(distances / feather + 0.5, 0, 1), distances[_CELLS]

    def _add_other_ground(self, colours):
        """Return a border of two kinds of ground, whose tones differ as little as those at a seam."""
        other, valid = self._crop_ground()
        if max(map(_measure_roughness, (colours, other))) < 0.012 or not valid.all():
            return colours
        gap = (colours - other)[_CELLS].mean(axis=(1, 2), keepdims=True)
        return colours + self._draw_side(self._uniform(1, 4))[0] * (other + gap * self.rng.random() - colours)

    def _add_shadow(self, colours):
        light = self._uniform(0.15, 0.42) * np.array([0.9, 1, 1.15], np.float32)[:, None, None]
        return colours * (1 - self._draw_side(self._uniform(1, 8))[0] * (1 - light))

    def _expose_again(self, colours):
        """Return the same ground in another exposure, or on another day."""
        # A fainter step is lost in the ground, and would teach the network to guess.
        faintest = min(max(_measure_roughness(colours), 0.04), 0.1)
        step = faintest * (0.22 / faintest) ** self.rng.random() * (1 if self._happens(0.7) else -1)
        mean = colours[_CELLS].mean(axis=(1, 2), keepdims=True)
        # From an offset, through a gain, to haze, which lightens and flattens.
        contrast = (0, step / max(float(mean.mean()), 0.25), -2 * step, self._uniform(-0.3, 0.3))
        other = (colours - mean) * (1 + max(contrast[self.rng.integers(4)], -0.4))
        if self._happens(0.3):
            grey = other.mean(axis=0)
            other = grey + (other - grey) * self._uniform(0.4, 1.5)
        if self._happens(0.25):
            other = _soften(other)
        if self._happens(0.25):
            other = np.roll(other, self.rng.integers(-2, 3, 2), (1, 2))
        if self._happens(0.3):
            step = step * (1 + self._uniform(0, 0.3) * self._crop_any(self.billows))
        return other + mean + step * (1 + self._draw_tint((0.1, 0.25, 0.6)[self.rng.integers(3)]))

    def _add_seam(self, colours, labels):
        change = self._expose_again(colours) - colours
        feather = (0.6, 1, self._uniform(1, 4), self._uniform(3, 10))[self.rng.integers(4)]
        share, distances = self._draw_side(feather)
        labels[0] = np.clip(2 - np.abs(distances) / 2.2, 0, 1)
        labels[0, (labels[0] > 0) & (np.abs(change[_CELLS]).max(axis=0) < _MIN_VISIBLE_STEP)] = np.nan
        return colours + share * change
