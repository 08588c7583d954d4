"""rsiqa:fusionquality"""

from __future__ import annotations

from qgis.core import QgsProcessingOutputRasterLayer

from ...rsiqa_plugin.core.fusion import iq4
from ...rsiqa_plugin.core.fusion.fidelity import Fidelity
from ...rsiqa_plugin.core.fusion.ranking import SCORES, sort_by_fidelity
from ...rsiqa_plugin.core.language import join_with_colon, phrase, tr
from ...rsiqa_plugin.core.score import format_value
from ...rsiqa_plugin.core.walk import Walk, scale_progress
from ...rsiqa_plugin.raster.write.derived import write_copy
from ...rsiqa_plugin.results.assessment import Assessment
from ...rsiqa_plugin.tools.fusionquality.run import assess_fusion_quality
from ..inputs import parameters
from ..inputs.sources import to_output_value
from ..outputs.destinations import Destinations
from ..outputs.names import join_layer_name, name_subject
from .scoring import ScoringTool
from .tool import Group, Values

_COPY_TITLES = {"RECOMMENDED": phrase("recommended, {candidate}"), "BEST": phrase("best IQ, {candidate}")}


class FusionQuality(ScoringTool):
    ID = "fusionquality"
    TITLE = phrase("Rank pan-sharpened rasters")
    GROUP = Group.PANSHARPENING
    SHOWN = ("FUSED", "MS", "MS_BANDS", "PAN", "SENSOR")
    HELP = (
        phrase(
            "Recommends the best of some pan-sharpened rasters with no ground truth, and maps where each "
            "lost colour or detail."
        ),
        phrase(
            "Give the candidates with the multispectral and pan rasters that they were made from, as "
            "delivered. RECOMMENDED is the one with the highest FIDELITY. BEST is the one with the highest "
            "IQ, the index of Wei and others (2009), and the published indexes among the number outputs are "
            "its. A candidate with holes ranks after every whole one."
        ),
    )
    TAGS = "quality,pansharpening,fusion,qnr,hqnr,q4,ranking,compare"
    SCORES = (*Fidelity.scores, *(score for score in SCORES if score not in Fidelity.scores))
    FUNCTION = staticmethod(assess_fusion_quality)

    def declare_parameters(self) -> list[parameters.Parameter]:
        fused_help = tr("One or more, on one grid and in the multispectral raster's units.")
        weight_help = tr("How much colour counts against detail in IQ: 1 is colour alone, 0 is detail alone.")
        block_help = tr("The side of IQ's blocks and of the map's. Wei and others use 80.")
        wald_help = tr(
            "Fuses the reduced inputs by every method, and scores each against the multispectral raster."
        )
        share = {"minValue": 0, "maxValue": 1}
        return [
            parameters.rasters("FUSED", tr("Fused candidates"), fused_help),
            *parameters.pan_pair(tr("The bands that were fused, in their order. If empty, all.")),
            parameters.number(
                "SPECTRAL_WEIGHT", tr("Spectral weight a"), weight_help, iq4.SPECTRAL_WEIGHT, **share
            ),
            parameters.sensor(tr("Whose MTF blurs the candidates for D_lambda_K and HQNR.")),
            parameters.block_size(block_help, iq4.BLOCK_SIZE, iq4.MIN_BLOCK_SIZE),
            parameters.data_range(tr("all bands of the multispectral raster")),
            parameters.toolbox_conventions(),
            parameters.make_optional(
                parameters.switch("WALD", tr("Add Wald's table for every method"), wald_help)
            ),
        ]

    def initAlgorithm(self, configuration: Values | None = None) -> None:
        super().initAlgorithm(configuration)
        copy_help = tr("Keeps it when the candidates are temporary.")
        for name, label in (
            ("OUTPUT_RECOMMENDED", tr("Copy of the recommended candidate")),
            ("OUTPUT_BEST", tr("Copy of the candidate with the best IQ")),
        ):
            self.addParameter(parameters.raster_destination(name, label, copy_help, by_default=False))
        self.addParameter(parameters.latex())
        self.addOutput(QgsProcessingOutputRasterLayer("RECOMMENDED", tr("Recommended candidate")))
        self.addOutput(QgsProcessingOutputRasterLayer("BEST", tr("Candidate with the best IQ")))

    def publish_table(self, assessment: Assessment, outputs: Destinations) -> None:
        outputs.publish_layer(
            "OUTPUT_TABLE", assessment, _get_multispectral_name(assessment), content=tr("Ranking")
        )

    def write_extras(self, assessment: Assessment, outputs: Destinations, walk: Walk) -> Values:
        rows = sort_by_fidelity(assessment.rows)
        for row in rows:
            scores = ", ".join(f"{key} = {format_value(row[key])}" for key in ("FIDELITY", "IQ"))
            outputs.log(f"{row['FIDELITY_RANK']}. {row['NAME']}: {scores}")
        subject = _get_multispectral_name(assessment)
        layers = {}
        for index, (name, row) in enumerate({"RECOMMENDED": rows[0], "BEST": assessment.rows[0]}.items()):
            source = assessment.sources[row["CANDIDATE"] - 1]
            if outputs.is_requested(f"OUTPUT_{name}"):
                write_copy(
                    outputs.paths[f"OUTPUT_{name}"], source, scale_progress(walk, index / 2, (index + 1) / 2)
                )
                title = tr(
                    _COPY_TITLES[name], candidate=row["NAME"].removeprefix(join_with_colon(subject, ""))
                )
                outputs.name_layer(f"OUTPUT_{name}", join_layer_name(subject, title))
            layers[name] = to_output_value(source, outputs.context)
        return layers


def _get_multispectral_name(assessment: Assessment) -> str:
    """Return the multispectral raster's name. Its source comes after the candidates and the pan."""
    return name_subject(assessment.sources[-1])
