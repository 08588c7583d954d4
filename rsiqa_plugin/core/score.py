"""The one description of a score, on which outputs, fields, legends, help and reports all draw."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from enum import Enum

import numpy as np

from .language import phrase, tr


class Better(Enum):
    HIGHER = phrase("higher is better")
    LOWER = phrase("lower is better")
    NEAR_ZERO = phrase("nearer 0 is better")
    NEAR_ONE = phrase("nearer 1 is better")
    NEITHER = phrase("no value is better than another")


class Pooling(Enum):
    """How the scores of single bands become one, in the headline and in each block."""

    MEAN = "the mean over the bands that have a value"
    MEAN_OF_ALL = "the mean, in which a band without a value counts as 0"
    WORST = "the value of the worst band"


@dataclass(frozen=True)
class Score:
    key: str
    """The name of the output, field and band. Never translated."""
    label: str
    better: Better
    reading: str
    """One sentence on how to read it."""
    unit: str = ""
    source: str = ""
    """A citation."""
    breaks: tuple[float, ...] = ()
    """Fixed limits between the five classes of its map; else they follow the values."""
    pooling: Pooling = Pooling.MEAN
    is_minor: bool = False
    """A report gives it a line of small print, and no row or column."""
    leads: bool = False
    """Layers are drawn by it, though released fields stand before it."""
    subject: str = ""
    """Whose score it is, where one map holds those of several rasters."""
    follows: str = ""
    """The key of a score that pools by its worst band. The headline is then this score of that band."""

    @property
    def title(self) -> str:
        title = f"{tr(self.label)} ({tr(self.unit)})" if self.unit else tr(self.label)
        return f"{title}: {self.subject}" if self.subject else title


def by_key(scores: Iterable[Score]) -> dict[str, Score]:
    return {score.key: score for score in scores}


def formatted(value: float | None) -> str:
    """Four digits or decimals, and no exponent in the usual range."""
    if value is None or math.isnan(value):
        return tr("undefined")
    if isinstance(value, int):
        return str(value)
    if math.isinf(value):
        return "∞" if value > 0 else "-∞"
    if abs(value) < 1e-8:
        return "0"
    if not 1e-6 <= abs(value) < 1e9:
        return f"{value:.3g}"
    order = math.floor(math.log10(abs(value)))
    if order >= 0:
        return f"{value:.{max(3 - order, 0)}f}"
    return f"{value:.{max(1 - order, 4)}f}"


def percent(share: float) -> str:
    """A share in words that never rounds a few to none, or most to all."""
    if 0 < share < 0.01 or 0.99 < share < 1:
        return f"{100 * min(max(share, 0.001), 0.999):.1f} %"
    return f"{100 * share:.0f} %"


def listed(numbers: Sequence[int]) -> str:
    """Band numbers with runs shortened, as in "1-4, 7"."""
    runs = np.split(np.array(numbers), np.flatnonzero(np.diff(numbers) != 1) + 1)
    return ", ".join(f"{run[0]}-{run[-1]}" if len(run) > 3 else ", ".join(map(str, run)) for run in runs)


RASTER_UNITS = phrase("raster units")
PIXELS = phrase("pixels")
