"""Turns any assessment into number outputs, block raster, score layer, table, report and log."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import ClassVar

from qgis.core import QgsProcessingFeedback, QgsProcessingOutputNumber, QgsProcessingOutputString

from ..rsiqa_plugin.core.errors import RsiqaError
from ..rsiqa_plugin.core.language import tr, with_colon
from ..rsiqa_plugin.core.result import Feature, Geometry
from ..rsiqa_plugin.core.score import Score, formatted
from ..rsiqa_plugin.core.walk import Walk, stage
from ..rsiqa_plugin.results.assessment import Assessment
from ..rsiqa_plugin.results.export import write_block_raster
from ..rsiqa_plugin.results.legend import legend_of
from ..rsiqa_plugin.tools.reports import write_report
from . import parameters
from .destinations import Destinations
from .features import Schema
from .inputs import Inputs
from .names import layer_name, name_of, score_name
from .styles import style_blocks, style_raster
from .tool import Tool, Values
from .zones import Zones, write_zones

_SCORING_SHARE = 0.95


class ScoringTool(Tool):
    """A tool whose `read` returns the arguments of one `assess_` function."""

    SCORES: ClassVar[tuple[Score, ...]]
    ASSESS: ClassVar[staticmethod[..., Assessment]]

    def shortHelpString(self) -> str:
        lines = (with_colon(s.key, f"{tr(s.reading)} ({tr(s.better.value)})") for s in self.SCORES)
        return "\n\n".join([super().shortHelpString(), *lines])

    def initAlgorithm(self, configuration: Values | None = None) -> None:
        super().initAlgorithm(configuration)
        for parameter in (
            parameters.area(),
            parameters.mask(),
            parameters.zones(),
            *parameters.masking(),
            *_destinations(),
        ):
            self.addParameter(parameter)
        for score in self.SCORES:
            self.addOutput(QgsProcessingOutputNumber(score.key, score.title))
        self.addOutput(QgsProcessingOutputString("SUMMARY", tr("Summary")))

    def read_shared(self, inputs: Inputs) -> None:
        self._zones = Zones.of(inputs.polygons("ZONES")) if inputs.given("ZONES") else None

    def work(self, arguments: Values, outputs: Destinations, walk: Walk) -> Values:
        # The dialog asks for a temporary layer unless it is told not to.
        if self._zones is None and outputs.wants("OUTPUT_ZONES") and not outputs.is_temporary("OUTPUT_ZONES"):
            raise RsiqaError(tr("OUTPUT_ZONES needs ZONES; choose a layer of polygons."))
        if self._zones is not None and not outputs.wants("OUTPUT_ZONES"):
            outputs.feedback.pushInfo(tr("ZONES is not used, since OUTPUT_ZONES was not asked for."))
        assessment = self.ASSESS(
            **arguments,
            blocks=True,  # the verdict rests on them, and must not depend on the outputs
            preview=outputs.wants("OUTPUT_HTML"),
            walk=stage(walk, 0, _SCORING_SHARE),
        )
        _log(assessment, outputs.feedback)
        for name, write in _WRITERS.items():
            if outputs.wants(name):
                outputs.check_cancel()
                write(assessment, outputs, name)
        if self._zones is not None and outputs.wants("OUTPUT_ZONES"):
            write_zones(self._zones, assessment, outputs, "OUTPUT_ZONES")
        outputs.call("OUTPUT_TABLE", self.table_name(assessment))
        return {
            **assessment.scores,
            "SUMMARY": next(iter(assessment.verdict.sentences), ""),
            **self.extras(assessment, outputs, stage(walk, _SCORING_SHARE, 1)),
        }

    def table_name(self, assessment: Assessment) -> str:
        return layer_name(name_of(*assessment.sources), tr("Table"))

    def extras(self, assessment: Assessment, outputs: Destinations, walk: Walk) -> Values:
        """Outputs that only this tool has."""
        return {}


def _destinations() -> list[parameters.Parameter]:
    return [
        parameters.raster_destination(
            "OUTPUT_RASTER",
            tr("Block raster"),
            tr("A GeoTIFF with one pixel a block and one named band a score."),
            optional=True,
            by_default=False,  # its last pixels overhang the image, where the score layer ends exactly
        ),
        parameters.sink(
            "OUTPUT_SCORES",
            tr("Score layer"),
            tr("The blocks as polygons, with a field for each score."),
            polygons=True,
            by_default=True,
        ),
        parameters.sink(
            "OUTPUT_TABLE",
            tr("Table"),
            tr("The scores as a table, with a row for each band or candidate."),
            polygons=False,
            by_default=False,
        ),
        parameters.report(),
        parameters.sink(
            "OUTPUT_ZONES",
            tr("Zone scores"),
            tr("A copy of the zones, with the scores of the blocks in each, weighted by area."),
            polygons=True,
            by_default=True,
        ),
    ]


def _log(assessment: Assessment, feedback: QgsProcessingFeedback) -> None:
    for name, value in (*assessment.inputs, *assessment.settings):
        feedback.pushInfo(f"{name}: {value}")
    for note in assessment.notes:
        feedback.pushInfo(note)
    for key, score in assessment.scores.items():
        feedback.pushInfo(f"{assessment.described[key].title} = {formatted(score)}")
    for sentence in assessment.verdict.sentences:
        feedback.pushInfo(sentence)


def _write_raster(assessment: Assessment, outputs: Destinations, name: str) -> None:
    write_block_raster(assessment, outputs.paths[name])
    leading = assessment.leading
    legend = legend_of(leading, assessment.blocks[leading.key])
    band = list(assessment.blocks).index(leading.key) + 1
    title = tr("{name}, as a raster", name=score_name(leading, *assessment.sources))
    outputs.style(name, partial(style_raster, legend, band), title)


def _write_scores(assessment: Assessment, outputs: Destinations, name: str) -> None:
    columns = {"BLOCK_ROW": int, "BLOCK_COL": int, **dict.fromkeys(assessment.blocks, float)}
    schema = Schema.of(columns, Geometry.POLYGON, assessment.layout.grid.crs)
    outputs.write_features(name, schema, assessment.block_features())
    leading = assessment.leading
    outputs.style(
        name,
        partial(style_blocks, legend_of(leading, assessment.blocks[leading.key]), leading.key),
        score_name(leading, *assessment.sources),
    )


def _write_table(assessment: Assessment, outputs: Destinations, name: str) -> None:
    kinds = {column.key: column.kind for column in assessment.columns}
    columns = {key: kinds.get(key, float) for key in assessment.rows[0]}
    outputs.write_features(name, Schema.of(columns), map(Feature, assessment.rows))


def _write_report(assessment: Assessment, outputs: Destinations, name: str) -> None:
    write_report(assessment, outputs.paths[name])


# Sinks come last: one in a database cannot be staged, so nothing should fail after it.
_WRITERS: dict[str, Callable[[Assessment, Destinations, str], None]] = {
    "OUTPUT_HTML": _write_report,
    "OUTPUT_RASTER": _write_raster,
    "OUTPUT_SCORES": _write_scores,
    "OUTPUT_TABLE": _write_table,
}
