"""What every RSIQA algorithm shares: its name, help, icon, progress and errors."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, ClassVar

from qgis.core import (
    QgsApplication,
    QgsProcessingAlgorithm,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingFeedback,
)
from qgis.PyQt.QtGui import QIcon

from ..rsiqa_plugin.core.errors import RsiqaError
from ..rsiqa_plugin.core.language import tr
from ..rsiqa_plugin.core.walk import Walk, available_threads
from ..rsiqa_plugin.raster.staging import Staging
from .checks import checked_with_gdal
from .destinations import Destinations
from .groups import Group
from .inputs import Inputs
from .model_inputs import model_inputs
from .names import report_name
from .parameters import Parameter, place
from .typed import check_typed

Values = dict[str, Any]


def icon_path(name: str) -> str:
    return str(Path(__file__).parent.parent / "icons" / f"{name}.svg")


@contextmanager
def _plain_errors() -> Iterator[None]:
    """Only QgsProcessingException reaches the user without a traceback."""
    try:
        yield
    except RsiqaError as error:
        raise QgsProcessingException(str(error)) from None
    except MemoryError:
        raise QgsProcessingException(
            tr("The memory ran out; close other programs or choose fewer bands.")
        ) from None


class Tool(QgsProcessingAlgorithm):
    """Subclasses give the class attributes, `declare`, `read` and `work`."""

    ID: ClassVar[str]
    TITLE: ClassVar[str]
    GROUP: ClassVar[Group]
    SHOWN: ClassVar[tuple[str, ...]]
    """The few parameters that the dialog shows. The others go under Advanced."""
    HELP: ClassVar[tuple[str, ...]]
    """Paragraphs; the first is the tooltip."""
    TAGS: ClassVar[str]

    def declare(self) -> list[Parameter]:
        raise NotImplementedError

    def read(self, inputs: Inputs) -> Values:
        """Copy what `work` needs, on the thread that owns the layers."""
        raise NotImplementedError

    def read_shared(self, inputs: Inputs) -> None:
        """Keep what a whole family of tools needs besides the arguments of its function."""

    def work(self, arguments: Values, outputs: Destinations, walk: Walk) -> Values:
        """Do the job and return its number outputs."""
        raise NotImplementedError

    def name(self) -> str:
        return self.ID

    def displayName(self) -> str:
        return tr(self.TITLE)

    def group(self) -> str:
        return tr(self.GROUP.value)

    def groupId(self) -> str:
        return self.GROUP.id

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

    def createInstance(self) -> Tool:
        return type(self)()

    def initAlgorithm(self, configuration: Values | None = None) -> None:
        for parameter in self.declare():
            self.addParameter(parameter)

    def addParameter(self, parameter: Parameter, createOutput: bool = True) -> bool:  # noqa: N803
        place(parameter, self.SHOWN)
        added = bool(super().addParameter(parameter, createOutput))
        if parameter.name() == "OUTPUT_HTML":
            self.outputDefinition("OUTPUT_HTML").setDescription(report_name(self.displayName()))
        return added

    def checkParameterValues(self, parameters: Values, context: QgsProcessingContext) -> tuple[bool, str]:
        return checked_with_gdal(super().checkParameterValues, self, parameters, context)

    def prepareAlgorithm(
        self, parameters: Values, context: QgsProcessingContext, feedback: QgsProcessingFeedback
    ) -> bool:
        # QGIS logs an exception from here but hides it from a calling script, so the run raises it.
        self._refusal: RsiqaError | None = None
        inputs = Inputs(self, parameters, context)
        try:
            # A model's steps are run without `checkParameterValues`.
            check_typed(self, parameters, context)
            self._arguments = self.read(inputs)
            self.read_shared(inputs)
            for layer in model_inputs(context):
                inputs.protect(layer)
            self._files = inputs.files
            self._tables = inputs.tables
        except RsiqaError as error:
            self._refusal = error
        return True

    def processAlgorithm(
        self, parameters: Values, context: QgsProcessingContext, feedback: QgsProcessingFeedback
    ) -> Values:
        feedback = feedback or QgsProcessingFeedback()

        def progress(share: float) -> bool:
            feedback.setProgress(100 * share)
            return not feedback.isCanceled()

        allowed = QgsApplication.maxThreads()
        walk = Walk(progress, min(allowed, available_threads()) if allowed > 0 else None)
        with _plain_errors():
            if self._refusal is not None:
                raise self._refusal
            staging = Staging(self._files)
            with Destinations(self, parameters, context, feedback, staging, self._tables) as outputs, staging:
                outputs.reserve()
                numbers = self.work(self._arguments, outputs, walk)
                outputs.check_cancel()
        feedback.setProgress(100)
        return {**numbers, **outputs.results}


class RasterTool(Tool):
    """A tool whose `read` returns the arguments of one function that writes OUTPUT and returns notes."""

    WRITE: ClassVar[staticmethod[..., list[str]]]

    def work(self, arguments: Values, outputs: Destinations, walk: Walk) -> Values:
        for note in self.WRITE(**arguments, output=outputs.paths["OUTPUT"], walk=walk):
            outputs.feedback.pushInfo(note)
        return {}
