"""The report of a raster's position."""

from __future__ import annotations

import math

import numpy as np

from ...core.language import tr
from ...core.numerics.arrays import Array
from ...core.score import formatted
from ...raster.grid import Grid
from ...report.charts import COLOURS, Axes, chart
from ...report.common import framed, pair_captions, pair_subject
from ...report.parts import Figure, Page, Section
from ...report.pictures import data_uri, preview
from ...results.assessment import Assessment
from ...results.thumbnail import Thumbnail

ARROW_COLOUR = "#fde725"
_SQUARE = 32
_MOST_ARROWS = 400
_SHOWN_SIDE = 640


def registration_page(assessment: Assessment) -> Page:
    thumbnail = assessment.thumbnail
    picture = None
    sections = []
    if assessment.features:
        figures = [_arrows(assessment, thumbnail)] if thumbnail else []
        picture = Section(tr("Tie points"), figures=[*figures, _error_plot(assessment)])
        sections.append(_chequerboards(assessment.evidence["tie_crops"]))
    elif thumbnail:
        figure = preview(thumbnail.planes, assessment.layout.grid, pair_captions(assessment)[0])
        picture = Section(tr("The band that was matched"), figures=[figure], columns=1)
    return framed(
        assessment,
        title=tr("Position against a reference"),
        subject=pair_subject(assessment),
        picture=picture,
        main=("SHIFT_X", "SHIFT_Y", "RMSE_H", "CE90"),
        sections=sections,
    )


def _magnification(lengths: Array, room: float) -> float:
    """A round factor that draws nearly all of these lengths within `room`, and never shrinks them."""
    usual = float(np.percentile(lengths, 95))
    factor = min(max(room / usual, 1), 1000) if usual else 1
    power = 10 ** math.floor(math.log10(factor))
    return float(power * max(step for step in (1, 2, 3, 5) if step * power <= factor))


def _equalised(plane: Array) -> Array:
    """Each value's rank from 0 to 1, so that a cloud does not leave the ground black."""
    ordered = np.sort(plane[np.isfinite(plane)])
    ranks = (ordered.searchsorted(plane) + ordered.searchsorted(plane, "right")) / max(2 * ordered.size, 1)
    return np.where(np.isfinite(plane), ranks, np.nan)


def _arrows(assessment: Assessment, thumbnail: Thumbnail) -> Figure:
    places = assessment.evidence["tie_places"]
    moves = assessment.evidence["tie_pixel_moves"]
    # One arrow in each cell of a lattice, so that a large scene's stay apart.
    spacing = max(math.sqrt(np.prod(np.ptp(places, axis=0) + 1) / min(len(places), _MOST_ARROWS)), 1)
    if len(places) > _MOST_ARROWS:
        _, shown = np.unique(places // spacing, axis=0, return_index=True)
        places = places[shown]
        moves = moves[shown]
    region = thumbnail.region
    factor = _magnification(np.hypot(*moves.T), max(spacing, max(region.shape) / 25))
    grid = assessment.layout.grid
    step = math.ceil(max(thumbnail.planes.shape) / _SHOWN_SIDE)
    scene = _equalised(thumbnail.planes[:, ::step, ::step].mean(axis=0))

    def draw(axes: Axes) -> None:
        extent = (region.left, region.right, region.bottom, region.top)
        # Darkened, so that the arrows stand out.
        axes.imshow(scene, cmap="gray", vmin=0, vmax=1.3, extent=extent, interpolation="none")
        style = {
            "color": ARROW_COLOUR,
            "edgecolor": "black",
            "linewidth": 0.3,
            "width": 0.006,
            "headwidth": 3.5,
        }
        axes.quiver(
            *places.T, *(moves * factor).T, angles="xy", scale_units="xy", scale=1, pivot="middle", **style
        )
        row_step, column_step = grid.flips
        axes.set(xlim=extent[:2][::column_step], ylim=extent[2:][::row_step], aspect=1 / grid.aspect)
        axes.set_axis_off()

    return chart(
        draw,
        tr(
            "Each arrow points from where the reference shows the ground to where the input does, at "
            "{factor:g} times its length.",
            factor=factor,
        ),
        tr("The tie points as arrows over the scene."),
        (4.6, 4.6),
    )


def _error_plot(assessment: Assessment) -> Figure:
    moves = assessment.evidence["tie_moves"]
    scores = assessment.scores
    radius = scores["CE90"] or 0
    reach = 1.15 * max(np.abs(moves).max(), radius, 0.01)
    turn = np.linspace(0, math.tau, 181)

    def draw(axes: Axes) -> None:
        axes.axhline(0, color=COLOURS[7], linewidth=0.6)
        axes.axvline(0, color=COLOURS[7], linewidth=0.6)
        axes.plot(*moves.T, ".", color=COLOURS[0], alpha=0.5, markersize=5, label=tr("Tie points"))
        axes.plot(radius * np.cos(turn), radius * np.sin(turn), "--", color=COLOURS[1], label="CE90")
        axes.plot(
            scores["SHIFT_X"], scores["SHIFT_Y"], "+", color="black", markersize=11, label=tr("Mean shift")
        )
        axes.set(xlim=(-reach, reach), ylim=(-reach, reach), aspect=1)
        axes.set_xlabel(assessment.described["SHIFT_X"].title)
        axes.set_ylabel(assessment.described["SHIFT_Y"].title)
        axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncol=3, columnspacing=1, handletextpad=0.4)

    return chart(
        draw,
        tr("The circle holds nine tie points in ten. A tight cluster off the centre is a plain shift."),
        tr(
            "Plot of the tie points' displacements, with a CE90 circle of radius {radius}.",
            radius=formatted(radius),
        ),
        (4.6, 4.6),
    )


def _chequerboards(crops: Array) -> Section:
    # Each under its own stretch, since the two may be in any units.
    reference, before, after = (_equalised(plane) for plane in crops)
    rows, columns = np.indices(crops.shape[1:]) // _SQUARE
    is_input = (rows + columns) % 2 == 0
    tint = np.array([1, 0.93, 0.75])[:, None, None]
    figures = [
        Figure(
            caption,
            caption,
            picture=data_uri(np.where(is_input, own * tint, reference), Grid(is_input.shape)),
        )
        for caption, own in ((tr("As it lies"), before), (tr("With the mean shift removed"), after))
    ]
    text = tr(
        "In this detail, the tinted squares show the input and the grey ones the "
        "reference. Where they agree, roads and edges run on unbroken."
    )
    return Section(tr("Before and after"), [text], figures)
