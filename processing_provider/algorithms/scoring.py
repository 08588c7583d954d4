"""Turns any assessment into number outputs, block raster, score layer, table, report and log."""

from __future__ import annotations

from functools import partial
from typing import ClassVar

from ...rsiqa_plugin.core.errors import ParameterError
from ...rsiqa_plugin.core.language import join_with_colon, tr
from ...rsiqa_plugin.core.score import format_value
from ...rsiqa_plugin.core.walk import Walk, scale_progress
from ...rsiqa_plugin.report.legend import build_legend
from ...rsiqa_plugin.results.assessment import Assessment
from ...rsiqa_plugin.results.export import write_block_raster
from ..inputs import parameters
from ..inputs.values import Inputs
from ..outputs.destinations import Destinations
from ..outputs.names import name_score_layer, name_subject
from ..outputs.zones import read_zones, write_zones
from ..styles.scores import style_blocks, style_raster
from .tool import Tool, Values

_SCORING_SHARE = 0.95


class ScoringTool(Tool):
    """A tool whose function returns an `Assessment`."""

    TEXTS: ClassVar[tuple[str, ...]] = ("SUMMARY",)

    def shortHelpString(self) -> str:
        lines = (
            join_with_colon(score.key, f"{tr(score.explanation)} ({tr(score.better.value)})")
            for score in self.SCORES
        )
        return "\n\n".join([super().shortHelpString(), *lines])

    def initAlgorithm(self, configuration: Values | None = None) -> None:
        super().initAlgorithm(configuration)
        for parameter in _declare_shared_parameters():
            self.addParameter(parameter)

    def read_parameters(self, inputs: Inputs) -> Values:
        self._zones = read_zones(inputs.features("ZONES")) if inputs.is_given("ZONES") else None
        self.zone_fields = tuple(self._zones.fields.names()) if self._zones else ()
        return super().read_parameters(inputs)

    def execute(self, arguments: Values, outputs: Destinations, walk: Walk) -> Values:
        wants_zones = outputs.is_requested("OUTPUT_ZONES")
        # The dialog asks for a temporary layer unless it is told not to.
        if self._zones is None and wants_zones and not outputs.is_temporary("OUTPUT_ZONES"):
            message = tr("OUTPUT_ZONES needs ZONES; choose a layer of polygons.")
            raise ParameterError(message, cause="missing_zones", name="ZONES")
        if self._zones is not None and not wants_zones:
            outputs.log(tr("ZONES is not used, since OUTPUT_ZONES was not asked for."))
        assessment = self.FUNCTION(
            **arguments,
            blocks=True,  # the verdict rests on them, and must not depend on the outputs
            preview=outputs.is_requested("OUTPUT_HTML"),
            walk=scale_progress(walk, 0, _SCORING_SHARE),
        )
        _log_assessment(assessment, outputs)
        outputs.write_documents(assessment)
        # Layers come last: one in a database cannot be staged, so nothing should fail after it.
        _write_blocks(assessment, outputs)
        self.publish_table(assessment, outputs)
        if self._zones is not None and wants_zones:
            write_zones(self._zones, assessment, outputs, "OUTPUT_ZONES")
        return {
            **assessment.scores,
            "SUMMARY": next(iter(assessment.verdict.sentences), ""),
            **self.write_extras(assessment, outputs, scale_progress(walk, _SCORING_SHARE, 1)),
        }

    def publish_table(self, assessment: Assessment, outputs: Destinations) -> None:
        outputs.publish_layer("OUTPUT_TABLE", assessment, name_subject(*assessment.sources))

    def write_extras(self, assessment: Assessment, outputs: Destinations, walk: Walk) -> Values:
        """Write the outputs that only this tool has, and return their values."""
        return {}


def _declare_shared_parameters() -> list[parameters.Parameter]:
    zones_help = tr("Polygons in any CRS, such as fields or map sheets, that each get scores of their own.")
    raster_help = tr("A GeoTIFF with one pixel a block and one named band a score.")
    blocks_help = tr("The blocks as polygons, with a field for each score.")
    table_help = tr("The scores as a table, with a row for each band or candidate.")
    zone_scores_help = tr("A copy of the zones, with the scores of the blocks in each, weighted by area.")
    return [
        parameters.area(),
        *parameters.mask(),
        parameters.features("ZONES", tr("Zones"), zones_help, parameters.POLYGONS),
        *parameters.masking(),
        # Off by default, since its last pixels overhang the image, unlike the score layer's blocks.
        parameters.raster_destination("OUTPUT_RASTER", tr("Block raster"), raster_help, by_default=False),
        parameters.sink("OUTPUT_SCORES", tr("Score layer"), blocks_help),
        parameters.sink("OUTPUT_TABLE", tr("Table"), table_help, parameters.TABLE, by_default=False),
        parameters.report(),
        parameters.sink("OUTPUT_ZONES", tr("Zone scores"), zone_scores_help),
    ]


def _log_assessment(assessment: Assessment, outputs: Destinations) -> None:
    outputs.log(*(f"{name}: {value}" for name, value in (*assessment.inputs, *assessment.settings)))
    outputs.log(*assessment.notes)
    for key, score in assessment.scores.items():
        outputs.log(f"{assessment.score_definitions[key].title} = {format_value(score)}")
    outputs.log(*assessment.verdict.sentences)


def _write_blocks(assessment: Assessment, outputs: Destinations) -> None:
    """Write the block raster and the score layer, if they were asked for."""
    leading = assessment.leading_score
    legend = build_legend(leading, assessment.blocks[leading.key])
    title = name_score_layer(leading, *assessment.sources)
    if outputs.is_requested("OUTPUT_RASTER"):
        outputs.check_cancel()
        write_block_raster(assessment, outputs.paths["OUTPUT_RASTER"])
        style = partial(style_raster, legend, list(assessment.blocks).index(leading.key) + 1)
        outputs.style("OUTPUT_RASTER", style, tr("{name}, as a raster", name=title))
    if outputs.is_requested("OUTPUT_SCORES"):
        outputs.write_layer("OUTPUT_SCORES", assessment.layers()["scores"])
        outputs.style("OUTPUT_SCORES", partial(style_blocks, legend, leading.key), title)
