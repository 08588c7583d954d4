"""rsiqa:checkpoints"""

from __future__ import annotations

from functools import partial
from pathlib import Path

import numpy as np
from qgis.core import QgsProcessingContext, QgsVectorLayer

from ...rsiqa_plugin.core.language import phrase, tr
from ...rsiqa_plugin.core.position.checkpoints import SCORES
from ...rsiqa_plugin.core.score import format_value
from ...rsiqa_plugin.core.walk import Walk
from ...rsiqa_plugin.raster.open.vectors import is_text_table
from ...rsiqa_plugin.tools.checkpoints.run import checkpoints
from ..inputs import parameters
from ..outputs.destinations import Destinations
from ..styles.symbols import style_arrows
from .tool import Group, Tool, Values


class Checkpoints(Tool):
    ID = "checkpoints"
    TITLE = phrase("Test accuracy at checkpoints (ASPRS, NSSDA)")
    GROUP = Group.CHECK
    SHOWN = ("SURVEYED", "MEASURED", "NAME_FIELD", "SURVEY_RMSE", "ACCURACY_CLASS", "SURVEYED_CRS")
    HELP = (
        phrase(
            "Compares surveyed points with where an image shows them, and states the horizontal accuracy."
        ),
        phrase(
            "To measure the points on the image, use Raster > RSIQA > Measure checkpoints. Blunders are "
            "listed, and stay in the figures. A pass needs an accuracy class and 30 points."
        ),
    )
    TAGS = "accuracy,checkpoints,gcp,survey,asprs,nssda,rmse,residuals,orthophoto,position"
    SCORES = SCORES
    TEXTS = ("VERDICT", "STATEMENT")
    FUNCTION = staticmethod(checkpoints)

    def declare_parameters(self) -> list[parameters.Parameter]:
        types = parameters.POINTS, parameters.TABLE
        points_help = tr(
            "Points in any CRS, or a table with named columns of coordinates, such as a CSV file."
        )
        field_help = tr("The field that pairs the points. If empty, they are paired by nearness.")
        survey_help = tr("The horizontal error of the surveyed points themselves. It counts in RMSE_H.")
        class_help = tr("The largest RMSE_H that is allowed. If empty, the verdict is REVIEW.")
        crs_help = tr("In place of the layer's own. Points with no CRS take that of the others.")
        residuals_help = tr(
            "Each point with its error in metres. Accept a delivery takes this layer as CHECKPOINTS."
        )
        return [
            parameters.features("SURVEYED", tr("Surveyed points"), points_help, *types, optional=False),
            parameters.features("MEASURED", tr("Measured points"), points_help, *types, optional=False),
            parameters.field("NAME_FIELD", tr("Name field"), "SURVEYED", field_help),
            parameters.number("SURVEY_RMSE", tr("RMSE of the survey (metres)"), survey_help, 0.0, minValue=0),
            parameters.number("ACCURACY_CLASS", tr("Accuracy class (metres)"), class_help, minValue=0),
            parameters.crs("SURVEYED_CRS", tr("CRS of the surveyed points"), crs_help),
            parameters.crs("MEASURED_CRS", tr("CRS of the measured points"), crs_help),
            parameters.sink("OUTPUT_POINTS", tr("Residuals"), residuals_help, parameters.POINTS),
            parameters.report(),
            parameters.json_destination(),
        ]

    def checkParameterValues(self, parameters: Values, context: QgsProcessingContext) -> tuple[bool, str]:
        """QGIS calls a text file "not found" if it cannot read it, as in UTF-16."""
        texts = [name for name in ("SURVEYED", "MEASURED") if is_text_table(parameters.get(name))]
        stand_ins = dict.fromkeys(texts, QgsVectorLayer("Point", "", "memory"))
        return super().checkParameterValues({**parameters, **stand_ins}, context)

    def execute(self, arguments: Values, outputs: Destinations, walk: Walk) -> Values:
        result = checkpoints(**arguments, walk=walk)
        figures = (f"{score.title} = {format_value(result.scores[score.key])}" for score in SCORES)
        outputs.log(*result.notes, *figures, *result.verdict.sentences)
        outputs.write_documents(result)
        style = partial(style_arrows, np.hypot(*result.residuals.offsets.T), tr("metres"), may_be_empty=True)
        outputs.publish_layer("OUTPUT_POINTS", result, Path(dict(result.facts)["SURVEYED"]).stem, style)
        return {**result.scores, "VERDICT": result.status, "STATEMENT": result.statement}
