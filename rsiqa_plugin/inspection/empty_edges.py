"""Empty strips along an image's edges. One may be the rim of the ordered area, so none fails the image."""

from __future__ import annotations

from collections.abc import Sequence

from ..core.language import join_sentences, phrase, tr
from ..core.numerics.windows import Shape, Window
from ..core.qc.faults import FAULTS_BY_ID
from ..core.qc.ledger import Check, CheckOutcome
from ..core.qc.places import make_fault_row
from ..core.qc.specification import Specification
from ..core.result import Feature
from ..core.scene.defects.outlines import outline_window
from ..core.score import format_percent
from ..raster.read.reader import Raster

_FINDINGS = (
    phrase("The first {share} of the rows are empty."),
    phrase("The last {share} of the columns are empty."),
    phrase("The last {share} of the rows are empty."),
    phrase("The first {share} of the columns are empty."),
)
_LIKELIHOOD = 0.5


def _list_strips(shares: Sequence[float], shape: Shape) -> list[Window]:
    height, width = shape
    top, right, bottom, left = (round(share * side) for share, side in zip(shares, shape * 2))
    return [
        Window(0, 0, top, width),
        Window(0, width - right, height, width),
        Window(height - bottom, 0, height, width),
        Window(0, 0, height, left),
    ]


def select_suspect_edges(shares: Sequence[float], raster: Raster) -> tuple[float, ...]:
    """Keep the strips that are not declared as NoData, and the last rows, where writing may have stopped."""

    def is_undeclared(strip: Window) -> bool:
        row, column = strip.top + strip.height // 2, strip.left + strip.width // 2
        has_data = raster.read_stored(Window(row, column, row + 1, column + 1)).has_data
        return has_data is None or bool(has_data.all())

    top, right, bottom, left = (
        share if share and is_undeclared(strip) else 0.0
        for share, strip in zip(shares, _list_strips(shares, raster.shape))
    )
    is_framed = shares[0] > 0
    return top, right, bottom if is_framed else shares[2], left


def check_empty_edges(
    shares: Sequence[float], shape: Shape, specification: Specification
) -> dict[Check, Feature]:
    """Return a row for each strip that is larger than a hole may be, with its outline in pixels."""
    requirement = next((each for each in specification.requirements if each.key == "HOLE_FRACTION"), None)
    remark = tr("The image is cut off, unless the ordered area ends there.")
    outlines = {}
    for share, strip, finding in zip(shares, _list_strips(shares, shape), _FINDINGS):
        if requirement and requirement.find_broken_limit(share):
            reason = join_sentences(tr(finding, share=format_percent(share)), remark)
            check = Check(FAULTS_BY_ID["holes"], CheckOutcome.WARNED, reason=reason, likelihood=_LIKELIHOOD)
            outlines[check] = outline_window(strip, {**make_fault_row(check), "REASON": reason})
    return outlines
