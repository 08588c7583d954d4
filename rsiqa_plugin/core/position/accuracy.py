"""Positional accuracy from the displacements of tie points: scores, findings and the array function."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from ..errors import DataError, ParameterError
from ..findings import Finding, Severity
from ..language import phrase, tr
from ..limits import check_blocks
from ..numerics.arrays import Array, Pixels, as_pixels
from ..numerics.regrid import Layer
from ..numerics.windows import Shape, Window, make_window_reader
from ..result import Feature, Geometry, Result
from ..score import PIXELS, Better, Score, format_percent
from .matching import BLOCK_SIZE
from .parts import Part, changes_steadily, compute_rms, find_displaced_parts
from .tiepoints import find_tie_points

MIN_BLOCK_SIZE = 16
DEFAULT_MAX_SHIFT = 100
MAX_SHIFT_LIMIT = 2000
_METRES = phrase("metres")

# In pixels of the matched grid. Pairs of two dates that differ only by a shift stay under this.
_MAX_SCATTER = 0.5
_MIN_MATCHED_FRACTION = 0.25

SCORES = (
    Score(
        "SHIFT_X",
        phrase("Shift east"),
        Better.NEAR_ZERO,
        phrase(
            "How far east of the reference the input shows the ground. Without georeferencing, in pixels "
            "to the right."
        ),
        _METRES,
    ),
    Score(
        "SHIFT_Y",
        phrase("Shift north"),
        Better.NEAR_ZERO,
        phrase(
            "How far north of the reference the input shows the ground. Without georeferencing, in pixels up."
        ),
        _METRES,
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
        _METRES,
    ),
    Score(
        "CE90",
        phrase("Circular error, 90 %"),
        Better.LOWER,
        phrase("Nine tie points in ten are displaced by no more than this."),
        _METRES,
    ),
    Score(
        "SCATTER",
        phrase("Scatter"),
        Better.LOWER,
        phrase("The horizontal RMSE that is left once the mean shift is removed."),
        _METRES,
    ),
    Score(
        "POINTS",
        phrase("Tie points"),
        Better.HIGHER,
        phrase("How many tie points were kept. With too few, the other scores are undefined."),
    ),
)
POINT_FIELDS = ("DX", "DY", "LENGTH", "RESIDUAL")

RIGHT_AND_UP = (1, -1)
"""Multiplies (columns, rows) to give (right, up)."""


@dataclass(frozen=True)
class RegistrationScores:
    """What `registration` returns.

    Attributes
    ----------
    scores : dict of float or None
        By the outputs' names in `rsiqa:registration`, in pixels. With too few tie points, all but
        POINTS are None.
    points : ndarray
        A row for each tie point: its column and row in the image, then DX (right) and DY (up).
    """

    scores: dict[str, float | None]
    points: Array


def registration(
    image: ArrayLike,
    reference: ArrayLike,
    *,
    valid: ArrayLike | None = None,
    block_size: int = BLOCK_SIZE,
    max_shift: float = DEFAULT_MAX_SHIFT,
) -> RegistrationScores:
    """Measure the positional error of an array against a reference.

    Parameters
    ----------
    image, reference : arrays of (row, column)
        One band each, with pixels of one size and in any units. If their shapes differ, their upper
        left corners are aligned. NaN and masked values are left out.
    valid : array of bool, optional
        True where a pixel of `image` counts.
    block_size : int
        The side of the block that is matched for each tie point, in pixels.
    max_shift : float
        The largest shift to look for, in pixels.

    Returns
    -------
    RegistrationScores
        In pixels to the right and up.
    """
    bands = _as_single_band(image, valid), _as_single_band(reference, None)
    overlap = Window.from_shape(bands[0].values.shape).intersect(Window.from_shape(bands[1].values.shape))
    check_settings(overlap.shape, block_size, max_shift)
    test, base = (Layer(make_window_reader(band), overlap.shape, 1) for band in bands)
    ties = find_tie_points(test, base, block_size=block_size, max_shift=max_shift)
    positions, offsets = ties.positions, ties.offsets * RIGHT_AND_UP
    pixel_shift = None if ties.shift is None else np.array(ties.shift[::-1])
    shift = None if pixel_shift is None else pixel_shift * RIGHT_AND_UP
    result = compute_accuracy(Displacements(positions, offsets, shift, pixel_shift, ties.tried))
    return RegistrationScores(result.scores, np.column_stack([positions, offsets]))


def _as_single_band(image: ArrayLike, valid: ArrayLike | None) -> Pixels:
    values, mask = as_pixels(image, valid)
    if values.size != math.prod(values.shape[-2:]) or values.ndim < 2:
        message = tr("Position is measured on one band; give arrays of (row, column).")
        raise DataError(message, cause="array_axes")
    shape = (1, *values.shape[-2:])
    return Pixels(values.reshape(shape), None if mask is None else mask.reshape(shape))


@dataclass(frozen=True)
class Displacements:
    """Positions in an image minus those in its reference. Arrays have a row per tie point."""

    positions: Array
    """(column, row) in the image."""
    offsets: Array
    """(east, north) in metres, or else (right, up) in pixels."""
    shift: Array | None
    """The robust mean of `offsets`; None with too few points."""
    pixel_shift: Array | None
    """The mean shift as (columns, rows) of the image."""
    tried: int
    in_metres: bool = False
    pixel_size: float = 1.0
    """The pixel size of the matched grid, in the units of `offsets`."""

    def find_parts(self, shape: Shape, *, against_mean: bool) -> list[Part]:
        """Outline the parts that are displaced against the mean shift, or else against the reference."""
        origin = self.shift if against_mean and self.shift is not None else np.zeros(2)
        return find_displaced_parts(self.positions, self.offsets, origin, self.pixel_size, shape)


def check_settings(shape: Shape, block_size: int, max_shift: float) -> None:
    check_blocks((min(shape[0], block_size), min(shape[1], block_size)), block_size, MIN_BLOCK_SIZE)
    if not 1 <= max_shift <= MAX_SHIFT_LIMIT:
        message = tr(
            "A shift of {shift:g} pixels is out of range; set MAX_SHIFT between 1 and {most}.",
            shift=max_shift,
            most=MAX_SHIFT_LIMIT,
        )
        raise ParameterError(message, cause="out_of_range", name="MAX_SHIFT")


def describe_scores(*, in_metres: bool, pixel_size: float) -> tuple[Score, ...]:
    """Return the scores in metres or pixels. The map's classes end at 1, 2, 4 and 8 matched pixels."""
    breaks = tuple(float(f"{pixel_size:.2g}") * factor for factor in (1, 2, 4, 8))
    scores = tuple(replace(score, breaks=breaks) if score.key == "RMSE_H" else score for score in SCORES)
    if in_metres:
        return scores
    x, y, *others = (replace(score, unit=PIXELS) if score.unit else score for score in scores)
    return replace(x, label=phrase("Shift to the right")), replace(y, label=phrase("Shift up")), *others


