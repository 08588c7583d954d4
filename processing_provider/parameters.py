"""Short ways to declare a parameter together with its help."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from qgis.core import (
    QgsProcessing,
    QgsProcessingParameterBand,
    QgsProcessingParameterBoolean,
    QgsProcessingParameterDefinition,
    QgsProcessingParameterEnum,
    QgsProcessingParameterExtent,
    QgsProcessingParameterFeatureSink,
    QgsProcessingParameterFeatureSource,
    QgsProcessingParameterFile,
    QgsProcessingParameterFileDestination,
    QgsProcessingParameterMultipleLayers,
    QgsProcessingParameterNumber,
    QgsProcessingParameterRasterDestination,
    QgsProcessingParameterRasterLayer,
    QgsProcessingParameterString,
)

from ..rsiqa_plugin.core.fusion.sensors import SENSORS
from ..rsiqa_plugin.core.language import tr

Parameter = Any
"""A QgsProcessingParameterDefinition."""


def explained(parameter: Parameter, explanation: str) -> Parameter:
    parameter.setHelp(explanation)
    return parameter


def place(parameter: Parameter, shown: Sequence[str]) -> None:
    """Put it under Advanced unless it is one of `shown`. QGIS lists every destination, whatever its flags."""
    if not parameter.isDestination() and parameter.name() not in shown:
        parameter.setFlags(parameter.flags() | QgsProcessingParameterDefinition.Flag.FlagAdvanced)


def _with_products(filters: str) -> str:
    products = (
        tr("Satellite products")
        + " (*_MTL.txt *_MTL.xml *_MTL.json *.tar *.zip MTD_*.xml DIM_*.XML *.dim *.DIM *_metadata.xml)"
    )
    first, _, rest = filters.partition(";;")
    return f"{first};;{products};;{rest}"


class _Raster(QgsProcessingParameterRasterLayer):
    def createFileFilter(self) -> str:
        return _with_products(super().createFileFilter())

    def clone(self) -> _Raster:
        """The dialog's box works on a clone, which would otherwise be of the base class."""
        copy = _Raster(self.name())
        copy.fromVariantMap(self.toVariantMap())
        return copy


class _Rasters(QgsProcessingParameterMultipleLayers):
    def createFileFilter(self) -> str:
        return _with_products(super().createFileFilter())


def raster(name: str, label: str, explanation: str, *, optional: bool = False) -> Parameter:
    return explained(_Raster(name, label, optional=optional), explanation)


def rasters(name: str, label: str, explanation: str, *, optional: bool = False) -> Parameter:
    kind = QgsProcessing.SourceType.TypeRaster
    return explained(_Rasters(name, label, kind, optional=optional), explanation)


def folder(name: str, label: str, explanation: str) -> Parameter:
    behaviour = QgsProcessingParameterFile.Behavior.Folder
    return explained(QgsProcessingParameterFile(name, label, behaviour, optional=True), explanation)


def bands(name: str, label: str, layer: str, explanation: str) -> Parameter:
    parameter = QgsProcessingParameterBand(name, label, None, layer, optional=True, allowMultiple=True)
    return explained(parameter, explanation)


def band(name: str, label: str, layer: str, explanation: str) -> Parameter:
    return explained(QgsProcessingParameterBand(name, label, None, layer, optional=True), explanation)


def number(name: str, label: str, explanation: str, default: float | None = None, **limits: Any) -> Parameter:
    """An integer if `default` is one, and optional if there is none."""
    kinds = QgsProcessingParameterNumber.Type
    kind = kinds.Integer if isinstance(default, int) else kinds.Double
    parameter = QgsProcessingParameterNumber(name, label, kind, default, optional=default is None, **limits)
    return explained(parameter, explanation)


def switch(name: str, label: str, explanation: str, *, default: bool) -> Parameter:
    return explained(QgsProcessingParameterBoolean(name, label, default), explanation)


def added(parameter: Parameter) -> Parameter:
    """New in a released tool, and so optional: else QGIS calls models saved without it invalid."""
    parameter.setFlags(parameter.flags() | QgsProcessingParameterDefinition.Flag.FlagOptional)
    return parameter


def text(name: str, label: str, explanation: str, default: str | None = None) -> Parameter:
    parameter = QgsProcessingParameterString(name, label, default, optional=default is None)
    return explained(parameter, explanation)


def extent(name: str, label: str, explanation: str) -> Parameter:
    return explained(QgsProcessingParameterExtent(name, label, optional=True), explanation)


def choice(name: str, label: str, explanation: str, options: Sequence[str], default: int = 0) -> Parameter:
    parameter = QgsProcessingParameterEnum(name, label, list(options), defaultValue=default)
    return explained(parameter, explanation)


def data_range(of_what: str) -> Parameter:
    explanation = tr(
        "The span of values that counts as 255 grey levels. If empty: 255 for 8-bit data, otherwise the "
        "span from the 0.5th to the 99.5th percentile of {what}.",
        what=of_what,
    )
    return number("DATA_RANGE", tr("Grey range"), explanation, minValue=0)


