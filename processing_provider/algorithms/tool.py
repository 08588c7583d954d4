"""What every RSIQA algorithm shares: its name, help, icon, progress and errors."""

from __future__ import annotations

from collections.abc import Mapping
from enum import Enum
from pathlib import Path
from typing import Any, ClassVar

from qgis.core import (
    QgsApplication,
    QgsProcessingAlgorithm,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingFeedback,
    QgsProcessingOutputNumber,
    QgsProcessingOutputString,
)
from qgis.PyQt.QtGui import QIcon

from ...rsiqa_plugin.core.errors import RsiqaError
from ...rsiqa_plugin.core.language import phrase, tr
from ...rsiqa_plugin.core.score import Score
from ...rsiqa_plugin.core.walk import Walk, count_threads
from ...rsiqa_plugin.raster.write.staging import Staging
from ..inputs.parameters import Parameter, mark_advanced
from ..inputs.sources import check_parameters
from ..inputs.validation import check_numbers
from ..inputs.values import Inputs, list_model_inputs
from ..outputs.destinations import Destinations
from ..outputs.names import name_report

Values = dict[str, Any]

_TEXT_LABELS = {
    "VERDICT": phrase("Verdict"),
    "SUMMARY": phrase("Summary"),
    "FAULTS": phrase("Faults found"),
    "NOT_CHECKED": phrase("Faults not checked"),
    "BEST_NAME": phrase("Name of the best candidate"),
    "STATEMENT": phrase("Statement of accuracy"),
}


class Group(Enum):
    """The toolbox's groups, one for each job."""

    CHECK = phrase("Check imagery")
    COMPARE = phrase("Compare")
    PANSHARPENING = phrase("Pan-sharpening")
    UTILITIES = phrase("Utilities")


def icon_path(name: str) -> str:
    return str(Path(__file__).parents[2] / "icons" / f"{name}.svg")


class ToolboxEntry:
    """Names a tool or a shipped model in the toolbox. List it before the QGIS base class."""

    ID: ClassVar[str]
    TITLE: ClassVar[str]
    GROUP: ClassVar[Group]
    SHOWN: ClassVar[tuple[str, ...]]
    """The few parameters that the dialog shows. The others go under Advanced."""

    def name(self) -> str:
        return self.ID

    def displayName(self) -> str:
        return tr(self.TITLE)

    def group(self) -> str:
        return tr(self.GROUP.value)

    def groupId(self) -> str:
        return self.GROUP.name.lower()

    def createInstance(self) -> Any:
        return type(self)()


class Tool(ToolboxEntry, QgsProcessingAlgorithm):
    """The base of every algorithm. A subclass sets the class attributes and fills in the hooks."""

    HELP: ClassVar[tuple[str, ...]]
    """Paragraphs; the first is the tooltip."""
    TAGS: ClassVar[str]
    FUNCTION: ClassVar[staticmethod[..., Any]]
    """The tool's function, whose arguments are named after the parameters."""
    SCORES: ClassVar[tuple[Score, ...]] = ()
    """Each is a number output."""
    NUMBERS: ClassVar[Mapping[str, str]] = {}
    """The other number outputs, with their labels."""
    TEXTS: ClassVar[tuple[str, ...]] = ()
    """The text outputs."""
    UNCHECKED: ClassVar[tuple[str, ...]] = ()
    """The parameters that QGIS must not check, since the tool takes values that QGIS would refuse."""
    zone_fields: tuple[str, ...] = ()
    """The fields that OUTPUT_ZONES copies from ZONES."""

    def declare_parameters(self) -> list[Parameter]:
        raise NotImplementedError

    def read_parameters(self, inputs: Inputs) -> Values:
        """Return the tool's arguments as plain values. This runs on the thread that owns the layers."""
        return inputs.read_arguments(self.FUNCTION)

    def execute(self, arguments: Values, outputs: Destinations, walk: Walk) -> Values:
        """Run the tool and return its number outputs."""
        raise NotImplementedError

    def shortDescription(self) -> str:
        return tr(self.HELP[0])

    def shortHelpString(self) -> str:
        return "\n\n".join(map(tr, self.HELP))

    def tags(self) -> list[str]:
        return self.TAGS.split(",")

    def icon(self) -> QIcon:
        return QIcon(self.svgIconPath())

    def svgIconPath(self) -> str:
        return icon_path(self.ID)

    def initAlgorithm(self, configuration: Values | None = None) -> None:
        for parameter in self.declare_parameters():
            self.addParameter(parameter)
        for score in self.SCORES:
            self.addOutput(QgsProcessingOutputNumber(score.key, score.title))
        for name, label in self.NUMBERS.items():
            self.addOutput(QgsProcessingOutputNumber(name, tr(label)))
        for name in self.TEXTS:
            self.addOutput(QgsProcessingOutputString(name, tr(_TEXT_LABELS[name])))

    def addParameter(self, parameter: Parameter, createOutput: bool = True) -> bool:  # noqa: N803
        mark_advanced(parameter, self.SHOWN)
        added = bool(super().addParameter(parameter, createOutput))
        if parameter.name() == "OUTPUT_HTML":
            self.outputDefinition("OUTPUT_HTML").setDescription(name_report(self.displayName()))
        return added

    def checkParameterValues(self, parameters: Values, context: QgsProcessingContext) -> tuple[bool, str]:
        checked = {**parameters, **dict.fromkeys(self.UNCHECKED)}
        return check_parameters(super().checkParameterValues, self, checked, context)

    def prepareAlgorithm(
        self, parameters: Values, context: QgsProcessingContext, feedback: QgsProcessingFeedback
    ) -> bool:
        # QGIS logs an exception from here but hides it from a calling script, so the run raises it.
        self._input_error: RsiqaError | None = None
        inputs = Inputs(self, parameters, context)
        try:
            # A model's steps are run without `checkParameterValues`.
            check_numbers(self, parameters, context)
            self._arguments = self.read_parameters(inputs)
            for layer in list_model_inputs(context):
                inputs.protect(layer)
            self._files = inputs.files
            self._tables = inputs.tables
        except RsiqaError as error:
            self._input_error = error
        return True

    def processAlgorithm(
        self, parameters: Values, context: QgsProcessingContext, feedback: QgsProcessingFeedback
    ) -> Values:
        feedback = feedback or QgsProcessingFeedback()

        def progress(fraction: float) -> bool:
            feedback.setProgress(100 * fraction)
            return not feedback.isCanceled()

        max_threads = QgsApplication.maxThreads()
        walk = Walk(progress, min(max_threads, count_threads()) if max_threads > 0 else None)
        # Only a QgsProcessingException reaches the user without a traceback.
        try:
            if self._input_error is not None:
                raise self._input_error
            staging = Staging(self._files)
            outputs = Destinations(
                self, parameters, context, feedback, staging, self._tables, self.zone_fields
            )
            with outputs, staging:
                outputs.reserve()
                numbers = self.execute(self._arguments, outputs, walk)
                outputs.check_cancel()
        except RsiqaError as error:
            raise QgsProcessingException(str(error)) from None
        except MemoryError:
            message = tr("The memory ran out; close other programs or choose fewer bands.")
            raise QgsProcessingException(message) from None
        feedback.setProgress(100)
        return {**numbers, **outputs.results}