def compute_accuracy(ties: Displacements, parts: Sequence[Part] = ()) -> Result:
    """Score the tie points, and return them as features unless they are so few as to be chance matches."""
    count = len(ties.positions)
    if ties.shift is None or ties.pixel_shift is None:
        undefined: dict[str, float | None] = {score.key: None for score in SCORES}
        undefined["POINTS"] = count
        return Result(undefined, findings=[Finding(_explain_failure(ties), Severity.WARN)])
    lengths = np.hypot(*ties.offsets.T)
    residuals = np.hypot(*(ties.offsets - ties.shift).T)
    scores = {
        "SHIFT_X": float(ties.shift[0]),
        "SHIFT_Y": float(ties.shift[1]),
        "SHIFT_PIXELS": float(np.hypot(*ties.pixel_shift)),
        "RMSE_H": compute_rms(lengths),
        "CE90": float(np.percentile(lengths, 90)),
        "SCATTER": compute_rms(residuals),
        "POINTS": count,
    }
    fields = np.column_stack([ties.offsets, lengths, residuals]).tolist()
    points = [
        Feature(dict(zip(POINT_FIELDS, values)), Geometry.POINT, [position])
        for values, position in zip(fields, ties.positions.tolist())
    ]
    return Result(dict(scores), findings=_list_findings(ties, scores, parts), features=points)


