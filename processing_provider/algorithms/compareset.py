"""rsiqa:compareset"""

from __future__ import annotations

import os
from collections.abc import Iterator
from typing import ClassVar

from ...rsiqa_plugin.core.colour.ramp import Ramp
from ...rsiqa_plugin.core.language import join_with_colon, phrase, tr
from ...rsiqa_plugin.core.score import format_value
from ...rsiqa_plugin.core.walk import Walk, scale_progress
from ...rsiqa_plugin.raster.source import Source
from ...rsiqa_plugin.tools.compareset.run import SetComparison, compare_set
from ..inputs import parameters
from ..inputs.ramps import read_layer_ramp
from ..inputs.values import Inputs
from ..outputs.destinations import Destinations
from ..outputs.names import name_subject
from .comparing import declare_colour_parameters, declare_standard_parameters, read_ramp
from .tool import Group, Tool, Values

# Only the settings of the chosen indexes are passed on.
_STANDARD_SETTINGS = (
    "block_size",
    "ratio",
    "data_range",
    "coregister",
    "match_levels",
    "y_channel",
    "crop_border",
)
_COLOUR_SETTINGS = ("ramp", "ramp_min", "ramp_max", "columns", "rows")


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
    TAGS = "compare,benchmark,test set,folder,super-resolution,denoising,codec,psnr,ssim,q2n,hqnr,latex,rank"
    NUMBERS: ClassVar = {
        "PAIRS": phrase("Pairs that were scored"),
        "MISSING_FRACTION": phrase("Missing fraction"),
    }
    TEXTS = ("BEST_NAME", "SUMMARY")
    UNCHECKED = ("INPUTS", "BANDS", "REFERENCE_BANDS")
    FUNCTION = staticmethod(compare_set)

    def declare_parameters(self) -> list[parameters.Parameter]:
        bands_help = tr("Band numbers, such as 1,2,3. If empty, all but a true alpha band.")
        inputs_help = tr("The rasters to compare, instead of a folder.")
        folder_help = tr(
            "Its subfolders are the candidates. Without subfolders it is one candidate, or against a single "
            "reference each of its rasters is one."
        )
        reference_help = tr("One raster that all are compared with.")
        references_help = tr(
            "The test set, paired by date or by file name. The extension, letter case and a suffix such as "
            "_x4 or _SR may differ."
        )
        indexes = [
            tr("Standard (PSNR, SSIM, SAM, Q2n)"),
            tr("Colour similarity"),
            tr("Fusion at full resolution (D_lambda, D_s, HQNR)"),
        ]
        indexes_help = tr(
            "Colour uses the ramp's settings. Fusions need MS_FOLDER and PAN_FOLDER, under Advanced."
        )
        ms_help = tr("For fusions: the coarse raster of each item, paired with the results by file name.")
        pan_help = tr(
            "For fusions: the pan of each item. The names may differ by a word, as 1_ms and 1_pan do."
        )
        rank_help = tr("A score's name, such as PSNR, SSIM or RMSE. If empty, Q2N, or FIDELITY for fusions.")
        means_help = tr("A row for each candidate, with each score's mean and standard deviation.")
        pairs_help = tr("A row for each pair that was scored.")
        return [
            parameters.rasters("INPUTS", tr("Candidates"), inputs_help, optional=True),
            parameters.folder("FOLDER", tr("Folder of candidates"), folder_help),
            parameters.raster("REFERENCE", tr("Reference"), reference_help, optional=True),
            parameters.folder("REFERENCE_FOLDER", tr("Folder of references"), references_help),
            parameters.choice("INDEXES", tr("Indexes"), indexes_help, indexes),
            parameters.folder("MS_FOLDER", tr("Folder of multispectral inputs"), ms_help),
            parameters.folder("PAN_FOLDER", tr("Folder of pan inputs"), pan_help),
            parameters.text("RANK_BY", tr("Rank by"), rank_help),
            parameters.area(),
            *parameters.mask(),
            parameters.text("BANDS", tr("Bands"), bands_help),
            parameters.text("REFERENCE_BANDS", tr("Reference bands"), bands_help),
            *declare_standard_parameters(),
            *declare_colour_parameters(),
            parameters.make_optional(
                parameters.sensor(tr("Whose MTF blurs the candidates for D_lambda_K and HQNR."))
            ),
            parameters.make_optional(parameters.toolbox_conventions()),
            *parameters.conversion(),
            *parameters.masking(),
            parameters.sink("OUTPUT_SUMMARY", tr("Means by candidate"), means_help, parameters.TABLE),
            parameters.sink(
                "OUTPUT_TABLE", tr("Scores by pair"), pairs_help, parameters.TABLE, by_default=False
            ),
            parameters.latex(),
            parameters.report(),
        ]

    def read_parameters(self, inputs: Inputs) -> Values:
        arguments = super().read_parameters(inputs)
        for source in arguments["sources"]:
            inputs.protect(source.path)
        is_colour = arguments["indexes"] == "colour"
        if is_colour:
            arguments["ramp"] = read_ramp(inputs, _read_layer_ramps(inputs, arguments["reference"]))
        for keyword in _STANDARD_SETTINGS if is_colour else _COLOUR_SETTINGS:
            del arguments[keyword]
        return {**arguments, "rank_by": arguments["rank_by"].strip()}

    def execute(self, arguments: Values, outputs: Destinations, walk: Walk) -> Values:
        comparison = compare_set(
            **arguments, preview=outputs.is_requested("OUTPUT_HTML"), walk=scale_progress(walk, 0, 0.95)
        )
        outputs.protect(comparison.files)
        outputs.log(*_format_log(comparison))
        outputs.write_documents(comparison)
        # Sinks come last: one in a database cannot be staged, so nothing should fail after it.
        for name in ("OUTPUT_TABLE", "OUTPUT_SUMMARY"):
            outputs.publish_layer(name, comparison, _get_reference_name(arguments))
        return {
            "BEST_NAME": comparison.best_name,
            "PAIRS": len(comparison.rows),
            "MISSING_FRACTION": comparison.ranking.best["MISSING_FRACTION"],
            "SUMMARY": comparison.verdict.sentences[0],
        }


def _get_reference_name(arguments: Values) -> str:
    """Return the name for the tables, which cannot be named after one of many candidates."""
    folder = arguments["reference_folder"] or arguments["ms_folder"]
    return name_subject(arguments["reference"] or Source(os.path.abspath(folder)))


def _read_layer_ramps(inputs: Inputs, reference: Source | None) -> Iterator[Ramp | None]:
    if reference is not None:
        yield read_layer_ramp(inputs.layer("REFERENCE"), reference.label)
    for layer in inputs.layers("INPUTS"):
        yield read_layer_ramp(layer, Source(layer.source(), layer.name()).label)


def _format_log(comparison: SetComparison) -> Iterator[str]:
    yield from (f"{name}: {value}" for name, value in comparison.facts)
    yield from comparison.notes
    for row in comparison.summary:
        means = ", ".join(
            f"{score.key} = {format_value(row[score.key])}" for score in comparison.table_scores
        )
        yield join_with_colon(row["CANDIDATE"], means)
    yield from comparison.verdict.sentences
