"""`make models`: writes the shipped model files. Run it on the oldest QGIS, so that all read them."""

from __future__ import annotations

import importlib
import os
import sys
from collections.abc import Sequence
from typing import Any

from qgis.analysis import QgsNativeAlgorithms
from qgis.core import (
    QgsApplication,
    QgsProcessingModelAlgorithm,
    QgsProcessingModelChildAlgorithm,
    QgsProcessingModelChildDependency,
    QgsProcessingModelOutput,
    QgsProcessingModelParameter,
    QgsProcessingParameterNumber,
)
from qgis.core import QgsProcessingModelChildParameterSource as Source
from qgis.PyQt.QtCore import QPointF

from rsiqa_plugin.core.fusion.methods import METHODS

from .package import NAME, ROOT, copy_plugin
from .qgis_process import private_environment


def _parameter(tool: str, name: str) -> Any:
    return (
        QgsApplication.processingRegistry().algorithmById(f"rsiqa:{tool}").parameterDefinition(name).clone()
    )


class Builder:
    def __init__(self, shipped: Any, inputs: Sequence[Any]) -> None:
        self.shipped, self.model = shipped, QgsProcessingModelAlgorithm(shipped.TITLE, "RSIQA")
        self.model.setHelpContent({"ALG_DESC": shipped.HELP, **{each.name(): each.help() for each in inputs}})
        for column, definition in enumerate(inputs):
            component = QgsProcessingModelParameter(definition.name())
            component.setPosition(QPointF(140 + 240 * column, 50))
            self.model.addModelParameter(definition, component)
        self.model.setParameterOrder([definition.name() for definition in inputs])

    def step(
        self,
        key: str,
        algorithm: str,
        label: str,
        place: tuple[float, float],
        after: Sequence[str] = (),
        **sources: Any,
    ) -> None:
        """A source is a model input's name, or a list of sources."""
        child = QgsProcessingModelChildAlgorithm(algorithm)
        child.setChildId(key)
        child.setDescription(label)
        child.setPosition(QPointF(140 + 240 * place[0], 50 + 110 * place[1]))
        child.setDependencies([QgsProcessingModelChildDependency(each) for each in after])
        # The modeler calls a step invalid if a required parameter is left to its default.
        for each in child.algorithm().parameterDefinitions():
            if each.defaultValue() is not None:
                child.addParameterSources(each.name(), [Source.fromStaticValue(each.defaultValue())])
        for name, source in sources.items():
            child.addParameterSources(
                name, [Source.fromModelParameter(source)] if isinstance(source, str) else source
            )
        self.model.addChildAlgorithm(child)

    def outputs(self, key: str, labels: dict[str, str]) -> None:
        child, outputs = self.model.childAlgorithm(key), {}
        for column, (name, label) in enumerate(labels.items()):
            outputs[name] = output = QgsProcessingModelOutput(name, label)
            output.setChildOutputName(name)
            output.setPosition(child.position() + QPointF(240 * (column - (len(labels) - 1) / 2), 130))
        child.setModelOutputs(outputs)
        self.model.updateDestinationParameters()
        helps = {f"{key}:{name}": child.algorithm().parameterDefinition(name).help() for name in labels}
        self.model.setHelpContent({**self.model.helpContent(), **helps})

    def save(self) -> None:
        self.model.toFile(str(ROOT / "processing_provider" / "models" / f"{self.shipped.ID}.model3"))


def _pan_pair(texts: dict[str, str]) -> list[Any]:
    inputs = [_parameter("fusionquality", name) for name in ("MS", "MS_BANDS", "PAN", "SENSOR")]
    inputs[-1].setHelp(texts["SENSOR"])
    return inputs


def compare_methods(shipped: Any, texts: dict[str, str]) -> None:
    builder = Builder(shipped, [*_pan_pair(texts), _parameter("fusionquality", "SPECTRAL_WEIGHT")])
    shared: dict[str, Any] = {name: name for name in ("MS", "MS_BANDS", "PAN", "SENSOR")}
    for index, method in enumerate(METHODS):
        place = index % 5, 1.3 + index // 5
        builder.step(
            method.key,
            "rsiqa:pansharpen",
            method.label,
            place,
            METHOD=[Source.fromStaticValue(index)],
            **shared,
        )
    fused = [Source.fromChildOutput(method.key, "OUTPUT") for method in METHODS]
    builder.step(
        "rank",
        "rsiqa:fusionquality",
        "Rank",
        (2, 4.8),
        FUSED=fused,
        SPECTRAL_WEIGHT="SPECTRAL_WEIGHT",
        WALD=[Source.fromStaticValue(True)],
        **shared,
    )
    labels = {
        "OUTPUT_RECOMMENDED": texts["RECOMMENDED"],
        "OUTPUT_HTML": "Report",
        "OUTPUT_TABLE": texts["TABLE"],
        "OUTPUT_BEST": texts["BEST"],
    }
    builder.outputs("rank", labels)
    builder.save()


