"""rsiqa:inspect"""

from __future__ import annotations

from typing import cast

from ...rsiqa_plugin.core.language import join_sentences, phrase, tr
from ...rsiqa_plugin.core.qc.wording import describe_unchecked
from ...rsiqa_plugin.core.scene.subject import BLOCK_SIZE, MIN_SCENE_SIDE
from ...rsiqa_plugin.core.walk import Walk
from ...rsiqa_plugin.inspection.engine import SCORES, Inspection
from ...rsiqa_plugin.results.assessment import Assessment
from ...rsiqa_plugin.tools.inspection.run import inspect
from ..inputs import parameters
from ..outputs.destinations import Destinations
from ..outputs.names import name_subject
from ..styles.faults import style_faults
from . import checking
from .scoring import ScoringTool
from .tool import Group, Values


class Inspect(ScoringTool):
    ID = "inspect"
    TITLE = phrase("Inspect an image")
    GROUP = Group.CHECK
    SHOWN = ("INPUT", "SPECIFICATION", "SPECIFICATION_FILE", "REFERENCE", "AREA", "MASK")
    HELP = (
        phrase("Checks an image for faults, from blur to cloud, and shows where each lies."),
        phrase(
            "Each score is held against the limits of a specification. VERDICT is PASSED, REVIEW or FAILED, "
            "and FAULTS lists what breaks a limit. What could not be checked is listed in NOT_CHECKED, and "
            "never counts as passed. The report holds the evidence for a supplier."
        ),
    )
    TAGS = (
        "inspection,acceptance,quality control,qa,qc,faults,defects,stripes,cloud,holes,seams,specification"
    )
    SCORES = SCORES
    NUMBERS = checking.REVIEW_NUMBERS
    TEXTS = ("SUMMARY", "VERDICT", "FAULTS", "NOT_CHECKED")
    FUNCTION = staticmethod(inspect)

    def declare_parameters(self) -> list[parameters.Parameter]:
        block_help = tr(
            "The side of the blocks in which faults are placed. Smaller blocks find smaller faults."
        )
        return [
            *parameters.scene(),
            *checking.declare_specification(),
            parameters.block_size(block_help, BLOCK_SIZE, MIN_SCENE_SIDE),
            parameters.data_range(tr("each band")),
        ]

    def initAlgorithm(self, configuration: Values | None = None) -> None:
        super().initAlgorithm(configuration)
        mask = self.parameterDefinition("MASK")
        mask.setHelp(
            join_sentences(mask.help(), tr("Its cloud is counted as cloud, besides being left out."))
        )
        # The faults are this tool's map, and the blocks show only blur and noise.
        self.parameterDefinition("OUTPUT_SCORES").setCreateByDefault(False)
        for parameter in (checking.declare_fault_layer(), *checking.declare_review()):
            self.addParameter(parameter)

    def write_extras(self, assessment: Assessment, outputs: Destinations, walk: Walk) -> Values:
        assessment = cast(Inspection, assessment)
        outputs.images = [(assessment.sources[0], assessment.checksum, None)]
        outputs.publish_layer("OUTPUT_FAULTS", assessment, name_subject(*assessment.sources), style_faults)
        if assessment.not_checked:
            outputs.log(describe_unchecked(assessment.checks))
        return {
            "VERDICT": assessment.status,
            "FAULTS": ",".join(assessment.faults),
            "NOT_CHECKED": ",".join(assessment.not_checked),
            **checking.count_defects(assessment),
        }
