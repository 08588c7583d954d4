"""A retrieved grid, and a published figure to check it against. It is drawn with numpy alone."""

from __future__ import annotations

import numpy as np

from ..core.colour.scientific import scientific_ramps
from ..core.numerics.arrays import Array
from ..core.numerics.windows import Window
from ..raster.grid import Grid, spatial_reference
from ..raster.images import write_png
from ..raster.writer import write_planes
from .landscape import fractal

_TOP_VALUE = 30
_SHAPE = (440, 900)
_MAP = Window(40, 60, 400, 780)
_BAR = Window(40, 810, 400, 830)
_TICK = 5
# Letters of three by five dots. Each digit holds the three dots of a row as its bits.
_LETTERS = {
    "0": "75557",
    "1": "26227",
    "2": "71747",
    "3": "71717",
    "5": "74717",
    "6": "74757",
    "8": "75757",
    "9": "75717",
    "-": "00700",
    "T": "72222",
    "E": "74647",
    "C": "74447",
    "U": "55557",
}
_DOT = 2


def write_figure_sample(grid_path: str, figure_path: str) -> None:
    """A global grid, and a PNG of a field that is lower by 1, in jet from 0 to 30."""
    latitude, longitude = np.meshgrid(np.arange(89, -90, -2), np.arange(-178, 180, 4), indexing="ij")
    crests = np.exp(-(((np.abs(latitude) - 15) / 22) ** 2) - ((longitude - 30) / 75) ** 2)
    published = 5 + 18 * crests + 0.7 * fractal(90, 2, np.random.default_rng(4))
    grid = Grid(published.shape, spatial_reference("EPSG:4326").ExportToWkt(), (-180, 4, 0, 90, 0, -2))
    write_planes(grid_path, grid, {"retrieved": published + 1}, {})
    picture = np.full((3, *_SHAPE), 255, np.uint8)
    _paint(picture, _MAP, published)
    _paint(picture, _BAR, np.linspace(_TOP_VALUE, 0, _BAR.height)[:, None])
    _draw_axes(picture)
    write_png(figure_path, picture)


def _paint(picture: Array, box: Window, values: Array) -> None:
    """The values in a black frame."""
    colours = np.array(scientific_ramps()["jet"].colours)
    steps = (values / _TOP_VALUE * len(colours)).astype(int).clip(0, len(colours) - 1)
    cell = np.ones((box.height // values.shape[0], box.width // values.shape[1]), int)
    box.grown(1).cut(picture)[...] = 0
    box.cut(picture)[...] = colours.T[:, np.kron(steps, cell)]


def _draw_axes(picture: Array) -> None:
    """Ticks with their numbers, and dashed lines across the map."""
    for longitude in range(-180, 181, 60):
        x = _MAP.left + (longitude + 180) * _MAP.width // 360
        picture[:, _MAP.bottom : _MAP.bottom + _TICK, x] = 0
        picture[:, np.flatnonzero(np.arange(_MAP.height) % 8 < 4) + _MAP.top, x] = 0
        _write(picture, str(longitude), _MAP.bottom + 16, x)
    for latitude in range(-90, 91, 30):
        y = _MAP.top + (90 - latitude) * _MAP.height // 180
        picture[:, y, _MAP.left - _TICK : _MAP.left] = 0
        picture[:, y, np.flatnonzero(np.arange(_MAP.width) % 8 < 4) + _MAP.left] = 0
        _write(picture, str(latitude), y, _MAP.left - 22)
    for value in range(0, _TOP_VALUE + 1, 5):
        y = _BAR.bottom - value * _BAR.height // _TOP_VALUE
        picture[:, y, _BAR.right : _BAR.right + _TICK] = 0
        _write(picture, str(value), y, _BAR.right + 18)
    _write(picture, "TECU", _BAR.top - 18, _BAR.left + _BAR.width // 2)


def _write(picture: Array, text: str, y: int, x: int) -> None:
    """Centred on that pixel."""
    rows = np.array([list(map(int, _LETTERS[letter])) for letter in text]).T
    dots = (rows[..., None] & (4, 2, 1, 0)).reshape(len(rows), -1)
    down, across = np.nonzero(np.kron(dots, np.ones((_DOT, _DOT))))
    picture[:, y + down - down.max() // 2, x + across - across.max() // 2] = 0
