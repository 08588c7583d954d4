"""Examples for the scene network: real cloud, and real ground under simulated air, light and faults."""

import numpy as np

from rsiqa_plugin.core.scene.cell_network import average_blocks
from rsiqa_plugin.core.scene.map_network import compute_inputs

from .map_ground import make_billows
from .map_sources import (
    CAST,
    FEATURELESS,
    OBSCURED,
    OPAQUE,
    SHADOW,
    SIDE,
    load_clear_sources,
    load_masked_sources,
    paint_clear_sources,
)

_PAINTED_SHARE = 0.35
_CELLS = np.s_[..., 2::4, 2::4]
_ROWS, _COLUMNS = np.mgrid[:SIDE, :SIDE].astype(np.float32) - SIDE / 2


def _colour(*values):
    return np.array(values, np.float32).reshape(-1, 1, 1)


def _ramp(values, low, high):
    return np.clip((values - low) / (high - low), 0, 1)


def _make_blur_matrix(sigma):
    matrix = np.exp(-0.5 * np.minimum(((_ROWS - _COLUMNS) / sigma) ** 2, 50))
    return matrix / matrix.sum(axis=1, keepdims=True)


def _lift_clouds(sources):
    """Yield the opacity of real clouds, read from their brightness over dark and even ground."""
    for source in sources:
        grey, cloudy = source.colours.mean(axis=0), source.labels[OBSCURED] == 1
        if len(grey) >= 256 and 0.15 < cloudy.mean() < 0.95:
            ground, top = np.percentile(grey[~cloudy], 80), np.percentile(grey[cloudy], 97)
            if ground < 0.25 and top > ground + 0.25:
                yield _ramp(grey, ground, top).astype(np.float32)


