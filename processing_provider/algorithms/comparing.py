"""The parameters of the standard indexes and of colour similarity, which rsiqa:compareset has too."""

from __future__ import annotations

from collections.abc import Iterable

from ...rsiqa_plugin.core.colour.ramp import Ramp
from ...rsiqa_plugin.core.colour.subject import COLUMNS, ROWS
from ...rsiqa_plugin.core.language import tr
from ...rsiqa_plugin.core.reference.comparison import BLOCK_SIZE, MIN_BLOCK_SIZE
from ..inputs import parameters
from ..inputs.ramps import find_named_ramp
from ..inputs.values import Inputs


def declare_standard_parameters() -> list[parameters.Parameter]:
    block_help = tr("The side of the blocks in the map, and the window of Q and Q2n. Papers use 32.")
    ratio_help = tr("For ERGAS only: the coarse pixel size over the fine one, such as 4 in pan-sharpening.")
    shift_help = tr(
        "Moves the reference onto the input before scoring. SHIFT_PIXELS still reports the shift."
    )
    levels_help = tr(
        "Brings each band of the input to the reference's levels before scoring, as for Celsius against "
        "Kelvin. GAIN and OFFSET still report what was removed."
    )
    luma_help = tr(
        "Scores the BT.601 luma of red, green and blue, as super-resolution papers do. Unless the reference "
        "is 8-bit, give the value of white as the grey range."
    )
    border_help = tr("Left out on every side. Super-resolution papers take the scale, such as 4.")
    corrections = [
        parameters.switch("COREGISTER", tr("Remove the shift first"), shift_help),
        parameters.switch("MATCH_LEVELS", tr("Remove gain and offset first"), levels_help),
        parameters.switch("Y_CHANNEL", tr("Score the luma (Y) only"), luma_help),
        parameters.number("CROP_BORDER", tr("Border to leave out (pixels)"), border_help, 0, minValue=0),
    ]
    return [
        parameters.block_size(block_help, BLOCK_SIZE, MIN_BLOCK_SIZE),
        parameters.number("RATIO", tr("Resolution ratio"), ratio_help, 1.0, minValue=0),
        parameters.data_range(tr("all bands of the reference")),
        *map(parameters.make_optional, corrections),
    ]


def declare_colour_parameters() -> list[parameters.Parameter]:
    ramp_help = tr(
        "The name of a QGIS ramp or a scientific one (jet, viridis, or jet_r for jet reversed), "
        "or the path of a .qml style or a colour-map file. "
        "If empty: the pseudocolour style of the reference, else of the input, else Turbo."
    )
    limit_help = tr("If empty: the style's own limit, or else the reference's extreme value.")
    return [
        parameters.text("RAMP", tr("Colour ramp"), ramp_help),
        parameters.number("RAMP_MIN", tr("Ramp minimum"), limit_help),
        parameters.number("RAMP_MAX", tr("Ramp maximum"), limit_help),
        parameters.number("COLUMNS", tr("Columns of blocks"), tr("The paper uses 4."), COLUMNS, minValue=1),
        parameters.number("ROWS", tr("Rows of blocks"), tr("The paper uses 2."), ROWS, minValue=1),
    ]


def read_ramp(inputs: Inputs, layer_ramps: Iterable[Ramp | None]) -> Ramp | str | None:
    """Read RAMP. If it is empty, use the first ramp that a layer's style gives."""
    ramp = inputs.read("RAMP").strip()
    if not ramp:
        return next(filter(None, layer_ramps), None)
    inputs.files.append(ramp)
    return find_named_ramp(ramp) or ramp
