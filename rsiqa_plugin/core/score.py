"""Describes and formats scores. Outputs, fields, legends, help and reports are all made from a `Score`."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from enum import Enum

import numpy as np

from .language import phrase, tr

RASTER_UNITS = phrase("raster units")
PIXELS = phrase("pixels")


# The papers that scores cite in reports.
ZHANG_2011 = (
    "Zhang, Xie, Lin and Qin 2011. No-reference remote sensing image quality assessment based on "
    "natural scene statistical in wavelet domain. doi:10.3724/SP.J.1146.2011.00491"
)
WANG_2004 = (
    "Wang, Bovik, Sheikh and Simoncelli 2004. Image quality assessment: from error visibility to "
    "structural similarity. doi:10.1109/TIP.2003.819861"
)
VIVONE_2021 = (
    "Vivone and others 2021. A new benchmark based on recent advances in multispectral pansharpening. "
    "doi:10.1109/MGRS.2020.3019315"
)
WANG_2013 = (
    "Wang, Tang, Peng, Zheng and Ni 2013. A quality assessment method for retrieved O/N2 images from FUV "
    "remote sensing. doi:10.3969/j.issn.1672-8785.2013.05.04"
)
WEI_2009 = (
    "Wei, Wang and Wang 2009. A quality assessment for remote sensing image fusion. "
    "Article 1006-8961(2009)08-1488-06"
)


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
    explanation: str
    """One sentence on how to read the score."""
    unit: str = ""
    citation: str = ""
    breaks: tuple[float, ...] = ()
    """Fixed breaks between the five classes of the map. If empty, they are derived from the values."""
    pooling: Pooling = Pooling.MEAN
    is_minor: bool = False
    """Reports show the score in small print, and leave it out of tables."""
    is_primary: bool = False
    """Layers are styled by this score, although it is not their first field."""
    subject: str = ""
    """The raster that was scored, where one map holds the scores of several."""
    follows: str = ""
    """The key of a score that pools by its worst band. This score is then taken from the same band."""

    @property
    def title(self) -> str:
        title = f"{tr(self.label)} ({tr(self.unit)})" if self.unit else tr(self.label)
        return f"{title}: {self.subject}" if self.subject else title


def index_by_key(scores: Iterable[Score]) -> dict[str, Score]:
    return {score.key: score for score in scores}


def format_value(value: float | None) -> str:
    """Format a score with four digits or decimals, and no exponent in the usual range."""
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


def format_percent(fraction: float) -> str:
    """Format a fraction as a percentage, never rounding it to exactly 0 or 100."""
    if 0 < fraction < 0.01 or 0.99 < fraction < 1:
        return f"{100 * min(max(fraction, 0.001), 0.999):.1f} %"
    return f"{100 * fraction:.0f} %"


def format_bands(numbers: Sequence[int]) -> str:
    """Format band numbers with runs shortened, as in "1-4, 7"."""
    runs = np.split(np.array(numbers), np.flatnonzero(np.diff(numbers) != 1) + 1)
    return ", ".join(f"{run[0]}-{run[-1]}" if len(run) > 3 else ", ".join(map(str, run)) for run in runs)