class Examples:
    """An endless, seeded supply of inputs and labels. A label is NaN where it is not known."""

    def __init__(self, seed, painted=8000):
        self.rng = np.random.default_rng(seed)
        catalogue = load_masked_sources("cloud_catalogue")
        cloudless = [each for each in catalogue if not each.labels[OBSCURED].any()]
        ground = load_clear_sources()
        pools = {
            "catalogue": catalogue,
            "cloudless": cloudless,
            "chips": load_masked_sources("cloud"),
            "ground": ground,
            "painted": paint_clear_sources(self.rng, ground, painted),
        }
        self.pools = {name: (pool, np.cumsum([each.weight for each in pool])) for name, pool in pools.items()}
        self.clouds = list(_lift_clouds(catalogue))
        self.billows = [make_billows(self.rng) for _ in range(600)]
        self.noise = self.rng.standard_normal((3, 512, 512), np.float32)

    def draw_batch(self, size, hard):
        """Return `size` examples, of which `hard` are of the kinds that are learnt slowly."""
        return [self.draw_hard() if place < hard else self.draw() for place in range(size)]

    def draw(self):
        choice = self.rng.random()
        if choice < 0.39:
            pool = "catalogue" if choice < 0.28 else "cloudless" if choice < 0.32 else "chips"
            colours, valid, labels, is_byte = self._crop_source(pool)
            if self._happens(0.4):
                colours = self._vary_tones(colours * self._uniform(0.9, 1.5))
            if is_byte and self._happens(0.3) and 0.05 < labels[OBSCURED].mean() < 0.8:
                colours = self._restretch(colours, labels)
            is_byte = not self._happens(0.15 if is_byte else 0.65)
        else:
            colours, valid, labels, is_byte = self._crop_source("cloudless" if choice < 0.43 else "")
            colours, is_byte = self._vary_ground(colours, labels, is_byte)
            colours = self._add_fault(colours, labels, is_byte)
        return self._deliver(colours, valid, labels, is_byte)

    def draw_hard(self):
        """Return ground much as it was delivered: clear, or under a faint veil or a soft shadow."""
        colours, valid, labels, is_byte = self._crop_source()
        choice = self.rng.random()
        if choice < 0.42 and is_byte:
            colours = self._darken(colours)
            field = _ramp(self._crop_any(self.billows), self._uniform(-2.2, 0), 2)
            if self._happens(0.3):
                field = np.sqrt(self._crop_any(self.clouds))
            # The light that the veil adds, as a share of the ground's.
            glow = field * self._uniform(0.7, 2.2) + self._uniform(0, 0.3)
            labels[OBSCURED] = _ramp(glow[_CELLS], 0.2, 0.45)
            air = self._tint(0.08) * self._uniform(0.5, 0.9)
            opacity = np.minimum(glow * (float(colours.mean()) + 0.02) / float(air.mean()), 0.9)
            colours = self._cover(colours, labels, opacity, air)
        elif choice < 0.6:
            blur = _make_blur_matrix(self._uniform(1.5, 5))
            colours = self._add_shadow(colours, labels, blur @ self._draw_patch() @ blur.T)
        elif choice < 0.68:
            colours = self._blur(colours, labels)
        return self._deliver(colours, valid, labels, is_byte)

    def draw_lookalike(self):
        """Return clear ground that resembles a veil or a cast: blurred and spoilt, or dark water."""
        colours, valid, labels, is_byte = self._crop_source("ground")
        if labels[FEATURELESS].mean() > 0.7 and len(colours) == 3 and is_byte:
            hue = _colour(self._uniform(0.1, 0.8), 1, self._uniform(0.4, 1.6)) * self._uniform(0.05, 0.22)
            colours = np.rint(400 * hue * colours / (colours.mean(axis=(1, 2), keepdims=True) + 0.01)) / 400
            return self._deliver(colours, valid, labels, is_byte)
        if self._happens(0.5):
            colours = colours.mean(axis=0, keepdims=True)
        if self._happens(0.4):
            low, high = np.percentile(colours[_CELLS], (0.5, 99.5)).tolist()
            colours = (colours - low) / max(high - low, 0.15) * self._uniform(0.7, 1)
        matrix = _make_blur_matrix(self._uniform(0.4, 2.2))
        colours = matrix @ colours @ matrix.T
        labels[FEATURELESS] = 0 if labels[FEATURELESS].mean() < 0.6 else np.nan
        if self._happens(0.3):  # or the network would learn that no cloud lies over blurred ground
            colours = self._add_cloud(self._darken(colours), labels)[: len(colours)]
            is_byte = self._happens(0.4)
        elif self._happens(0.55):
            colours = colours + self._crop(self.noise)[0][: len(colours)] * self._uniform(0.003, 0.04)
        else:  # coarse compression, which keeps little but each block's mean
            means, step = average_blocks(colours, 4), self._uniform(0.005, 0.04)
            means, rounded = (
                each.repeat(4, 1).repeat(4, 2) for each in (means, np.rint(means / step) * step)
            )
            colours = rounded + (colours - means) * (np.abs(colours - means) > step * self.rng.random())
        return self._deliver(colours, valid, labels, is_byte)

    def _happens(self, chance):
        return self.rng.random() < chance

    def _uniform(self, low, high):
        return low + (high - low) * self.rng.random()

    def _tint(self, deviation):
        return _colour(*np.exp(self.rng.normal(0, deviation, 3)))

    def _crop(self, *arrays):
        top, left = (self.rng.integers(side - SIDE + 1) for side in arrays[0].shape[-2:])
        down, across, is_turned = self.rng.integers(2, size=3)
        crops = [each[..., top : top + SIDE, left : left + SIDE] for each in arrays]
        crops = [each[..., :: 1 - 2 * down, :: 1 - 2 * across] for each in crops]
        return [each.swapaxes(-1, -2) if is_turned else each for each in crops]

    def _crop_any(self, planes):
        return np.ascontiguousarray(self._crop(planes[self.rng.integers(len(planes))])[0])

    def _crop_source(self, name=""):
        """Return a crop from a pool, or else from clear ground."""
        pool, weights = self.pools[name or ("painted" if self._happens(_PAINTED_SHARE) else "ground")]
        source = pool[np.searchsorted(weights, self._uniform(0, weights[-1]))]
        colours, valid, labels = self._crop(source.colours, source.valid, source.labels)
        return colours.copy(), valid.copy(), labels[_CELLS].astype(np.float32), source.is_byte

    def _vary_tones(self, colours):
        colours = colours ** self._uniform(0.75, 1.25) * self._uniform(0.8, 1.2)
        return colours * self._tint(0.04)[: len(colours)]

    def _restretch(self, colours, labels):
        """Return a cloudy scene as a careless stretch leaves it: tinted, and with the cloud clipped."""
        labels[CAST] = np.nan
        white = np.percentile(colours[_CELLS], self._uniform(75, 100)) + 0.02
        black, cold = self._uniform(0, 0.55) ** 2, self._uniform(-0.18, 0.28)
        colours = black + (1 - black) * np.minimum(colours / float(white), 1)
        tint = _colour(1 - cold, 1, 1 + cold * self.rng.random()) * self._tint(0.04)
        return colours * tint[: len(colours)] * self._uniform(0.6, 1)

    def _vary_ground(self, colours, labels, is_byte):
        """Return the same ground as another sensor or supplier might deliver it."""
        if self._happens(0.7):
            colours = self._vary_tones(colours)
        if len(colours) == 3 and self._happens(0.3):
            grey = colours.mean(axis=0)
            colours = np.maximum(grey + (colours - grey) * self._uniform(0.4, 1.6), 0)
        if labels[FEATURELESS].mean() > 0.7 and self._happens(0.5):
            # Water comes in every shade of blue, green and brown.
            warmth = self._uniform(-0.5, 0.2)
            colours = colours * _colour(1 + warmth, self._uniform(1, 1.2), 1 - warmth / 2)
        if not is_byte and self._happens(0.4):
            dark = np.percentile(colours[_CELLS], 1, axis=(1, 2), keepdims=True).astype(np.float32)
            dark *= self._uniform(0.6, 1)
            return np.maximum(colours - dark, 0) / (1 - dark * 0.9), True
        if is_byte and self._happens(0.2):
            # Counts carry the light of the clear air, or an offset.
            blue = self._uniform(0, 0.4)
            offset = _colour(1 - blue, 1, 1 + blue) * self._uniform(0, 1.8) ** 2 * float(colours.mean())
            return (colours ** self._uniform(1, 1.6) + offset) * self._tint(0.08), False
        if is_byte and self._happens(0.15):
            return self._darken(colours), True
        if is_byte and self._happens(0.15):
            colours = colours * 0.9 + self._uniform(0, 0.08)
        return colours, is_byte

    def _darken(self, colours):
        """Return ground as dark as forest is in a picture whose scale leaves room for cloud."""
        return colours * min(self._uniform(0.07, 0.22) / (float(colours.mean()) + 1e-3), 1)

    def _add_fault(self, colours, labels, is_byte):
        choice = self.rng.random()
        # In counts, an even veil cannot be told from an offset.
        if choice < 0.11 and is_byte:
            return self._add_even_haze(colours, labels)
        if choice < 0.25:
            return self._add_thin_cloud(colours, labels)
        if choice < 0.35:
            return self._add_cloud(colours, labels)
        if choice < 0.44:
            return self._add_shadow(colours, labels, self._draw_patch())
        if choice < 0.52 and len(colours) == 3:
            return self._add_cast(colours, labels, is_byte)
        if choice < 0.59:
            return self._blur(colours, labels)
        if choice < 0.605:
            return self._make_dead_frame(labels)
        if choice < 0.62:
            return self._paint(colours, labels)
        if choice < 0.635:
            return self._squeeze_contrast(colours, labels)
        if choice < 0.74:
            return self._add_other_fault(colours, labels)
        return colours

    def _draw_air(self, low, high):
        blue = self._uniform(-0.05, 0.11)
        return _colour(1 - blue, 1, 1 + blue) * self._tint(0.025) * self._uniform(low, high)

    def _draw_patch(self):
        """Return a soft-edged region, from 0 to 1."""
        if self._happens(0.25):
            distance = np.hypot(_ROWS - self._uniform(-50, 50), _COLUMNS - self._uniform(-50, 50))
            return 0.5 + 0.5 * np.tanh((self._uniform(15, 75) - distance) / self._uniform(3, 16))
        if self._happens(0.3):
            return _ramp(self._crop_any(self.clouds), 0.05, self._uniform(0.3, 0.6))
        field = self._crop_any(self.billows) - self._uniform(-0.4, 1)
        return _ramp(field / self._uniform(0.1, 0.6), -1, 1)

    def _add_even_haze(self, colours, labels):
        air = self._draw_air(0.45, 0.88)
        least = max(0.33, 0.25 / float(air.mean()))
        opacity = self._uniform(least, 0.76)
        opacity = opacity + self._crop_any(self.billows) * self._uniform(0, 0.04)
        is_dark = colours.mean() < 0.3
        colours = colours + opacity * (air - colours)
        red, green, blue = colours.mean(axis=(1, 2))[[0, len(colours) // 2, -1]]
        # An even veil over even ground looks like paler ground, and over red ground like sand.
        is_pale_sea = is_dark and green > 0.42 and blue > green
        is_telling = (labels[FEATURELESS].mean() < 0.75 or is_pale_sea) and red < 1.12 * blue
        labels[OBSCURED] = 1 if is_telling else np.nan
        labels[OPAQUE] = 0
        labels[FEATURELESS][labels[FEATURELESS] > 0.5] = np.nan
        return colours

    def _add_thin_cloud(self, colours, labels):
        if self._happens(0.4):
            field = self._crop_any(self.clouds)
        else:
            field = _ramp(self._crop_any(self.billows), self._uniform(-2.5, 0.3), 2.5)
        if self._happens(0.4):
            colours = self._darken(colours)
        air, ground = self._draw_air(0.65, 1), float(colours.mean())
        # A veil shows the more, the darker the ground.
        visibility = 1 + float(air.mean()) / (ground + 0.06)
        opacity = field * self._uniform(0.8, 2.4) + self._happens(0.5) * self._uniform(0, 0.45)
        opacity = np.minimum(opacity / visibility, 0.85)
        labels[OBSCURED] = _ramp(opacity[_CELLS] * visibility, 0.22, 0.45)
        return self._cover(colours, labels, opacity, air)

    def _add_cloud(self, colours, labels):
        if self._happens(0.25):
            colours = self._darken(colours)
        if self._happens(0.55):
            depth = self._crop_any(self.clouds) * self._uniform(1, 2.2)
        elif self._happens(0.3):
            depth = self._draw_patch()
        else:
            depth = (self._crop_any(self.billows) - self._uniform(-1.5, 1.4)) / self._uniform(0.3, 1.6)
        opacity = np.clip(depth, 0, 1)
        if self._happens(0.4):
            shadow = np.roll(_ramp(opacity, 0.1, 0.6), self.rng.integers(-35, 36, 2), (0, 1))
            colours = self._add_shadow(colours, labels, shadow)
        air = self._draw_air(min(max(0.5, float(colours.mean()) + 0.25), 0.95), 1.1)
        if self._happens(0.25):  # a low sun, or a picture balanced for forest
            air = air * _colour(1, self._uniform(0.92, 1), self._uniform(0.75, 0.95))
        air = air * (1 + self._uniform(0, 0.14) * (np.minimum(depth, 2.5) - 1))
        labels[OBSCURED] = _ramp(opacity[_CELLS], 0.08, 0.25)
        labels[SHADOW] *= 1 - labels[OBSCURED]
        return self._cover(colours, labels, opacity, air)

    @staticmethod
    def _cover(colours, labels, opacity, air):
        labels[OPAQUE] = np.where(labels[OBSCURED] > 0.5, _ramp(opacity[_CELLS], 0.35, 0.65), np.nan)
        labels[FEATURELESS] *= 1 - labels[OBSCURED]
        return colours + opacity * (air - colours)

    def _add_shadow(self, colours, labels, patch):
        labels[SHADOW] = _ramp(patch[_CELLS], 0.3, 0.6)
        if patch.mean() > 0.9:
            labels[SHADOW] = np.nan
        blue = self._happens(0.7) * self._uniform(0, 0.25)
        light = _colour(1 - blue, 1, 1 + blue) * self._uniform(0.22, 0.58)
        # The air's own light is not shaded.
        floor = colours[_CELLS].min(axis=(1, 2), keepdims=True) * (self._happens(0.5) * self.rng.random())
        return colours - (colours - floor) * patch * (1 - light)

    def _add_cast(self, colours, labels, is_byte):
        patch = self._draw_patch() if self._happens(0.2) else np.ones((SIDE, SIDE), np.float32)
        is_telling = labels[FEATURELESS].mean() < 0.6
        labels[CAST] = _ramp(patch[_CELLS], 0.3, 0.7) if is_telling else np.nan
        labels[FEATURELESS][labels[FEATURELESS] > 0.5] = np.nan
        if is_byte and self._happens(0.4):
            # Ground that only the sky lights, brightened afterwards; or a magenta veil.
            is_blue = self._happens(0.7)
            veil = (_colour(0.22, 0.38, 0.64) if is_blue else _colour(0.6, 0.42, 0.72)) * self._tint(0.08)
            labels[OBSCURED][patch[_CELLS] > 0.3] = np.nan
            labels[SHADOW] = np.nan if patch.min() > 0.5 or not is_blue else labels[CAST]
            return colours + patch * self._uniform(0.4, 0.75) * (veil * self._uniform(0.75, 1.15) - colours)
        direction = self.rng.normal(0, 1, 3)
        if self._happens(0.65):
            direction = 0.25 * direction + ((-1, -0.2, 1) if self._happens(0.6) else (0.6, -1, 0.8))
        direction = (direction - direction.mean()) / np.ptp(direction)
        gains = np.exp(direction * (self._uniform(0.6, 1.25) if is_byte else self._uniform(1, 1.5)))
        return colours * (1 + patch * (_colour(*gains) - 1))

    def _blur(self, colours, labels):
        sigma = float(np.exp(self._uniform(-0.4, 2.7)))
        matrix = _make_blur_matrix(sigma)
        blurred = matrix @ colours if self._happens(0.2) else matrix @ colours @ matrix.T
        if sigma > 2:
            labels[FEATURELESS] = 0 if labels[FEATURELESS].mean() < 0.6 else np.nan
        if self._happens(0.25):
            blurred = colours + self._draw_patch() * (blurred - colours)
        return np.rint(blurred * 400) / 400

    def _paint(self, colours, labels):
        """Return ground with a flat, hard-edged fill."""
        region = (np.abs(_ROWS - self._uniform(-50, 50)) < self._uniform(10, 60)) & (
            np.abs(_COLUMNS - self._uniform(-50, 50)) < self._uniform(10, 45)
        )
        labels[FEATURELESS][region[_CELLS]] = 0
        return np.where(region, np.float32(min(self._uniform(0, 1.6), 1)), colours)

    def _squeeze_contrast(self, colours, labels):
        mean = colours.mean(axis=(1, 2), keepdims=True)
        # Pale ground of little contrast is what haze looks like.
        labels[OBSCURED] = np.nan if mean.mean() > 0.36 else 0
        return mean + (colours - mean) * self._uniform(0.1, 0.5)

    def _make_dead_frame(self, labels):
        labels[FEATURELESS] = 0
        level = self._uniform(0.01, 0.15 if self._happens(0.5) else 0.6)
        noise = self._crop(self.noise)[0][: 3 if self._happens(0.6) else 1]
        return self._tint(0.015) * level + noise * float(np.exp(self._uniform(-5.8, -2.8)))

    def _add_other_fault(self, colours, labels):
        """Return ground that is spoiled or unusual, but has none of the network's classes."""
        choice = self.rng.integers(8)
        if choice == 0:
            labels[FEATURELESS][labels[FEATURELESS] > 0] = np.nan
            return colours + self._crop(self.noise)[0][: len(colours)] * self._uniform(0.005, 0.05)
        if choice == 1:
            return np.rint(colours * self._uniform(0.1, 0.5) * 500) / 500
        if choice == 2:
            labels[FEATURELESS][labels[FEATURELESS] > 0] = np.nan
            return np.minimum(colours * self._uniform(1.3, 2), 1)
        if choice == 3:  # stripes
            lines = self._crop(self.noise)[0][0]
            return colours + (lines[:1] if self._happens(0.5) else lines[:, :1]) * self._uniform(0.005, 0.04)
        if choice == 4 or len(colours) == 1:  # a seam
            return colours * np.where(self._draw_half_plane(), np.float32(self._uniform(0.65, 1.35)), 1)
        if choice == 5:
            band = self.rng.integers(3)
            colours[band] = np.roll(colours[band], self.rng.integers(-3, 4, 2), (0, 1))
            return colours
        if choice == 6:
            labels[CAST] = np.nan
            return colours[self.rng.permutation(3)]
        red, green, blue = colours
        infrared = red + np.maximum(2 * green - red - blue, 0) * self._uniform(1.5, 4)
        return np.stack([infrared * self._uniform(1, 1.3), red, green])

    def _draw_half_plane(self):
        angle = self._uniform(0, 2 * np.pi)
        return _ROWS * float(np.sin(angle)) + _COLUMNS * float(np.cos(angle)) < self._uniform(-15, 50)

    def _deliver(self, colours, valid, labels, is_byte):
        """Return the inputs and labels, at times of a single band, and at times with NoData."""
        if len(colours) == 3 and self._happens(0.15):
            is_pan = self._happens(0.5)
            colours = colours.mean(axis=0, keepdims=True) if is_pan else colours[self.rng.integers(3), None]
            if not np.all(labels[CAST] == 0):
                labels[[OBSCURED, SHADOW]] = np.where(labels[[OBSCURED, SHADOW]] > 0, 1, np.nan)
        if len(colours) == 1:
            labels[CAST] = np.nan
        if self._happens(0.12):
            valid &= self._draw_half_plane() if self._happens(0.7) else self._crop_any(self.billows) < 0.8
        if not is_byte:
            # The scale is the whole image's, whose brightest part may lie outside the crop.
            white = float(np.sort(colours[_CELLS], axis=None)[-4 * len(colours)]) + 1e-3
            colours = colours * (self._uniform(0.5 if self._happens(0.3) else 0.8, 0.92) / white)
        labels[:, average_blocks(valid.astype(np.float32), 4) == 0] = np.nan
        colours = np.clip(colours, 0, 1).astype(np.float32, copy=False)
        return compute_inputs(colours, valid, is_byte=is_byte), labels
