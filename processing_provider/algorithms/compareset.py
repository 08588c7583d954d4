"""rsiqa:compareset"""

from __future__ import annotations

import os
from collections.abc import Iterator

from qgis.core import QgsProcessingOutputNumber, QgsProcessingOutputString

from ...rsiqa_plugin.core.colour.ramp import Ramp
from ...rsiqa_plugin.core.language import phrase, tr, with_colon
from ...rsiqa_plugin.core.result import Feature
from ...rsiqa_plugin.core.score import formatted
from ...rsiqa_plugin.core.walk import Walk, stage
from ...rsiqa_plugin.raster.source import Source
from ...rsiqa_plugin.tools.compareset.compare import INDEXES, compare_set
from ...rsiqa_plugin.tools.compareset.latex import write_latex
from ...rsiqa_plugin.tools.compareset.result import LABELS, SetComparison
from ...rsiqa_plugin.tools.reports import write_report
from .. import parameters
from ..destinations import Destinations
from ..features import Schema
from ..groups import Group
from ..inputs import Inputs
from ..names import layer_name, name_of
from ..ramps import layer_ramp
from ..tool import Tool, Values
from .coloursimilarity import colour_parameters, colour_settings
from .referencequality import standard_parameters, standard_settings


class CompareSet(Tool):
    ID = "compareset"
    TITLE = phrase("Rank many results against references")
    GROUP = Group.COMPARE
    SHOWN = ("INPUTS", "FOLDER", "REFERENCE", "REFERENCE_FOLDER", "INDEXES")
    HELP = (
        phrase(
            "Ranks several results against one reference, or folders of results over a test set, and writes "
            "the table for a paper."
        ),
        phrase(
            "Each pair is scored by the standard indexes or by colour similarity, with one grey "
            "range or one colour ramp for the whole set. A pair that is missing or cannot be read is listed, "
            "and the means are taken over the items that every candidate has."
        ),
    )
    TAGS = "compare,benchmark,test set,folder,super-resolution,denoising,codec,psnr,ssim,q2n,latex,table,rank"

    def declare(self) -> list[parameters.Parameter]:
        bands = tr("Band numbers, such as 1,2,3. If empty, all but a true alpha band.")
        return [
            parameters.rasters(
                "INPUTS", tr("Candidates"), tr("The rasters to compare, instead of a folder."), optional=True
            ),
            parameters.folder(
                "FOLDER",
                tr("Folder of candidates"),
                tr(
                    "Its subfolders are the candidates. Without subfolders it is one candidate, or against a "
                    "single reference each of its rasters is one."
                ),
            ),
            parameters.raster(
                "REFERENCE", tr("Reference"), tr("One raster that all are compared with."), optional=True
            ),
            parameters.folder(
                "REFERENCE_FOLDER",
                tr("Folder of references"),
                tr(
                    "The test set, paired by date or by file name. The extension, letter case and a suffix "
                    "such as _x4 or _SR may differ."
                ),
            ),
            parameters.choice(
                "INDEXES",
                tr("Indexes"),
                tr(
                    "The standard ones rank by Q2n. Colour ranks by similarity, and uses the ramp's settings."
                ),
                [tr("Standard (PSNR, SSIM, SAM, Q2n)"), tr("Colour similarity")],
            ),
            parameters.area(),
            parameters.mask(),
            parameters.text("BANDS", tr("Bands"), bands),
            parameters.text("REFERENCE_BANDS", tr("Reference bands"), bands),
            *standard_parameters(),
            *colour_parameters(),
            *parameters.conversion(),
            *parameters.masking(),
            parameters.sink(
                "OUTPUT_SUMMARY",
                tr("Means by candidate"),
                tr("A row for each candidate, with each score's mean and standard deviation."),
                polygons=False,
                by_default=True,
            ),
            parameters.sink(
                "OUTPUT_TABLE",
                tr("Scores by pair"),
                tr("A row for each pair that was scored."),
                polygons=False,
                by_default=False,
            ),
            parameters.latex(),
            parameters.report(),
        ]

    def initAlgorithm(self, configuration: Values | None = None) -> None:
        super().initAlgorithm(configuration)
        self.addOutput(QgsProcessingOutputString("BEST_NAME", tr("Name of the best candidate")))
        self.addOutput(QgsProcessingOutputNumber("PAIRS", tr("Pairs that were scored")))
        self.addOutput(QgsProcessingOutputNumber("MISSING_FRACTION", tr("Missing fraction")))
        self.addOutput(QgsProcessingOutputString("SUMMARY", tr("Summary")))

    def checkParameterValues(self, parameters: Values, context: object) -> tuple[bool, str]:
        """An unreadable candidate is listed with its reason, not refused; and bands may be lists."""
        unchecked = dict.fromkeys(("INPUTS", "BANDS", "REFERENCE_BANDS"))
        return super().checkParameterValues({**parameters, **unchecked}, context)

    def read(self, inputs: Inputs) -> Values:
        sources = inputs.unchecked_rasters("INPUTS")
        for source in sources:
            inputs.protect(source.path)
        reference = inputs.optional_raster("REFERENCE")
        indexes = INDEXES[inputs.choice("INDEXES")]
        is_colour = indexes == "colour"
        return {
            "sources": sources,
            "reference": reference,
            "folder": inputs.text("FOLDER"),
            "reference_folder": inputs.text("REFERENCE_FOLDER"),
            "indexes": indexes,
            "bands": inputs.bands("BANDS"),
            "reference_bands": inputs.bands("REFERENCE_BANDS"),
            "input_scale": inputs.optional_number("INPUT_SCALE"),
            "input_offset": inputs.optional_number("INPUT_OFFSET"),
            "masking": inputs.masking(),
            **(
                colour_settings(inputs, _ramps(inputs, reference)) if is_colour else standard_settings(inputs)
            ),
        }

    def work(self, arguments: Values, outputs: Destinations, walk: Walk) -> Values:
        found = compare_set(**arguments, preview=outputs.wants("OUTPUT_HTML"), walk=stage(walk, 0, 0.95))
        outputs.protect(found.files)
        for line in _log(found):
            outputs.feedback.pushInfo(line)
        for name, write in (("OUTPUT_HTML", write_report), ("OUTPUT_LATEX", write_latex)):
            if outputs.wants(name):
                outputs.check_cancel()
                write(found, outputs.paths[name])
        # Sinks come last: one in a database cannot be staged, so nothing should fail after it.
        for name, rows in (("OUTPUT_TABLE", found.rows), ("OUTPUT_SUMMARY", found.summary)):
            if outputs.wants(name):
                columns = {key: LABELS.get(key, float) for key in rows[0]}
                outputs.write_features(name, Schema.of(columns), map(Feature, rows))
                content = self.parameterDefinition(name).description()
                outputs.call(name, layer_name(_reference_name(arguments), content))
        return {
            "BEST_NAME": found.best_name,
            "PAIRS": len(found.rows),
            "MISSING_FRACTION": found.ranking.best["MISSING_FRACTION"],
            "SUMMARY": found.verdict.sentences[0],
        }


def _reference_name(arguments: Values) -> str:
    """The candidates have many names, so the tables take that of what they were compared with."""
    return name_of(arguments["reference"] or Source(os.path.abspath(arguments["reference_folder"])))


def _ramps(inputs: Inputs, reference: Source | None) -> Iterator[Ramp | None]:
    if reference is not None:
        yield layer_ramp(inputs.layer("REFERENCE"), reference.label)
    for layer in inputs.layers("INPUTS"):
        yield layer_ramp(layer, Source(layer.source(), layer.name()).label)


def _log(found: SetComparison) -> Iterator[str]:
    yield from (f"{name}: {value}" for name, value in found.facts)
    yield from found.notes
    for row in found.summary:
        means = ", ".join(f"{score.key} = {formatted(row[score.key])}" for score in found.main_scores)
        yield with_colon(row["CANDIDATE"], means)
    yield from found.verdict.sentences
