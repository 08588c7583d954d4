"""The parts of a report that assessments share: the page, score lines, table, maps and scatter plot."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from ..core.language import phrase, tr
from ..core.numerics.arrays import Array
from ..core.score import RASTER_UNITS, Better, Score, format_value
from ..raster.geometry.grid import Grid
from ..report.charts import COLOURS, Axes, draw_chart, escape_label
from ..report.legend import UNSCORED_COLOUR, build_legend
from ..report.page import Figure, Page, ScoreLine, Section, Swatch, Table
from ..report.pictures import PICTURE_SIZE, encode_data_uri, halve_if_large, hex_to_rgb, stretch_like
from .assessment import Assessment, escape_braces
from .thumbnail import Thumbnail

OTHER_FAULTS_NOTE = phrase(
    "This verdict is on blur and noise. For stripes, holes, cloud, exposure and the other faults, use "
    "Inspect an image (rsiqa:inspect) or Accept a delivery (rsiqa:accept)."
)
MAX_MAIN_SCORES = 4
_DIVERGING_COLOURS = ("#2166ac", "#f7f7f7", "#b2182b")
_MAX_SCATTER_POINTS = 400_000
_SCATTER_BINS = 128


def build_assessment_page(
    assessment: Assessment,
    *,
    title: str,
    subject: str,
    picture: Section | None,
    main: Sequence[str],
    sections: Sequence[Section],
) -> Page:
    """Return a page with the assessment's verdict, scores and notes. `main` lists the main scores' keys."""
    scores = [assessment.score_definitions[key] for key in assessment.scores]
    first, others = split_score_lines(scores, assessment.scores, main)
    return Page(
        title=title,
        subject=subject,
        verdict=assessment.verdict,
        picture=picture,
        scores=first,
        sections=sections,
        other_scores=others,
        facts=[*assessment.inputs, *assessment.settings],
        notes=assessment.notes,
        references=list_citations(scores),
    )


def split_score_lines(
    scores: Iterable[Score], values: Mapping[str, float | None], main: Sequence[str]
) -> tuple[list[ScoreLine], list[ScoreLine]]:
    """Return the lines of the main scores, and those of the rest.

    `main` lists keys from the most important down. An undefined score gives way to the next.
    """
    lines = {
        score.key: build_score_line(score, values[score.key])
        for score in sorted(scores, key=lambda score: score.is_minor)
    }
    defined = [key for key in main if values.get(key) is not None]
    first = [lines.pop(key) for key in (defined or main)[:MAX_MAIN_SCORES]]
    return first, list(lines.values())


def list_citations(scores: Iterable[Score]) -> list[str]:
    return list(dict.fromkeys(score.citation for score in scores if score.citation))


def build_score_line(score: Score, value: float | None) -> ScoreLine:
    direction = "" if score.better is Better.NEITHER else tr(score.better.value)
    return ScoreLine(score.title, score.key, format_value(value), tr(score.explanation), direction)


def apply_unit(described: Mapping[str, Score], unit: str) -> dict[str, Score]:
    """Return the scores with `unit`, if it is known, in place of "raster units"."""
    # A score's unit passes through `tr`.
    name = escape_braces(unit) or RASTER_UNITS
    return {
        key: replace(score, unit=name) if score.unit == RASTER_UNITS else score
        for key, score in described.items()
    }


def pair_subject(assessment: Assessment) -> str:
    test, reference = assessment.names
    return tr("{test} against {reference}", test=test, reference=reference)


def pair_captions(assessment: Assessment) -> tuple[str, str]:
    test, reference = assessment.names
    return tr("Input: {name}", name=test), tr("Reference: {name}", name=reference)


def build_summary_table(assessment: Assessment, keys: Sequence[str] = (), caption: str = "") -> Table:
    """Return the rows as a table: the identifying columns that are not empty, then `keys` or every score."""
    rows = assessment.rows
    columns = [
        column
        for column in assessment.columns
        if column.is_shown and any(row[column.key] not in ("", None) for row in rows)
    ]
    keys = keys or [key for key in rows[0] if key in assessment.score_definitions]
    return Table(
        [
            *(tr(column.label) for column in columns),
            *(assessment.score_definitions[key].title for key in keys),
        ],
        [[_format_cell(row[key]) for key in (*(column.key for column in columns), *keys)] for row in rows],
        caption,
        text_columns=sum(column.value_type is not float for column in columns),
    )


def _format_cell(cell: str | float | None) -> str:
    return cell if isinstance(cell, str) else format_value(cell)


def draw_difference_map(difference: Array, grid: Grid, caption: str, unit: str = "") -> Figure:
    """Map a difference from blue to red, saturating at the 99th percentile of its magnitude."""
    magnitudes = np.abs(difference[np.isfinite(difference)])
    largest = (np.percentile(magnitudes, 99) or magnitudes.max()) if magnitudes.size else 0
    limit = float(f"{largest:.2g}") or 1.0
    stops = np.array([hex_to_rgb(colour) for colour in _DIVERGING_COLOURS])
    (difference,) = halve_if_large(difference[None], PICTURE_SIZE)
    colours = np.array([np.interp(difference, (-limit, 0, limit), channel) for channel in stops.T])
    labels = f"≤ {-limit:g}", "0", f"≥ {limit:g}"
    return Figure(
        caption,
        tr("Map of the difference: blue where the input is lower, red where it is higher."),
        picture=encode_data_uri(colours, grid),
        legend=[
            Swatch(colour, f"{label} {unit}".strip()) for colour, label in zip(_DIVERGING_COLOURS, labels)
        ],
    )


def draw_scatter_plot(test: Array, reference: Array, caption: str, unit: str = "") -> Figure:
    """Plot the density of the input's values against the reference's."""
    valid = np.isfinite(test) & np.isfinite(reference)
    step = max(int(valid.sum()) // _MAX_SCATTER_POINTS, 1)
    x = reference[valid][::step].astype(float)
    y = test[valid][::step].astype(float)
    low, high = np.percentile([x, y], (0.05, 99.95)) if x.size else (0, 1)
    if high <= low:
        high = low + 1
    # Bins of whole numbers keep integer data from showing stripes.
    width = np.ceil((high - low) / _SCATTER_BINS) if (x == np.rint(x)).all() else (high - low) / _SCATTER_BINS
    edges = np.arange(low - width / 2, high + width, width)
    counts = np.histogram2d(y, x, (edges, edges))[0]

    def draw(axes: Axes) -> None:
        extent = (*edges[[0, -1]],) * 2
        density = np.ma.log10(counts)
        image = axes.imshow(
            density, origin="lower", extent=extent, vmin=0, interpolation="none", aspect="auto"
        )
        axes.plot((low, high), (low, high), "--", color=COLOURS[1], linewidth=1, label=tr("equal values"))
        axes.figure.colorbar(image, label=tr("Sampled pixels (log10)"))
        axes.set_xlabel(
            tr("Reference ({unit})", unit=escape_label(unit)) if unit else tr("Reference (raster units)")
        )
        axes.set_ylabel(tr("Input ({unit})", unit=escape_label(unit)) if unit else tr("Input (raster units)"))
        axes.legend(loc="upper left")

    description = tr(
        "Density of the input's values against the reference's, from {low:g} to {high:g}.", low=low, high=high
    )
    return draw_chart(draw, caption, description, (4.6, 3.5))


def draw_quality_map(
    assessment: Assessment, key: str, thumbnail: Thumbnail, scene: Array, side: int = PICTURE_SIZE
) -> Figure:
    """Map a block score in its layer's colours, over the scene in grey so that the classes stand out."""
    score = assessment.score_definitions[key]
    values = assessment.blocks[key]
    layout = assessment.layout
    legend = build_legend(score, values)
    classes = np.searchsorted([entry.high for entry in legend], values)
    palette = np.array([*(hex_to_rgb(entry.colour) for entry in legend), hex_to_rgb(UNSCORED_COLOUR)])
    opacities = np.array([*(entry.opacity for entry in legend), 0], np.float32)
    scene = halve_if_large(scene, side)
    step = 1 if scene.shape[1:] == thumbnail.planes.shape[1:] else 2
    rows = np.searchsorted(layout.blocks.row_edges, thumbnail.rows[::step], side="right") - 1
    columns = np.searchsorted(layout.blocks.column_edges, thumbnail.columns[::step], side="right") - 1
    pixel_classes = classes[np.ix_(rows, columns)]
    colours = palette.T.astype(np.float32).take(pixel_classes, axis=1)
    opacity = opacities[pixel_classes]
    # NaN sorts after every class of the legend. Those blocks are hatched.
    period = max(max(pixel_classes.shape) // 50, 4)
    stripes = np.add.outer(np.arange(len(rows)), np.arange(len(columns))) % period < period / 3
    opacity[(pixel_classes == len(legend)) & stripes] = 0.8
    grey = stretch_like(scene, scene).mean(axis=0)
    swatches = [Swatch(entry.colour, entry.label, opacity=entry.opacity) for entry in legend]
    if (np.isnan(values) & assessment.occupied_blocks).any():
        swatches.append(Swatch(UNSCORED_COLOUR, tr("not assessable"), hatched=True))
    return Figure(
        tr("{score}. Good blocks are left clear.", score=score.title) if score.breaks else score.title,
        tr(
            "Map of {score} by block over the scene in grey. The best blocks are left clear, and worse ones "
            "are yellow, orange, magenta and, at worst, dark violet.",
            score=score.title,
        ),
        picture=encode_data_uri(opacity * colours + (1 - opacity) * grey, layout.grid, side),
        legend=swatches,
    )
