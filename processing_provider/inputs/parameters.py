"""Short ways to declare a parameter together with its help."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from qgis.core import (
    QgsProcessing,
    QgsProcessingParameterBand,
    QgsProcessingParameterBoolean,
    QgsProcessingParameterCrs,
    QgsProcessingParameterDefinition,
    QgsProcessingParameterEnum,
    QgsProcessingParameterExtent,
    QgsProcessingParameterFeatureSink,
    QgsProcessingParameterFeatureSource,
    QgsProcessingParameterField,
    QgsProcessingParameterFile,
    QgsProcessingParameterFileDestination,
    QgsProcessingParameterMultipleLayers,
    QgsProcessingParameterNumber,
    QgsProcessingParameterRasterDestination,
    QgsProcessingParameterRasterLayer,
    QgsProcessingParameterString,
)

from ...rsiqa_plugin.core.fusion.sensors import SENSORS
from ...rsiqa_plugin.core.language import tr

Parameter = Any
"""A QgsProcessingParameterDefinition."""

POINTS = QgsProcessing.SourceType.TypeVectorPoint
LINES = QgsProcessing.SourceType.TypeVectorLine
POLYGONS = QgsProcessing.SourceType.TypeVectorPolygon
TABLE = QgsProcessing.SourceType.TypeVector


def add_help(parameter: Parameter, explanation: str) -> Parameter:
    parameter.setHelp(explanation)
    return parameter


def mark_advanced(parameter: Parameter, shown: Sequence[str]) -> None:
    """Put a parameter under Advanced unless it is in `shown`. QGIS always shows the destinations."""
    if not parameter.isDestination() and parameter.name() not in shown:
        parameter.setFlags(parameter.flags() | QgsProcessingParameterDefinition.Flag.FlagAdvanced)


def _add_product_filter(filters: str) -> str:
    products = (
        tr("Satellite products")
        + " (*_MTL.txt *_MTL.xml *.json *.tar *.zip MTD_*.xml DIM_*.XML *.dim *.DIM *_metadata.xml"
        + " *_Meta.xml *.TIL GF*.xml)"
    )
    first, _, rest = filters.partition(";;")
    return f"{first};;{products};;{rest}"


class _Raster(QgsProcessingParameterRasterLayer):
    def createFileFilter(self) -> str:
        return _add_product_filter(super().createFileFilter())

    def clone(self) -> _Raster:
        """The dialog's widget works on a clone, which would otherwise be of the base class."""
        copy = _Raster(self.name())
        copy.fromVariantMap(self.toVariantMap())
        return copy


class _Rasters(QgsProcessingParameterMultipleLayers):
    def createFileFilter(self) -> str:
        return _add_product_filter(super().createFileFilter())


def raster(name: str, label: str, explanation: str, *, optional: bool = False) -> Parameter:
    return add_help(_Raster(name, label, optional=optional), explanation)


def rasters(name: str, label: str, explanation: str, *, optional: bool = False) -> Parameter:
    layer_type = QgsProcessing.SourceType.TypeRaster
    return add_help(_Rasters(name, label, layer_type, optional=optional), explanation)


def features(name: str, label: str, explanation: str, *types: Any, optional: bool = True) -> Parameter:
    parameter = QgsProcessingParameterFeatureSource(name, label, list(types), optional=optional)
    return add_help(parameter, explanation)


def field(name: str, label: str, layer: str, explanation: str) -> Parameter:
    return add_help(QgsProcessingParameterField(name, label, None, layer, optional=True), explanation)


def crs(name: str, label: str, explanation: str) -> Parameter:
    return add_help(QgsProcessingParameterCrs(name, label, optional=True), explanation)


def folder(name: str, label: str, explanation: str) -> Parameter:
    behaviour = QgsProcessingParameterFile.Behavior.Folder
    return add_help(QgsProcessingParameterFile(name, label, behaviour, optional=True), explanation)


def bands(name: str, label: str, layer: str, explanation: str) -> Parameter:
    parameter = QgsProcessingParameterBand(name, label, None, layer, optional=True, allowMultiple=True)
    return add_help(parameter, explanation)


def band(name: str, label: str, layer: str, explanation: str) -> Parameter:
    return add_help(QgsProcessingParameterBand(name, label, None, layer, optional=True), explanation)


def number(
    name: str, label: str, explanation: str, default: float | None = None, **options: Any
) -> Parameter:
    """Declare a number: an integer if `default` is one, and optional if there is no default."""
    types = QgsProcessingParameterNumber.Type
    number_type = types.Integer if isinstance(default, int) else types.Double
    options.setdefault("optional", default is None)
    return add_help(QgsProcessingParameterNumber(name, label, number_type, default, **options), explanation)


def switch(name: str, label: str, explanation: str, *, default: bool = False) -> Parameter:
    return add_help(QgsProcessingParameterBoolean(name, label, default), explanation)


def make_optional(parameter: Parameter) -> Parameter:
    """Make a released tool's new parameter optional, or QGIS would reject models saved without it."""
    parameter.setFlags(parameter.flags() | QgsProcessingParameterDefinition.Flag.FlagOptional)
    return parameter


