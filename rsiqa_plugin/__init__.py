"""Remote-sensing image quality. The names in `__all__` are the whole public interface.

The array functions need numpy alone; the file functions import GDAL when first used.
"""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING, Any

from .analysis.colour import ColourScores, colour_similarity
from .core.colour.ramp import Ramp
from .core.edges.response import EdgeScores, edge_response
from .core.errors import Cancelled, DataError, InputError, ParameterError, ReadError, RsiqaError, WriteError
from .core.fusion.quality import FusionScores, fusion_quality
from .core.language import set_language
from .core.position.accuracy import RegistrationScores, registration
from .core.reference.comparison import ReferenceScores, reference_quality
from .core.result import Scores
from .core.scene.scoring import WnssScores, wnss
from .core.walk import Walk
from .raster.ramps import read_ramp
from .raster.source import Area, Lines, Masking, Source
from .version import VERSION

if TYPE_CHECKING:
    from .compare.latex import write_latex
    from .results.assessment import Assessment
    from .results.export import write_block_raster, write_json, write_layer, write_report, write_table
    from .tools.acceptance.result import Acceptance
    from .tools.acceptance.run import accept
    from .tools.checkpoints.run import CheckpointAccuracy, checkpoints
    from .tools.coloursimilarity.run import assess_colour_similarity
    from .tools.compareset.run import SetComparison, compare_set
    from .tools.degrade import degrade
    from .tools.edgeresponse.run import assess_edge_response
    from .tools.fusionquality.run import assess_fusion_quality
    from .tools.inspection.run import Inspection, inspect
    from .tools.pansharpen import pansharpen
    from .tools.readfigure.run import FigureReading, read_figure
    from .tools.referencequality.run import assess_reference_quality
    from .tools.registration.run import assess_registration, write_aligned
    from .tools.screen.run import Screening, screen
    from .tools.wnss.run import assess_wnss

__version__ = VERSION
__all__ = [
    "Acceptance",
    "Area",
    "Assessment",
    "Cancelled",
    "CheckpointAccuracy",
    "ColourScores",
    "DataError",
    "EdgeScores",
    "FigureReading",
    "FusionScores",
    "InputError",
    "Inspection",
    "Lines",
    "Masking",
    "ParameterError",
    "Ramp",
    "ReadError",
    "ReferenceScores",
    "RegistrationScores",
    "RsiqaError",
    "Scores",
    "Screening",
    "SetComparison",
    "Source",
    "Walk",
    "WnssScores",
    "WriteError",
    "accept",
    "assess_colour_similarity",
    "assess_edge_response",
    "assess_fusion_quality",
    "assess_reference_quality",
    "assess_registration",
    "assess_wnss",
    "checkpoints",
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
    "write_json",
    "write_latex",
    "write_layer",
    "write_report",
    "write_table",
]

_NEED_GDAL = {
    ".compare.latex": ("write_latex",),
    ".results.assessment": ("Assessment",),
    ".results.export": ("write_block_raster", "write_json", "write_layer", "write_table", "write_report"),
    ".tools.acceptance.result": ("Acceptance",),
    ".tools.acceptance.run": ("accept",),
    ".tools.checkpoints.run": ("CheckpointAccuracy", "checkpoints"),
    ".tools.coloursimilarity.run": ("assess_colour_similarity",),
    ".tools.compareset.run": ("SetComparison", "compare_set"),
    ".tools.degrade": ("degrade",),
    ".tools.edgeresponse.run": ("assess_edge_response",),
    ".tools.fusionquality.run": ("assess_fusion_quality",),
    ".tools.inspection.run": ("Inspection", "inspect"),
    ".tools.pansharpen": ("pansharpen",),
    ".tools.readfigure.run": ("FigureReading", "read_figure"),
    ".tools.referencequality.run": ("assess_reference_quality",),
    ".tools.registration.run": ("assess_registration", "write_aligned"),
    ".tools.screen.run": ("Screening", "screen"),
    ".tools.wnss.run": ("assess_wnss",),
}


def __getattr__(name: str) -> Any:
    for module, names in _NEED_GDAL.items():
        if name in names:
            return getattr(import_module(module, __name__), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
