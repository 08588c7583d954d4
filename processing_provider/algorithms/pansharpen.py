"""rsiqa:pansharpen"""

from __future__ import annotations

from ...rsiqa_plugin.core.fusion.methods import DEFAULT_METHOD, METHODS, find_method
from ...rsiqa_plugin.core.language import phrase, tr
from ...rsiqa_plugin.core.walk import Walk
from ...rsiqa_plugin.tools.pansharpen import pansharpen
from ..inputs import parameters
from ..outputs.destinations import Destinations
from ..outputs.names import join_layer_name, name_subject
from .tool import Group, Tool, Values


class Pansharpen(Tool):
    ID = "pansharpen"
    TITLE = phrase("Pan-sharpen")
    GROUP = Group.PANSHARPENING
    SHOWN = ("MS", "MS_BANDS", "PAN", "METHOD")
    HELP = (
        phrase("Fuses a multispectral raster with a pan band, by one of 14 methods."),
        phrase(
            "The result lies on the pan's grid, in the multispectral raster's type and units. "
            "MTF-GLP is a sound modern choice, and plain upsampling is the baseline that any method "
            "should beat. The log warns of a band that the method spoils."
        ),
    )
    TAGS = "pansharpening,fusion,brovey,ihs,pca,gram-schmidt,hpf,glp,gsa,bdsd,bt-h,hpm"
    FUNCTION = staticmethod(pansharpen)

    def declare_parameters(self) -> list[parameters.Parameter]:
        return [
            *parameters.pan_pair(tr("The bands to fuse. If empty, all.")),
            parameters.choice(
                "METHOD",
                tr("Method"),
                tr("The least-squares and hybrid methods are our own readings of PANSHARP and IRSA."),
                [tr(method.label) for method in METHODS],
                METHODS.index(find_method(DEFAULT_METHOD)),
            ),
            parameters.sensor(tr("Whose MTF tells a method which detail the multispectral raster lacks.")),
            *parameters.masking(),
            parameters.raster_destination("OUTPUT", tr("Fused"), tr("A GeoTIFF."), optional=False),
        ]

    def execute(self, arguments: Values, outputs: Destinations, walk: Walk) -> Values:
        fused = tr("fused by {method}", method=tr(find_method(arguments["method"]).label))
        outputs.name_layer("OUTPUT", join_layer_name(name_subject(arguments["multispectral"]), fused))
        outputs.log(*pansharpen(**arguments, output=outputs.paths["OUTPUT"], walk=walk))
        return {}