def _explain_failure(ties: Displacements) -> str:
    if not ties.tried:
        return tr(
            "The position was not measured, since no block with valid detail fits where the two overlap; "
            "lower BLOCK_SIZE, or choose other bands."
        )
    return tr(
        "The position was not measured, since too few tie points were found ({count} in {tried} blocks); "
        "check that both show the same ground, or raise MAX_SHIFT or BLOCK_SIZE.",
        count=len(ties.positions),
        tried=ties.tried,
    )


def _list_findings(ties: Displacements, scores: dict[str, float], parts: Sequence[Part]) -> list[Finding]:
    severity = Severity.WARN if scores["CE90"] > ties.pixel_size else Severity.PLAIN
    findings = [Finding(_describe_shift(ties, scores), severity)]
    if scores["SCATTER"] > _MAX_SCATTER * ties.pixel_size:
        findings.append(Finding(_describe_scatter(ties, scores["SCATTER"]), Severity.WARN))
    if parts:
        members = np.concatenate([part.members for part in parts])
        message = tr(
            "About {share} of the matched ground is displaced against the rest, by up to {length}. It is "
            "outlined, and counts in the RMSE and CE90.",
            share=format_percent(len(members) / len(ties.positions)),
            length=_format_length(np.hypot(*(ties.offsets[members] - ties.shift).T).max(), ties),
        )
        findings.append(Finding(message, Severity.WARN))
    matched_fraction = len(ties.positions) / ties.tried
    if matched_fraction < _MIN_MATCHED_FRACTION:
        message = tr(
            "Only {share} of the blocks could be matched, so the error elsewhere may differ.",
            share=format_percent(matched_fraction),
        )
        findings.append(Finding(message, Severity.WARN))
    findings.append(Finding(tr("This accuracy is relative to the reference, whose own error is not known.")))
    return findings


def _format_length(length: float, ties: Displacements) -> str:
    # Down to about a hundredth of a pixel.
    decimals = max(int(np.ceil(1.5 - np.log10(ties.pixel_size))), 0)
    if abs(length) >= 2:
        decimals = min(decimals, 1)
    digits = f"{abs(length):.{decimals}f}"
    return tr("{number} m", number=digits) if ties.in_metres else tr("{number} px", number=digits)


def _describe_shift(ties: Displacements, scores: dict[str, float]) -> str:
    x, y = scores["SHIFT_X"], scores["SHIFT_Y"]
    if ties.in_metres:
        template = phrase("This image lies {across} and {along} of its reference; CE90 is {ce90}.")
        across = phrase("{length} east") if x >= 0 else phrase("{length} west")
        along = phrase("{length} north") if y >= 0 else phrase("{length} south")
    else:
        template = phrase("This image lies {across} and {along} from its reference; CE90 is {ce90}.")
        across = phrase("{length} to the right") if x >= 0 else phrase("{length} to the left")
        along = phrase("{length} up") if y >= 0 else phrase("{length} down")
    return tr(
        template,
        across=tr(across, length=_format_length(x, ties)),
        along=tr(along, length=_format_length(y, ties)),
        ce90=_format_length(scores["CE90"], ties),
    )


def _describe_scatter(ties: Displacements, scatter: float) -> str:
    if changes_steadily(ties.positions, ties.offsets):
        template = phrase(
            "One shift does not explain the errors: a residual of {scatter} remains, and changes "
            "steadily across the scene, as with a rotation or a wrong scale."
        )
    else:
        template = phrase(
            "One shift does not explain the errors: a residual of {scatter} remains, as with relief, a "
            "mosaic or a local distortion."
        )
    return tr(template, scatter=_format_length(scatter, ties))
