"""Positional accuracy from the displacements of tie points, and what it means in words."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..errors import RsiqaError
from ..findings import Finding, Severity
from ..language import phrase, tr
from ..limits import check_blocks
from ..numerics.arrays import Array
from ..numerics.windows import Shape
from ..result import Feature, Geometry, Result
from ..score import PIXELS, Better, Score, percent

SMALLEST_BLOCK = 16
MAX_SHIFT = 100
LARGEST_SHIFT = 2000
METRES = phrase("metres")

# In pixels of the grid that was matched. Pairs of two dates that one shift does explain stay under it.
_MOST_SCATTER = 0.5
_FEW_KEPT = 0.25

SCORES = (
    Score(
        "SHIFT_X",
        phrase("Shift east"),
        Better.NEAR_ZERO,
        phrase(
            "How far east of the reference the input shows the ground. Without georeferencing, in pixels "
            "to the right."
        ),
        METRES,
    ),
    Score(
        "SHIFT_Y",
        phrase("Shift north"),
        Better.NEAR_ZERO,
        phrase(
            "How far north of the reference the input shows the ground. Without georeferencing, in pixels up."
        ),
        METRES,
    ),
    Score(
        "SHIFT_PIXELS",
        phrase("Length of the shift"),
        Better.LOWER,
        phrase("The length of the mean shift, in the input's pixels."),
        PIXELS,
    ),
    Score(
        "RMSE_H",
        phrase("Horizontal RMSE"),
        Better.LOWER,
        phrase("The root of the mean squared displacement of the tie points."),
        METRES,
    ),
    Score(
        "CE90",
        phrase("Circular error, 90 %"),
        Better.LOWER,
        phrase("Nine tie points in ten are displaced by no more than this."),
        METRES,
    ),
    Score(
        "SCATTER",
        phrase("Scatter"),
        Better.LOWER,
        phrase("The horizontal RMSE that is left once the mean shift is removed."),
        METRES,
    ),
    Score(
        "POINTS",
        phrase("Tie points"),
        Better.HIGHER,
        phrase("How many tie points were kept. With too few, the other scores are undefined."),
    ),
)
POINT_FIELDS = ("DX", "DY", "LENGTH", "RESIDUAL")


@dataclass(frozen=True)
class Displacements:
    """Where an image shows the ground, less where its reference does. Arrays have a row a tie point."""

    places: Array
    """(column, row) in the image."""
    moves: Array
    """(east, north) in metres, or else (right, up) in pixels."""
    shift: Array | None
    """The robust mean of `moves`; None with too few points."""
    pixel_shift: Array | None
    """The same as (columns, rows) of the image."""
    tried: int
    in_metres: bool = False
    pixel: float = 1.0
    """The side of a pixel of the grid that was matched, in the units of `moves`."""


def check_settings(shape: Shape, block_size: int, max_shift: float) -> None:
    check_blocks((min(shape[0], block_size), min(shape[1], block_size)), block_size, SMALLEST_BLOCK)
    if not 1 <= max_shift <= LARGEST_SHIFT:
        raise RsiqaError(
            tr(
                "A shift of {shift:g} pixels cannot be sought; set MAX_SHIFT between 1 and {most}.",
                shift=max_shift,
                most=LARGEST_SHIFT,
            )
        )


def described(*, in_metres: bool, pixel: float = 1.0) -> tuple[Score, ...]:
    """The classes of the map end at 1, 2, 4 and 8 times the side of a matched `pixel`."""
    breaks = tuple(float(f"{pixel:.2g}") * times for times in (1, 2, 4, 8))
    scores = tuple(replace(each, breaks=breaks) if each.key == "RMSE_H" else each for each in SCORES)
    if in_metres:
        return scores
    across, up, *others = (replace(each, unit=PIXELS) if each.unit else each for each in scores)
    return (
        replace(across, label=phrase("Shift to the right")),
        replace(up, label=phrase("Shift up")),
        *others,
    )


def accuracy(found: Displacements) -> Result:
    """Its features are the tie points. Too few are not given, since they may be chance matches."""
    count = len(found.places)
    if found.shift is None or found.pixel_shift is None:
        scores: dict[str, float | None] = {score.key: None for score in SCORES}
        scores["POINTS"] = count
        return Result(scores, findings=[Finding(_why_too_few(found), Severity.WARN)])
    lengths = np.hypot(*found.moves.T)
    residuals = np.hypot(*(found.moves - found.shift).T)
    numbers = {
        "SHIFT_X": float(found.shift[0]),
        "SHIFT_Y": float(found.shift[1]),
        "SHIFT_PIXELS": float(np.hypot(*found.pixel_shift)),
        "RMSE_H": _rms(lengths),
        "CE90": float(np.percentile(lengths, 90)),
        "SCATTER": _rms(residuals),
        "POINTS": count,
    }
    fields = np.column_stack([found.moves, lengths, residuals]).tolist()
    return Result(
        dict(numbers),
        findings=_findings(found, numbers),
        features=[
            Feature(dict(zip(POINT_FIELDS, values)), Geometry.POINT, [place])
            for values, place in zip(fields, found.places.tolist())
        ],
        evidence={
            "tie_places": found.places,
            "tie_moves": found.moves,
            "pixel_shift": found.pixel_shift,
            "pixel": np.array(found.pixel),
        },
    )


def _rms(lengths: Array) -> float:
    return float(np.sqrt(np.mean(np.square(lengths))))


def _why_too_few(found: Displacements) -> str:
    if not found.tried:
        return tr(
            "The position was not measured, since no block with valid detail fits where the two overlap; "
            "lower BLOCK_SIZE, or choose other bands."
        )
    return tr(
        "The position was not measured, since too few tie points were found ({count} in {tried} blocks); "
        "check that both show the same ground, or raise MAX_SHIFT or BLOCK_SIZE.",
        count=len(found.places),
        tried=found.tried,
    )


def _findings(found: Displacements, numbers: dict[str, float]) -> list[Finding]:
    # Down to about a hundredth of a pixel.
    decimals = max(int(np.ceil(1.5 - np.log10(found.pixel))), 0)

    def length(value: float) -> str:
        digits = min(decimals, 1) if abs(value) >= 2 else decimals
        number = f"{abs(value):.{digits}f}"
        return tr("{number} m", number=number) if found.in_metres else tr("{number} px", number=number)

    x = length(numbers["SHIFT_X"])
    y = length(numbers["SHIFT_Y"])
    if found.in_metres:
        across = tr("{length} east", length=x) if numbers["SHIFT_X"] >= 0 else tr("{length} west", length=x)
        along = tr("{length} north", length=y) if numbers["SHIFT_Y"] >= 0 else tr("{length} south", length=y)
    else:
        across = (
            tr("{length} to the right", length=x)
            if numbers["SHIFT_X"] >= 0
            else tr("{length} to the left", length=x)
        )
        along = tr("{length} up", length=y) if numbers["SHIFT_Y"] >= 0 else tr("{length} down", length=y)
    lead = phrase("This image lies {across} and {along} of its reference; CE90 is {ce90}.")
    if not found.in_metres:
        lead = phrase("This image lies {across} and {along} from its reference; CE90 is {ce90}.")
    severity = Severity.WARN if numbers["CE90"] > found.pixel else Severity.PLAIN
    findings = [Finding(tr(lead, across=across, along=along, ce90=length(numbers["CE90"])), severity)]
    if numbers["SCATTER"] > _MOST_SCATTER * found.pixel:
        if _left_by_a_plane(found) < numbers["SCATTER"] / 2:
            words = phrase(
                "One shift does not explain the errors: {scatter} is left without it, and changes "
                "steadily across the scene, as with a rotation or a wrong scale."
            )
        else:
            words = phrase(
                "One shift does not explain the errors: {scatter} is left without it, as with relief, a "
                "mosaic or a local distortion."
            )
        findings.append(Finding(tr(words, scatter=length(numbers["SCATTER"])), Severity.WARN))
    kept = len(found.places) / found.tried
    if kept < _FEW_KEPT:
        words = tr(
            "Only {share} of the blocks could be matched, and the rest may lie otherwise.",
            share=percent(kept),
        )
        findings.append(Finding(words, Severity.WARN))
    return [
        *findings,
        Finding(tr("This accuracy is relative to the reference, whose own error is not known.")),
    ]


def _left_by_a_plane(found: Displacements) -> float:
    """The RMSE about an affine fit. It is written out, since LAPACK would start BLAS's threads."""
    left = found.moves - found.moves.mean(axis=0)
    x, y = (found.places - found.places.mean(axis=0)).T
    for direction in (x, y - x * (x * y).sum() / max((x * x).sum(), 1)):
        unit = direction[:, None] / max(np.sqrt(np.square(direction).sum()), 1)
        left = left - unit * (unit * left).sum(axis=0)
    return _rms(np.hypot(*left.T))
