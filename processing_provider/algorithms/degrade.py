"""rsiqa:degrade"""

from __future__ import annotations

from typing import ClassVar

from ...rsiqa_plugin.analysis.fusion_inputs import find_wald_ratio, open_for_wald
from ...rsiqa_plugin.core.errors import ParameterError
from ...rsiqa_plugin.core.language import phrase, tr
from ...rsiqa_plugin.core.walk import Walk
from ...rsiqa_plugin.tools.degrade import degrade
from ..inputs import parameters
from ..inputs.values import Inputs
from ..outputs.destinations import Destinations
from ..outputs.names import join_layer_name, name_subject
from .tool import Group, Tool, Values


def _declare_faults() -> list[parameters.Parameter]:
    stripes_help = tr("The rms of a random offset for each column. 0.02 is a clear fault.")
    jpeg_help = tr("From 1 to 100. Each band loses what JPEG would lose. 20 is a clear fault.")
    shift_help = tr("How far the second band moves to the right. 0.7 is a clear fault.")
    clipping_help = tr("The brightest share of each band is clipped at a ceiling. 0.1 is a clear fault.")
    share = {"minValue": 0, "maxValue": 1}
    return [
        parameters.number("STRIPES", tr("Stripes (share of the grey range)"), stripes_help, 0.0, **share),
        parameters.number(
            "JPEG_QUALITY", tr("JPEG quality (0 for none)"), jpeg_help, 0, minValue=0, maxValue=100
        ),
        parameters.number("BAND_SHIFT", tr("Band shift (pixels)"), shift_help, 0.0, minValue=0),
        parameters.number("CLIPPING", tr("Clipping (share of the pixels)"), clipping_help, 0.0, **share),
    ]


class Degrade(Tool):
    ID = "degrade"
    TITLE = phrase("Degrade a raster")
    GROUP = Group.UTILITIES
    SHOWN = ("INPUT", "BLUR_SIGMA", "NOISE_SIGMA", "RATIO", "STRIPES")
    HELP = (
        phrase("Blurs a raster, lowers its resolution and adds noise, in that order."),
        phrase("It can also shift a band, add stripes, clip the highlights and compress as JPEG does."),
        phrase(
            "Use it to see what a score means on your own imagery, or for Wald's protocol. The result keeps "
            "the input's type, NoData and georeferencing, and no NoData leaks into its neighbours."
        ),
    )
    TAGS = "blur,noise,gaussian,wald,downsample,mtf,simulate,stripes,jpeg,clipping,shift"
    NUMBERS: ClassVar = {"RATIO_USED": phrase("Resolution ratio")}
    FUNCTION = staticmethod(degrade)

    def declare_parameters(self) -> list[parameters.Parameter]:
        blur_help = tr("The standard deviation of the Gaussian blur, in pixels of the input.")
        noise_help = tr(
            "The standard deviation of the white Gaussian noise, after the raster's scale and offset."
        )
        ratio_help = tr(
            "Above 1, the raster is filtered by the sensor's MTF and its pixels become this many times "
            "larger."
        )
        sensor_help = tr("Whose MTF lowers the resolution. A raster of one band is taken to be the pan.")
        pan_help = tr("For Wald's protocol: the ratio is then that of the input to this pan.")
        ms_help = tr("For Wald's protocol: the input is a pan, and the ratio is that of this raster to it.")
        return [
            parameters.raster("INPUT", tr("Raster"), tr("The raster to degrade.")),
            parameters.number("BLUR_SIGMA", tr("Blur (pixels)"), blur_help, 0.0, minValue=0),
            parameters.number("NOISE_SIGMA", tr("Noise (raster units)"), noise_help, 0.0, minValue=0),
            parameters.number("RATIO", tr("Resolution ratio"), ratio_help, 1.0, minValue=1),
            parameters.sensor(sensor_help),
            parameters.number("SEED", tr("Seed"), tr("The same seed gives the same noise."), 0),
            *parameters.masking(),
            parameters.raster_destination("OUTPUT", tr("Degraded"), tr("A GeoTIFF."), optional=False),
            *map(parameters.make_optional, _declare_faults()),
            parameters.raster("PAIRED_PAN", tr("The input's pan"), pan_help, optional=True),
            parameters.raster("PAIRED_MS", tr("The input's multispectral raster"), ms_help, optional=True),
        ]

    def read_parameters(self, inputs: Inputs) -> Values:
        self._pair = inputs.read("PAIRED_PAN"), inputs.read("PAIRED_MS")
        return super().read_parameters(inputs)

    def execute(self, arguments: Values, outputs: Destinations, walk: Walk) -> Values:
        source, (pan, multispectral) = arguments["source"], self._pair
        if pan and multispectral:
            message = tr("The input is one of the pair; give PAIRED_PAN or PAIRED_MS, not both.")
            raise ParameterError(message, cause="conflicting_parameters", name="PAIRED_MS")
        if pan or multispectral:
            pair = open_for_wald(multispectral or source, pan or source)
            arguments["ratio"] = find_wald_ratio(pair, arguments["ratio"])
            arguments["band"] = pair.pan.bands[0].number if multispectral else None
            outputs.log(tr("The resolution ratio is {ratio:.4g}.", ratio=arguments["ratio"]))
        outputs.name_layer("OUTPUT", join_layer_name(name_subject(source), tr("Degraded")))
        outputs.log(*degrade(**arguments, output=outputs.paths["OUTPUT"], walk=walk))
        return {"RATIO_USED": arguments["ratio"]}
