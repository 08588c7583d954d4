"""Invented clear ground for the scene network, since the real images show too little that is pale or built.

Each piece has the texture of real ground, in other colours and shapes.
"""

import numpy as np
from PIL import Image, ImageDraw, ImageFilter

from rsiqa_plugin.core.scene.cell_network import average_blocks

SIDE = 128
# Shapes are drawn at twice the size, and averaged.
_CANVAS = 2 * SIDE
# The range of a material's tone, and those of its red and blue over its green.
_MATERIALS = {
    "plants": ((0.08, 0.6), (0.65, 1.0), (0.5, 0.9)),
    "water": ((0.05, 0.45), (0.4, 0.95), (0.65, 1.3)),
    "soil": ((0.25, 0.65), (1.05, 1.3), (0.7, 0.93)),
    "sand": ((0.5, 0.85), (1.04, 1.16), (0.76, 0.93)),
    "paving": ((0.25, 0.8), (0.94, 1.08), (0.88, 1.1)),
    "white": ((0.75, 1.0), (0.96, 1.03), (0.95, 1.04)),
    "paint": ((0.1, 0.7), (0.5, 1.8), (0.5, 1.6)),
}
_LAND = ("plants", "plants", "water", "soil", "sand", "paving")
_BUILT = ("paving", "paving", "paving", "sand", "white", "white", "paint")
_ROADS = ("paving", "paving", "sand", "soil", "white")


def make_billows(rng, side=256):
    """Return a random field of unit deviation, whose detail fades with a random power."""
    frequency = np.hypot(np.fft.fftfreq(side)[:, None], np.fft.rfftfreq(side))
    if rng.random() < 0.8:
        amplitude = (frequency + rng.uniform(0.002, 0.02)) ** -rng.uniform(1.7, 2.8)
    else:
        amplitude = np.exp(-2 * (np.pi * frequency * rng.uniform(6, 25)) ** 2)
    field = np.fft.irfft2(amplitude * np.exp(2j * np.pi * rng.random(amplitude.shape)))
    return ((field - field.mean()) / field.std()).astype(np.float32)