def conversion() -> list[Parameter]:
    scale = number(
        "INPUT_SCALE",
        tr("Multiply the input by"),
        tr(
            "For rasters in different units, such as 10000 for reflectance against counts. "
            "1 compares them as they are."
        ),
    )
    offset = number(
        "INPUT_OFFSET",
        tr("Then add to the input"),
        tr("In the reference's units, such as -1000 for newer Sentinel-2 counts against older ones."),
    )
    return [scale, offset]


def scene() -> list[Parameter]:
    return [
        raster("INPUT", tr("Raster"), tr("The scene to score, as it was delivered.")),
        bands("BANDS", tr("Bands"), "INPUT", tr("The bands to score. If empty, all but a true alpha band.")),
    ]


def pair(bands_explanation: str) -> list[Parameter]:
    return [
        raster("INPUT", tr("Raster"), tr("The raster to judge. The outputs lie on its grid.")),
        bands("BANDS", tr("Bands"), "INPUT", bands_explanation),
        raster("REFERENCE", tr("Reference"), tr("What it should be like, on any grid and in any CRS.")),
        bands("REFERENCE_BANDS", tr("Reference bands"), "REFERENCE", bands_explanation),
        *conversion(),
    ]


def pan_pair(bands_explanation: str) -> list[Parameter]:
    return [
        raster("MS", tr("Multispectral"), tr("The coarse colour raster, on its delivered grid.")),
        bands("MS_BANDS", tr("Multispectral bands"), "MS", bands_explanation),
        raster("PAN", tr("Pan"), tr("The fine raster of one band.")),
    ]


def sensor(explanation: str) -> Parameter:
    return choice("SENSOR", tr("Sensor"), explanation, [tr(each.name) for each in SENSORS])


def polygons(name: str, label: str, explanation: str) -> Parameter:
    kinds = [QgsProcessing.SourceType.TypeVectorPolygon]
    return explained(QgsProcessingParameterFeatureSource(name, label, kinds, optional=True), explanation)


def area() -> Parameter:
    explanation = tr("Polygons in any CRS. Only the pixels whose centres lie in them are scored.")
    return polygons("AREA", tr("Area to score"), explanation)


def mask() -> Parameter:
    explanation = tr(
        "A raster on any grid. Landsat's QA_PIXEL, Sentinel-2's SCL and Planet's UDM and UDM2 are decoded. "
        "In any other, what is not 0 is left out."
    )
    return raster("MASK", tr("Mask of pixels to leave out"), explanation, optional=True)


def zones() -> Parameter:
    explanation = tr("Polygons in any CRS, such as fields or map sheets, that each get scores of their own.")
    return polygons("ZONES", tr("Zones"), explanation)


def masking() -> list[Parameter]:
    nodata = number(
        "NODATA",
        tr("One more value to leave out"),
        tr("A stored value that marks missing pixels, besides the raster's own NoData, mask and alpha."),
    )
    detect_fill = switch(
        "DETECT_FILL",
        tr("Leave out undeclared fill"),
        tr(
            "Leaves out any one value that lies in solid runs and that the imagery meets with a jump, "
            "such as "
            "0, 65535 or -9999; the ringing along a lossy collar; and isolated wild pixels. Values that the "
            "data approaches smoothly are kept."
        ),
        default=True,
    )
    return [nodata, detect_fill]


def raster_destination(
    name: str, label: str, explanation: str, *, optional: bool, by_default: bool = True
) -> Parameter:
    parameter = QgsProcessingParameterRasterDestination(
        name, label, optional=optional, createByDefault=by_default
    )
    return explained(parameter, explanation)


def sink(name: str, label: str, explanation: str, *, polygons: bool, by_default: bool) -> Parameter:
    kinds = QgsProcessing.SourceType
    kind = kinds.TypeVectorPolygon if polygons else kinds.TypeVector
    parameter = QgsProcessingParameterFeatureSink(
        name, label, kind, optional=True, createByDefault=by_default
    )
    return explained(parameter, explanation)


def point_sink(name: str, label: str, explanation: str) -> Parameter:
    kind = QgsProcessing.SourceType.TypeVectorPoint
    return explained(QgsProcessingParameterFeatureSink(name, label, kind, optional=True), explanation)


def latex() -> Parameter:
    return explained(
        QgsProcessingParameterFileDestination(
            "OUTPUT_LATEX", tr("LaTeX table"), "LaTeX (*.tex)", optional=True, createByDefault=False
        ),
        tr("The means and deviations as a table for a paper, with the best in bold."),
    )


def colour_map() -> Parameter:
    return explained(
        QgsProcessingParameterFileDestination(
            "OUTPUT_RAMP", tr("Colour map"), "Text (*.txt)", optional=True, createByDefault=False
        ),
        tr("The figure's colours with their values, for RAMP in other tools or for a layer's style."),
    )


def report() -> Parameter:
    return explained(
        QgsProcessingParameterFileDestination("OUTPUT_HTML", tr("Report"), "HTML (*.html)", optional=True),
        tr("One self-contained HTML file, ready to send or print."),
    )