def wald_protocol(shipped: Any, texts: dict[str, str]) -> None:
    given = QgsProcessingParameterNumber(
        "RATIO", "Resolution ratio", QgsProcessingParameterNumber.Type.Double, None, True, 1
    )
    given.setHelp(texts["RATIO"])
    builder = Builder(shipped, [*_pan_pair(texts), _parameter("pansharpen", "METHOD"), given])
    for column, name, other in ((1, "MS", "PAN"), (3, "PAN", "MS")):
        sources: dict[str, Any] = {
            "INPUT": name,
            f"PAIRED_{other}": other,
            "RATIO": [Source.fromExpression("coalesce(@RATIO, 1)")],
            "SENSOR": "SENSOR",
        }
        builder.step(f"reduced_{name}", "rsiqa:degrade", f"Reduce {name}", (column, 1.5), **sources)
    reduced: dict[str, Any] = {
        name: [Source.fromChildOutput(f"reduced_{name}", "OUTPUT")] for name in ("MS", "PAN")
    }
    builder.step(
        "fuse",
        "rsiqa:pansharpen",
        "Fuse",
        (2, 3),
        MS_BANDS="MS_BANDS",
        METHOD="METHOD",
        SENSOR="SENSOR",
        **reduced,
    )
    fused = [Source.fromChildOutput("fuse", "OUTPUT")]
    builder.step(
        "compare",
        "rsiqa:referencequality",
        "Compare",
        (2, 4),
        INPUT=fused,
        REFERENCE="MS",
        REFERENCE_BANDS="MS_BANDS",
        RATIO=[Source.fromChildOutput("reduced_MS", "RATIO_USED")],
    )
    labels = {"OUTPUT_TABLE": "Table", "OUTPUT_HTML": "Report", "OUTPUT_RASTER": "Block raster"}
    builder.outputs("compare", {**labels, "OUTPUT_SCORES": "Score layer"})
    builder.save()


def check_figure(shipped: Any, texts: dict[str, str]) -> None:
    grid, bands = (_parameter("coloursimilarity", name) for name in ("INPUT", "BANDS"))
    grid.setHelp(texts["GRID"])
    bands.setHelp(texts["GRID_BAND"])
    figure = _parameter("readfigure", "INPUT")
    figure.setName("FIGURE")
    names = ("VALUE_MIN", "VALUE_MAX", "LOG_SCALE", "EXTENT", "RAMP", "FRAME", "COLOUR_BAR")
    builder = Builder(shipped, [grid, bands, figure, *(_parameter("readfigure", name) for name in names)])
    shared: dict[str, Any] = {name: name for name in names}
    builder.step("read", "rsiqa:readfigure", "Read", (4, 1.5), INPUT="FIGURE", LIKE="INPUT", **shared)
    builder.step(
        "compare",
        "rsiqa:coloursimilarity",
        "Compare",
        (1, 3),
        INPUT="INPUT",
        BANDS="BANDS",
        REFERENCE=[Source.fromChildOutput("read", "OUTPUT")],
        RAMP=[Source.fromChildOutput("read", "OUTPUT_RAMP")],
    )
    builder.outputs("read", {"OUTPUT": texts["FIGURE_VALUES"], "OUTPUT_HTML": texts["FIGURE_REPORT"]})
    builder.outputs("compare", {"OUTPUT_HTML": texts["COMPARISON_REPORT"], "OUTPUT_TABLE": "Table"})
    builder.save()


def main() -> None:
    folder = ROOT / ".build" / "profile"
    os.environ.update(private_environment(folder))
    application = QgsApplication([], False)
    application.initQgis()
    application.processingRegistry().addProvider(QgsNativeAlgorithms())
    sys.path.insert(0, str(copy_plugin(folder / "plugins").parent))
    plugin = importlib.import_module(NAME).classFactory(None)
    plugin.initProcessing()
    shipped = importlib.import_module(f"{NAME}.processing_provider.shipped_models")
    compare_methods(shipped.CompareMethods, shipped.MODEL_TEXTS)
    wald_protocol(shipped.WaldProtocol, shipped.MODEL_TEXTS)
    check_figure(shipped.CheckFigure, shipped.MODEL_TEXTS)
    os._exit(0)  # PyQGIS may crash in tearing itself down


if __name__ == "__main__":
    main()