class Painter:
    """Paints 8-bit colours from 0 to 1. `grounds` are real ones, at least `SIDE` wide."""

    def __init__(self, rng, grounds):
        self.rng, self.grounds = rng, grounds

    def paint(self):
        kinds = (self._paint_site, self._paint_sand, self._recolour, self._paint_surf)
        return np.clip(kinds[self.rng.choice(4, p=(0.57, 0.22, 0.18, 0.03))](), 0, 1).astype(np.float32)

    def _choose_colour(self, *materials):
        tone, red, blue = (self.rng.uniform(*span) for span in _MATERIALS[self.rng.choice(materials)])
        return tone * np.array([red, 1, blue])

    def _choose_size(self, low, high):
        return float(np.exp(self.rng.uniform(np.log(low), np.log(high))))

    def _crop_ground(self):
        ground = self.grounds[self.rng.integers(len(self.grounds))]
        top, left = (self.rng.integers(side - SIDE + 1) for side in ground.shape[1:])
        return ground[:, top : top + SIDE, left : left + SIDE]

    def _crop_texture(self):
        """Return the log of real ground's colours, with no mean and unit deviation."""
        logs = np.log(self._crop_ground() + 0.05)
        logs -= logs.mean(axis=(1, 2), keepdims=True)
        grey = logs.mean(axis=0)
        return (grey + (logs - grey) * self.rng.random()) / (grey.std() + 0.02)

    def _cover(self, material, strength):
        return self._choose_colour(*material)[:, None, None] * np.exp(strength * self._crop_texture())

    def _paint_sand(self):
        """Return sand, often with scrub or rock on it."""
        sand = self._cover(["sand"], self._choose_size(0.008, 0.12))
        if self.rng.random() < 0.35:
            return sand
        patches = self._crop_texture()[1] + self.rng.uniform(0, 1.5) * make_billows(self.rng, SIDE)
        share = np.clip((patches - self.rng.uniform(0, 2)) / self.rng.uniform(0.2, 2), 0, 1)
        return sand + share * (self._cover(["plants", "soil", "soil"], 0.12) - sand)

    def _recolour(self):
        """Return real shapes with crisp borders, in the colours of two other materials."""
        shapes = self._crop_texture()[1] * self.rng.choice((-1, 1))
        dark = self._cover(["plants", "water", "soil"], self._choose_size(0.02, 0.2))
        dark *= min(self.rng.uniform(0.15, 0.4) / dark.mean(), 1)
        pale = self._cover(["plants", "soil", "sand", "sand"], self._choose_size(0.03, 0.15))
        dark *= min(0.6 * pale.mean() / dark.mean(), 1)  # or it would be a picture of haze
        share = np.clip((shapes - self.rng.uniform(-1.5, 1)) / self.rng.uniform(0.2, 1.2) + 0.5, 0, 1)
        return dark + share * (pale - dark)

    def _paint_surf(self):
        """Return water with a lace of foam."""
        lace = np.abs(average_blocks(make_billows(self.rng, 4 * SIDE), 4) * self.rng.uniform(1, 4) % 1 - 0.5)
        foam = 0.5 * make_billows(self.rng, SIDE) + self.rng.uniform(0, 0.8) - 2 * lace
        foam = np.clip(foam + self.rng.normal(0, 0.2, foam.shape), 0, 1)
        water = self._cover(["water"], 0.08) + self.rng.uniform(0, 0.2)
        return water + foam * (self._cover(["white"], 0.06) - water)

    def _paint_site(self):
        """Return fields, ponds, roads, roofs and cars, on real ground or on one material."""
        canvas = Image.new("RGBA", (2 * _CANVAS,) * 2)
        pen = ImageDraw.Draw(canvas)
        for draw, chance in (self._draw_parcels, 0.5), (self._draw_roads, 0.5), (self._draw_blocks, 0.65):
            if self.rng.random() < chance:
                draw(pen)
        canvas = canvas.convert("RGBa").rotate(self.rng.uniform(0, 90) * (self.rng.random() < 0.8))
        canvas = canvas.crop((SIDE, SIDE, 3 * SIDE, 3 * SIDE))
        canvas = canvas.filter(ImageFilter.GaussianBlur(self._choose_size(0.3, 2.2)))
        *shapes, alpha = average_blocks(np.asarray(canvas, np.float32).transpose(2, 0, 1), 2) / 255
        is_real = self.rng.random() < 0.5
        base = self._crop_ground() if is_real else self._cover(_LAND, self._choose_size(0.02, 0.25))
        site = base * (1 - alpha) + shapes * np.exp(self._choose_size(0.015, 0.18) * self._crop_texture())
        # Without any dark tone it would be a picture of haze.
        lift = max(np.percentile(site.min(axis=0), 1) - self.rng.uniform(0.15, 0.33), 0)
        return (site - lift) / (1 - lift)

    def _choose_ink(self, materials):
        return (*np.minimum(255 * self._choose_colour(*materials), 255).astype(int).tolist(), 255)

    def _draw_parcels(self, pen):
        spacing = self._choose_size(25, 150)
        count = int(2 * _CANVAS / spacing) + 3
        across, down = np.cumsum(self.rng.uniform(0.5, 1.7, (2, count)), axis=1) * spacing - spacing
        corners = np.stack(np.meshgrid(across, down), axis=-1)
        corners += self.rng.normal(0, spacing * self.rng.uniform(0, 0.15), corners.shape)
        crops = [self._choose_ink(_LAND) for _ in range(self.rng.integers(1, 6))]
        border, width, density = self._choose_ink(_ROADS), int(self._choose_size(0.6, 16)), self.rng.random()
        for row, column in np.ndindex(count - 1, count - 1):
            ring = (
                corners[row + np.array([0, 0, 1, 1, 0]), column + np.array([0, 1, 1, 0, 0])].ravel().tolist()
            )
            if self.rng.random() < density:
                pen.polygon(ring, crops[self.rng.integers(len(crops))])
            if width:
                pen.line(ring, border, width)

    def _draw_roads(self, pen):
        for _ in range(self.rng.integers(1, 5)):
            turns = self.rng.normal(0, self.rng.choice((0, 0.04, 0.25)), 40)
            steps = np.cumsum(20 * np.exp(1j * (self.rng.uniform(0, np.pi) + np.cumsum(turns))))
            path = steps - steps[20] + complex(*self.rng.uniform(SIDE, 3 * SIDE, 2))
            points = list(zip(path.real, path.imag))
            pen.line(points, self._choose_ink(_ROADS), int(self._choose_size(2, 50)), "curve")

    def _draw_blocks(self, pen):
        """Draw rows of roofs, tanks or cars, each with its shadow."""
        size = self._choose_size(5, 130)
        inks = [self._choose_ink(_BUILT) for _ in range(self.rng.integers(1, 10))]
        shade = (*(self.rng.uniform(10, 70) * np.array([0.9, 1, 1.15])).astype(int).tolist(), 255)
        fall = np.tile(self.rng.normal(0, 1 + size / 10, 2), 2)
        draw = pen.ellipse if self.rng.random() < 0.1 else pen.rectangle
        across, down = (np.arange(60, 450, size * self.rng.uniform(1.1, 2.2)) for _ in range(2))
        corners = np.stack(np.meshgrid(across, down), axis=-1).reshape(-1, 2)
        for corner in corners[self.rng.random(len(corners)) < self.rng.uniform(0.15, 0.95)]:
            box = np.concatenate([corner, corner + size * self.rng.uniform(0.5, 1.2, 2)])
            draw((box + fall).tolist(), shade)
            draw(box.tolist(), inks[self.rng.integers(len(inks))])