def text(name: str, label: str, explanation: str, default: str | None = None) -> Parameter:
    parameter = QgsProcessingParameterString(name, label, default, optional=default is None)
    return add_help(parameter, explanation)


def extent(name: str, label: str, explanation: str) -> Parameter:
    return add_help(QgsProcessingParameterExtent(name, label, optional=True), explanation)


def choice(name: str, label: str, explanation: str, options: Sequence[str], default: int = 0) -> Parameter:
    parameter = QgsProcessingParameterEnum(name, label, list(options), defaultValue=default)
    return add_help(parameter, explanation)


def block_size(explanation: str, default: int, minimum: int) -> Parameter:
    return number("BLOCK_SIZE", tr("Block size (pixels)"), explanation, default, minValue=minimum)


def data_range(subject: str) -> Parameter:
    explanation = tr(
        "The span of values that counts as 255 grey levels. If empty: 255 for 8-bit data, otherwise the "
        "span from the 0.5th to the 99.5th percentile of {what}.",
        what=subject,
    )
    return number("DATA_RANGE", tr("Grey range"), explanation, minValue=0)


def conversion() -> list[Parameter]:
    scale_help = tr(
        "For rasters in different units, such as 10000 for reflectance against counts. "
        "1 compares them as they are."
    )
    offset_help = tr(
        "In the reference's units, such as -1000 for newer Sentinel-2 counts against older ones."
    )
    return [
        number("INPUT_SCALE", tr("Multiply the input by"), scale_help),
        number("INPUT_OFFSET", tr("Then add to the input"), offset_help),
    ]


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
    return choice("SENSOR", tr("Sensor"), explanation, [tr(sensor.name) for sensor in SENSORS])


def toolbox_conventions() -> Parameter:
    explanation = tr(
        "Resample for QNR and HQNR as that toolbox does, by index, to reproduce the values in papers."
    )
    return switch("TOOLBOX_CONVENTIONS", tr("Pansharpening Toolbox conventions"), explanation)


def area() -> Parameter:
    explanation = tr("Polygons in any CRS. Only the pixels whose centres lie in them are scored.")
    return features("AREA", tr("Area to score"), explanation, POLYGONS)


def mask() -> list[Parameter]:
    explanation = tr(
        "A raster on any grid. The masks of Landsat, Sentinel-2, Planet, HLS, Fmask and OmniCloudMask are "
        "decoded, as are cloud probabilities. In a mask of 0 and one other value, that value is left out."
    )
    values_help = tr(
        "For a mask that is not recognised: its stored values that are cloud, such as 2,3 or the range "
        "40-100. Its other values are then clear."
    )
    return [
        raster("MASK", tr("Mask of pixels to leave out"), explanation, optional=True),
        text("CLOUD_VALUES", tr("Values of the mask that are cloud"), values_help),
    ]


def masking() -> list[Parameter]:
    nodata_help = tr(
        "A stored value that marks missing pixels, besides the raster's own NoData, mask and alpha."
    )
    fill_help = tr(
        "Leaves out a constant fill value with a sharp edge against the imagery, such as 0, 65535 or "
        "-9999; the ringing along a lossy collar; and isolated outliers. Values that the data approaches "
        "smoothly are kept."
    )
    return [
        number("NODATA", tr("One more value to leave out"), nodata_help),
        switch("DETECT_FILL", tr("Leave out undeclared fill"), fill_help, default=True),
    ]


def raster_destination(
    name: str, label: str, explanation: str, *, optional: bool = True, by_default: bool = True
) -> Parameter:
    parameter = QgsProcessingParameterRasterDestination(
        name, label, optional=optional, createByDefault=by_default
    )
    return add_help(parameter, explanation)


def sink(
    name: str, label: str, explanation: str, layer_type: Any = POLYGONS, *, by_default: bool = True
) -> Parameter:
    parameter = QgsProcessingParameterFeatureSink(
        name, label, layer_type, optional=True, createByDefault=by_default
    )
    return add_help(parameter, explanation)


def latex() -> Parameter:
    explanation = tr("The scores as a table for a paper, with the best in bold.")
    return _file_destination("OUTPUT_LATEX", tr("LaTeX table"), explanation, "LaTeX (*.tex)")


def colour_map() -> Parameter:
    explanation = tr(
        "The figure's colours with their values, for RAMP in other tools or for a layer's style."
    )
    return _file_destination("OUTPUT_RAMP", tr("Colour map"), explanation, "Text (*.txt)")


def report() -> Parameter:
    explanation = tr("One self-contained HTML file, ready to send or print.")
    return _file_destination("OUTPUT_HTML", tr("Report"), explanation, "HTML (*.html)", by_default=True)


def json_destination() -> Parameter:
    explanation = tr("The verdict, the scores and each image's checks, for a program to read.")
    return _file_destination("OUTPUT_JSON", tr("Results as JSON"), explanation, "JSON (*.json)")


def _file_destination(
    name: str, label: str, explanation: str, file_filter: str, *, by_default: bool = False
) -> Parameter:
    parameter = QgsProcessingParameterFileDestination(
        name, label, file_filter, optional=True, createByDefault=by_default
    )
    return add_help(parameter, explanation)
