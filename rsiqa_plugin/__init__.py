"""Remote-sensing image quality. The names in `__all__` are the whole public interface.

The array functions need numpy alone; the file functions import GDAL when first used.
"""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING, Any

from .core.colour.ramp import Ramp
from .core.colour.scoring import ColourScores, colour_similarity
from .core.colour.stylefile import read_ramp
from .core.edges.scoring import EdgeScores, edge_response
from .core.errors import Cancelled, RsiqaError
from .core.fusion.scoring import FusionScores, fusion_quality
from .core.language import set_language
from .core.position.scoring import RegistrationScores, registration
from .core.reference.scoring import ReferenceScores, reference_quality
from .core.result import Scores
from .core.scene.scoring import WnssScores, wnss
from .core.walk import Walk
from .raster.source import Area, Lines, Masking, Source
from .version import VERSION

if TYPE_CHECKING:
    from .results.assessment import Assessment
    from .results.export import write_block_raster
    from .tools.acceptance.acceptance import Acceptance
    from .tools.acceptance.delivery import accept
    from .tools.coloursimilarity.assess import assess_colour_similarity
    from .tools.compareset.compare import compare_set
    from .tools.compareset.latex import write_latex
    from .tools.compareset.result import SetComparison
    from .tools.degrade import degrade
    from .tools.edgeresponse.assess import assess_edge_response
    from .tools.fusionquality.assess import assess_fusion_quality
    from .tools.inspection.assess import Inspection, inspect
    from .tools.pansharpen import pansharpen
    from .tools.readfigure.read import read_figure
    from .tools.readfigure.result import FigureReading
    from .tools.referencequality.assess import assess_reference_quality
    from .tools.registration.aligned import write_aligned
    from .tools.registration.assess import assess_registration
    from .tools.reports import write_report
    from .tools.screen.archive import Screening, screen
    from .tools.wnss.assess import assess_wnss

__version__ = VERSION
__all__ = [
    "Acceptance",
    "Area",
    "Assessment",
    "Cancelled",
    "ColourScores",
    "EdgeScores",
    "FigureReading",
    "FusionScores",
    "Inspection",
    "Lines",
    "Masking",
    "Ramp",
    "ReferenceScores",
    "RegistrationScores",
    "RsiqaError",
    "Scores",
    "Screening",
    "SetComparison",
    "Source",
    "Walk",
    "WnssScores",
    "accept",
    "assess_colour_similarity",
    "assess_edge_response",
    "assess_fusion_quality",
    "assess_reference_quality",
    "assess_registration",
    "assess_wnss",
    "colour_similarity",
    "compare_set",
    "degrade",
    "edge_response",
    "fusion_quality",
    "inspect",
    "pansharpen",
    "read_figure",
    "read_ramp",
    "reference_quality",
    "registration",
    "screen",
    "set_language",
    "wnss",
    "write_aligned",
    "write_block_raster",
    "write_latex",
    "write_report",
]

_NEED_GDAL = {
    "Acceptance": ".tools.acceptance.acceptance",
    "accept": ".tools.acceptance.delivery",
    "Assessment": ".results.assessment",
    "SetComparison": ".tools.compareset.result",
    "compare_set": ".tools.compareset.compare",
    "write_latex": ".tools.compareset.latex",
    "degrade": ".tools.degrade",
    "assess_colour_similarity": ".tools.coloursimilarity.assess",
    "assess_reference_quality": ".tools.referencequality.assess",
    "assess_fusion_quality": ".tools.fusionquality.assess",
    "assess_edge_response": ".tools.edgeresponse.assess",
    "Inspection": ".tools.inspection.assess",
    "inspect": ".tools.inspection.assess",
    "pansharpen": ".tools.pansharpen",
    "FigureReading": ".tools.readfigure.result",
    "read_figure": ".tools.readfigure.read",
    "Screening": ".tools.screen.archive",
    "screen": ".tools.screen.archive",
    "assess_registration": ".tools.registration.assess",
    "write_aligned": ".tools.registration.aligned",
    "assess_wnss": ".tools.wnss.assess",
    "write_block_raster": ".results.export",
    "write_report": ".tools.reports",
}


def __getattr__(name: str) -> Any:
    if name not in _NEED_GDAL:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_NEED_GDAL[name], __name__), name)
