"""rsiqa:readfigure"""

from __future__ import annotations

from functools import partial
from typing import ClassVar

from ...rsiqa_plugin.core.colour.ramp import find_builtin_ramp
from ...rsiqa_plugin.core.language import phrase, tr
from ...rsiqa_plugin.core.walk import Walk
from ...rsiqa_plugin.tools.readfigure.run import read_figure
from ..inputs import parameters
from ..inputs.ramps import find_named_ramp
from ..inputs.values import Inputs
from ..outputs.destinations import Destinations
from ..outputs.names import join_layer_name, name_subject
from ..styles.scores import style_in_ramp
from .tool import Group, Tool, Values


class ReadFigure(Tool):
    ID = "readfigure"
    TITLE = phrase("Read a published map")
    GROUP = Group.UTILITIES
    SHOWN = ("INPUT", "VALUE_MIN", "VALUE_MAX", "LOG_SCALE", "LIKE", "EXTENT")
    HELP = (
        phrase("Reads a picture of a coloured map back into a georeferenced grid of values."),
        phrase(
            "It finds the map's frame and the colour bar, and leaves out coastlines, grid lines, text and "
            "blank areas. It does not read numbers: give the bar's two ends, and the map's extent or a "
            "raster that has it."
        ),
    )
    TAGS = "figure,picture,digitise,digitize,colour bar,colorbar,published,map,values,png,jpeg"
    NUMBERS: ClassVar = {"READ_FRACTION": phrase("Share read")}
    TEXTS = ("SUMMARY",)
    FUNCTION = staticmethod(read_figure)

    def declare_parameters(self) -> list[parameters.Parameter]:
        first_help = tr("Where a pointed end starts, if it has one. It may be the larger of the two values.")
        last_help = tr("Where a pointed end starts, if it has one.")
        log_help = tr("The bar's ends are still given as values, and not as logarithms.")
        like_help = tr("The output takes its grid. Without EXTENT, the map must show exactly its extent.")
        extent_help = tr("What the map's frame shows, in the CRS that the map is drawn in.")
        ramp_help = tr(
            "For a map with no colour bar: a ramp's name such as jet, or the path of a .qml style or "
            "a colour-map file."
        )
        box_help = tr("Left, top, right and bottom in pixels, such as 80,60,560,420. If empty, it is found.")
        values_help = tr("A GeoTIFF, with NoData where nothing was read.")
        return [
            parameters.raster("INPUT", tr("Figure"), tr("A picture of a map with north up, such as a PNG.")),
            parameters.number("VALUE_MIN", tr("Value at the bar's bottom or left end"), first_help),
            parameters.number("VALUE_MAX", tr("Value at the bar's top or right end"), last_help),
            parameters.switch("LOG_SCALE", tr("The bar is logarithmic"), log_help),
            parameters.raster("LIKE", tr("Raster with the map's extent"), like_help, optional=True),
            parameters.extent("EXTENT", tr("Extent of the map"), extent_help),
            parameters.text("RAMP", tr("Colour ramp"), ramp_help),
            parameters.text("FRAME", tr("The map's frame"), box_help),
            parameters.text("COLOUR_BAR", tr("The colour bar"), box_help),
            parameters.raster_destination("OUTPUT", tr("Values"), values_help),
            parameters.colour_map(),
            parameters.report(),
        ]

    def read_parameters(self, inputs: Inputs) -> Values:
        arguments = super().read_parameters(inputs)
        ramp = arguments["ramp"].strip()
        if ramp:
            inputs.files.append(ramp)
            # Figures are drawn in the scientific ramps, which QGIS's of the same names only resemble.
            ramp = find_builtin_ramp(ramp) or find_named_ramp(ramp) or ramp
        return {**arguments, "ramp": ramp or None, "crs": inputs.read_extent_crs("EXTENT")}

    def execute(self, arguments: Values, outputs: Destinations, walk: Walk) -> Values:
        paths = outputs.paths
        result = read_figure(
            **arguments, output=paths.get("OUTPUT"), output_ramp=paths.get("OUTPUT_RAMP"), walk=walk
        )
        summary, *warnings = result.verdict.sentences
        for line in (summary, *result.notes):
            (outputs.feedback.pushWarning if line in warnings else outputs.feedback.pushInfo)(line)
        if outputs.is_requested("OUTPUT"):
            title = join_layer_name(name_subject(arguments["source"]), tr("Values"))
            outputs.style("OUTPUT", partial(style_in_ramp, result.ramp), title)
        outputs.write_documents(result)
        return {"READ_FRACTION": result.read_fraction, "SUMMARY": summary}
