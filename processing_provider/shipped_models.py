"""The models that ship with the provider. `make models` writes their files."""

from __future__ import annotations

from pathlib import Path
from typing import Any, ClassVar

from qgis.core import QgsProcessingModelAlgorithm

from ..rsiqa_plugin.analysis.fusion_inputs import check_wald_bands, find_wald_ratio, open_for_wald
from ..rsiqa_plugin.core.errors import RsiqaError
from ..rsiqa_plugin.core.language import phrase, tr
from ..rsiqa_plugin.raster.write.staging import is_same_file, make_output_is_input_error
from .algorithms.tool import Group, ToolboxEntry
from .inputs.parameters import mark_advanced
from .inputs.sources import check_parameters
from .inputs.values import Inputs
from .outputs.destinations import resolve_target
from .outputs.names import name_report

_FOLDER = Path(__file__).with_name("models")
# The paper's winner would load on top of the recommended raster, and the block raster on the score layer.
_OFF_BY_DEFAULT = ("OUTPUT_BEST", "OUTPUT_RASTER")
# The labels and help in the model files, listed so that they are translated.
MODEL_TEXTS = {
    "RATIO": phrase("The multispectral pixel size over the pan's. If empty, it is found from the rasters."),
    "SENSOR": phrase("Whose MTF is used wherever a raster is blurred or reduced."),
    "TABLE": phrase("Ranking"),
    "RECOMMENDED": phrase("Recommended candidate"),
    "BEST": phrase("Candidate with the best IQ"),
    "GRID": phrase("The grid of values to check. Without EXTENT, the figure must show exactly its extent."),
    "GRID_BAND": phrase("The band or time step that the figure shows, if the grid has several."),
    "FIGURE_VALUES": phrase("Values read from the figure"),
    "FIGURE_REPORT": phrase("Report on reading the figure"),
    "COMPARISON_REPORT": phrase("Report on the comparison"),
}


class ShippedModel(ToolboxEntry, QgsProcessingModelAlgorithm):
    """A model file under a fixed id, with its texts in the user's language."""

    HELP: ClassVar[str]

    def __init__(self) -> None:
        super().__init__()
        self.fromFile(self.path())
        for parameter in self.parameterDefinitions():
            parameter.setDescription(tr(parameter.description()))
            parameter.setHelp(tr(self.helpContent().get(parameter.name(), "")))
            mark_advanced(parameter, self.SHOWN)
            if parameter.type() == "enum":
                parameter.setOptions([tr(option) for option in parameter.options()])

        for destination in self.destinationParameterDefinitions():
            destination.setCreateByDefault(not destination.name().upper().endswith(_OFF_BY_DEFAULT))
        for output in self.outputDefinitions():
            label = output.description()
            output.setDescription(name_report(self.displayName()) if label == "Report" else tr(label))

    @classmethod
    def path(cls) -> str:
        return str(_FOLDER / f"{cls.ID}.model3")

    def shortHelpString(self) -> str:
        return tr(self.HELP)

    def checkParameterValues(self, parameters: dict[str, Any], context: Any) -> tuple[bool, str]:
        passed, message = check_parameters(super().checkParameterValues, self, parameters, context)
        if passed:
            try:
                self._check_files(Inputs(self, parameters, context))
            except RsiqaError as error:
                return False, str(error)
        return passed, message

    def _check_files(self, inputs: Inputs) -> None:
        """Refuse an output that is an input. The last step would too, but only after all the work."""
        for definition in self.parameterDefinitions():
            if definition.type() == "raster":
                inputs.read(definition.name())
        for destination in self.destinationParameterDefinitions():
            target = resolve_target(inputs.parameters.get(destination.name()), inputs.context)
            if target and any(is_same_file(target, path) for path in inputs.files):
                raise make_output_is_input_error(Path(target).name)


class CompareMethods(ShippedModel):
    ID = "comparepansharpening"
    TITLE = phrase("Compare pan-sharpening methods")
    GROUP = Group.PANSHARPENING
    SHOWN = ("MS", "MS_BANDS", "PAN", "SENSOR")
    HELP = phrase(
        "Fuses a multispectral raster with its pan by every method, and recommends the one with the "
        "highest fidelity. It gives that raster, the ranking, and a report with Wald's table for all the "
        "methods."
    )


class WaldProtocol(ShippedModel):
    ID = "waldprotocol"
    TITLE = phrase("Test a method by Wald's protocol")
    GROUP = Group.PANSHARPENING
    SHOWN = ("MS", "MS_BANDS", "PAN", "SENSOR", "METHOD")
    HELP = phrase(
        "Lowers the resolution of both inputs by their ratio, fuses those, and compares the result with "
        "the original multispectral raster, which then serves as ground truth."
    )

    def _check_files(self, inputs: Inputs) -> None:
        super()._check_files(inputs)
        pair = open_for_wald(inputs.read("MS"), inputs.read("PAN"))
        find_wald_ratio(pair, inputs.read("RATIO"))
        check_wald_bands(pair, inputs.read("MS_BANDS"))


class CheckFigure(ShippedModel):
    ID = "checkfigure"
    TITLE = phrase("Check a map against a published figure")
    GROUP = Group.COMPARE
    SHOWN = ("INPUT", "FIGURE", "VALUE_MIN", "VALUE_MAX", "LOG_SCALE", "EXTENT")
    HELP = phrase(
        "Reads a published figure back into values on your map's grid, and compares the two under the "
        "figure's own ramp and limits. It gives a report on each step, the scores, and the figure's values."
    )


MODELS = (CompareMethods, WaldProtocol, CheckFigure)
