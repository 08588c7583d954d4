"""Remote-sensing image quality. The names in `__all__` are the whole public interface.

The array functions need numpy alone; the file functions import GDAL when first used.
"""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING, Any

from .core.colour import ColourScores, colour_similarity
from .core.errors import Cancelled, RsiqaError
from .core.fullreference import ReferenceScores, reference_quality
from .core.fusion import FusionScores
from .core.fusionarrays import fusion_quality
from .core.language import set_language
from .core.noreference import WnssScores, wnss
from .core.ramp import Ramp
from .core.rampfile import read_ramp
from .core.result import Scores
from .raster.source import Area, Masking, Source
from .raster.walk import Walk
from .version import VERSION

if TYPE_CHECKING:
    from .assess.assessment import Assessment
    from .assess.colour import assess_colour_similarity
    from .assess.degrade import degrade
    from .assess.export import write_block_raster
    from .assess.fusion import assess_fusion_quality
    from .assess.pansharpen import pansharpen
    from .assess.reference import assess_reference_quality
    from .assess.screen import Screening, screen
    from .assess.wnss import assess_wnss
    from .report.write import write_report

__version__ = VERSION
__all__ = [
    "Area",
    "Assessment",
    "Cancelled",
    "ColourScores",
    "FusionScores",
    "Masking",
    "Ramp",
    "ReferenceScores",
    "RsiqaError",
    "Scores",
    "Screening",
    "Source",
    "Walk",
    "WnssScores",
    "assess_colour_similarity",
    "assess_fusion_quality",
    "assess_reference_quality",
    "assess_wnss",
    "colour_similarity",
    "degrade",
    "fusion_quality",
    "pansharpen",
    "read_ramp",
    "reference_quality",
    "screen",
    "set_language",
    "wnss",
    "write_block_raster",
    "write_report",
]

_NEED_GDAL = {
    "Assessment": ".assess.assessment",
    "degrade": ".assess.degrade",
    "assess_colour_similarity": ".assess.colour",
    "assess_reference_quality": ".assess.reference",
    "assess_fusion_quality": ".assess.fusion",
    "pansharpen": ".assess.pansharpen",
    "Screening": ".assess.screen",
    "screen": ".assess.screen",
    "assess_wnss": ".assess.wnss",
    "write_block_raster": ".assess.export",
    "write_report": ".report.write",
}


def __getattr__(name: str) -> Any:
    if name not in _NEED_GDAL:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_NEED_GDAL[name], __name__), name)
