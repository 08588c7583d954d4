"""The parameters and outputs that inspect, accept, screen and sample share."""

from __future__ import annotations

from qgis.core import QgsProcessingParameterFile, QgsProcessingParameterString

from ...rsiqa_plugin.core.language import phrase, tr
from ...rsiqa_plugin.core.qc.decisions import Reviewed
from ...rsiqa_plugin.tools.acceptance.result import Acceptance
from ...rsiqa_plugin.tools.screen.run import Screening
from ..inputs import parameters
from ..outputs.destinations import Destinations
from .tool import Values

REVIEW_NUMBERS = {
    "FIXED": phrase("Defects fixed"),
    "OPEN": phrase("Defects still open"),
    "NEW": phrase("New defects"),
}
_MAX_LOGGED_ROWS = 100


def declare_specification() -> list[parameters.Parameter]:
    """Declare what imagery is checked against, and the header of its report."""
    file = QgsProcessingParameterFile(
        "SPECIFICATION_FILE", tr("Own specification, instead of the one above"), optional=True
    )
    header = QgsProcessingParameterString("HEADER", tr("Report header"), multiLine=True, optional=True)
    choices = [tr("Standard"), tr("JRC orthoimagery")]
    choice_help = tr("The limits to keep. Good commercial and public imagery passes the standard ones.")
    file_help = tr("A text file of limits and the ordered format. It replaces the choice above.")
    reference_help = tr("An image whose position you trust, on any grid. If empty, position is not checked.")
    seams_help = tr("A mosaic's seamlines, as lines or polygons in any CRS.")
    header_help = tr("Free text for the head of the report, such as the project, supplier and analyst.")
    return [
        parameters.choice("SPECIFICATION", tr("Specification"), choice_help, choices),
        parameters.add_help(file, file_help),
        parameters.raster("REFERENCE", tr("Base map"), reference_help, optional=True),
        parameters.features("SEAMS", tr("Seamlines"), seams_help, parameters.LINES, parameters.POLYGONS),
        parameters.add_help(header, header_help),
    ]


def declare_review() -> list[parameters.Parameter]:
    help_text = tr(
        "The layer of faults of an earlier run. A CONFIRMED defect fails, and a DISMISSED one does not "
        "count, as long as the image is unchanged."
    )
    decisions = parameters.features("DECISIONS", tr("Reviewed faults"), help_text, parameters.TABLE)
    return [decisions, parameters.json_destination()]


def count_defects(result: Reviewed) -> Values:
    return {"FIXED": result.fixed, "OPEN": result.open, "NEW": result.new}


def declare_fault_layer() -> parameters.Parameter:
    help_text = tr("A polygon for each defect, with its description and the fields for a review.")
    return parameters.sink("OUTPUT_FAULTS", tr("Faults"), help_text)


def declare_selection(inputs_help: str) -> list[parameters.Parameter]:
    """Declare the folder and the list of rasters of a batch."""
    pattern_help = tr(
        "Which files to take, such as *.tif or DJI_*;*.jp2. Sidecars and block rasters are never taken."
    )
    return [
        parameters.folder("FOLDER", tr("Folder"), tr("The folder that holds the rasters.")),
        parameters.text("PATTERN", tr("File pattern"), pattern_help, "*"),
        parameters.switch("RECURSIVE", tr("Include subfolders"), tr("Look in the folders within it too.")),
        parameters.rasters("INPUTS", tr("Layers"), inputs_help, optional=True),
    ]


def declare_execution() -> list[parameters.Parameter]:
    """Declare where a batch runs, and whether it resumes."""
    scheduler_help = tr(
        "Its address, such as tcp://host:8786. The workers must see the rasters under the same paths."
    )
    resume_help = tr("Rasters that are unchanged since a run in the last 30 days are not scored again.")
    return [
        parameters.text("SCHEDULER", tr("Dask scheduler"), scheduler_help),
        parameters.switch("RESUME", tr("Reuse earlier scores"), resume_help, default=True),
    ]


def log_batch(result: Acceptance | Screening, totals: Values, outputs: Destinations) -> None:
    rows = result.rows
    rejected = [
        f"{row['VERDICT']} {row['NAME']}: {row['REASON']}" for row in rows if row["VERDICT"] != "PASSED"
    ]
    noted = [f"{row['NAME']}: {row['NOTES']}" for row in rows if row["NOTES"]]
    counts = [f"{key}: {value}" for key, value in totals.items() if value is not None]
    outputs.log(
        result.summary, *result.notes, *counts, *rejected[:_MAX_LOGGED_ROWS], *noted[:_MAX_LOGGED_ROWS]
    )
