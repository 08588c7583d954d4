"""The report of the no-reference tool."""

from __future__ import annotations

import math
from dataclasses import replace
from html import escape

import numpy as np

from ...core.language import tr
from ...core.numerics.arrays import Array, nanmean
from ...core.result import Result
from ...core.scene.calibrated.quality import NOISE_THRESHOLD, POOR_QUALITY, compute_noise_units
from ...core.scene.wnss import PROFILE
from ...core.score import format_percent
from ...report.charts import COLOURS
from ...report.page import Figure, Page, Section
from ...report.pictures import draw_preview
from ...results.assessment import Assessment
from ...results.page import OTHER_FAULTS_NOTE, build_assessment_page, build_summary_table, draw_quality_map

_SUBBANDS = [f"{level} {part}" for level in (4, 3, 2, 1) for part in ("HV", "D")]
_WIDTH, _HEIGHT = 580, 290
_MAX_TICKS = 8
_PROFILE_STYLE = f'fill="none" stroke="{COLOURS[0]}" stroke-width="2.5"'
_LINE_STYLE = f'fill="none" stroke="{COLOURS[1]}" stroke-width="2" stroke-dasharray="7 4"'
_RANGE_STYLE = f'fill="{COLOURS[0]}" stroke="{COLOURS[0]}" stroke-width="4" opacity="0.15"'


def build_page(assessment: Assessment) -> Page:
    picture = None
    sections = []
    thumbnail = assessment.thumbnail
    if thumbnail:
        scene = draw_preview(thumbnail.planes, assessment.layout.grid, tr("The scene, stretched for display"))
        mapped = _set_noise_breaks(assessment)
        quality, *cause_maps = [
            draw_quality_map(mapped, key, thumbnail, thumbnail.planes)
            for key in ("QUALITY", "BLUR_SIGMA", "NOISE_SIGMA")
        ]
        picture = Section(tr("Where it is good and bad"), _describe_poor_blocks(assessment), [scene, quality])
        sections.append(Section(tr("Blur and noise by block"), figures=cause_maps))
    if assessment.scores["WNSS"] is not None:
        profile = _plot_profile(assessment.evidence[PROFILE])
        sections.append(Section(tr("Subband profile"), figures=[profile], columns=1))
    table_keys = (
        ("QUALITY", "NOISE_SIGMA", "SNR", "BLUR_SIGMA", "BLURRED_FRACTION"),
        ("WNSS", "NOISE_STRENGTH", "BLUR_STRENGTH", "SATURATED_FRACTION", "VALID_FRACTION"),
    )
    sections.append(
        Section(tr("By band"), tables=[build_summary_table(assessment, keys) for keys in table_keys])
    )
    page = build_assessment_page(
        assessment,
        title=tr("Image quality without a reference"),
        subject=assessment.names[0],
        picture=picture,
        main=("QUALITY", "BLUR_SIGMA", "NOISE_SIGMA", "SNR"),
        sections=sections,
    )
    return replace(page, reasons=[tr(OTHER_FAULTS_NOTE)])


def _set_noise_breaks(assessment: Assessment) -> Assessment:
    """Base the noise legend on the verdict's threshold, so that a clean scene does not look noisy."""
    threshold = (
        NOISE_THRESHOLD
        * compute_noise_units(Result(rows=assessment.rows, evidence=assessment.evidence)).mean()
    )
    if not threshold > 0:
        return assessment
    breaks = tuple(float(f"{threshold * factor:.2g}") for factor in (0.5, 1, 2, 4))
    noise = replace(assessment.score_definitions["NOISE_SIGMA"], breaks=breaks)
    return replace(assessment, score_definitions={**assessment.score_definitions, noise.key: noise})


def _describe_poor_blocks(assessment: Assessment) -> list[str]:
    if assessment.scores["QUALITY"] is None:
        return []
    quality = assessment.blocks["QUALITY"]
    assessed = ~np.isnan(quality)
    poor = quality < POOR_QUALITY
    return [
        tr(
            "Poor blocks, with a quality under {limit}: {poor} of {judged} ({share}). "
            "Not assessable, for lack of texture as on calm water, cloud, snow or saturated ground: "
            "{unscored}.",
            limit=POOR_QUALITY,
            poor=poor.sum(),
            judged=assessed.sum(),
            share=format_percent(poor.sum() / max(assessed.sum(), 1)),
            unscored=(assessment.occupied_blocks & ~assessed).sum(),
        )
    ]


def _plot_profile(profiles: Array) -> Figure:
    """Write the paper's figure 1 as SVG, since loading matplotlib takes as long as scoring 20 megapixels."""
    index = np.arange(len(_SUBBANDS))
    profile = nanmean(profiles, axis=0)
    # Noise lifts the finest level, so the line is fitted to the three above it, as BS is.
    line = np.polyval(np.polyfit(index[:6], profile[:6], 1), index)
    lowest, highest = np.nanmin(profiles, axis=0), np.nanmax(profiles, axis=0)
    bottom, top = math.floor(np.nanmin([lowest, line])), math.floor(np.nanmax([highest, line])) + 1
    xs = (index + 0.5) * _WIDTH / len(index)

    def to_y(values: Array | float) -> Array:
        return np.interp(values, (bottom, top), (_HEIGHT, 0))

    def list_points(values: Array) -> list[str]:
        return [f"{x:.1f},{y:.1f}" for x, y in zip(xs, to_y(values)) if not np.isnan(y)]

    def draw_path(points: list[str], style: str) -> str:
        return f'<path d="M{" ".join(points)}" {style}/>'

    def write(x: float, y: float | Array, text: str, style: str = 'class="axis"') -> str:
        return f'<text x="{x:.1f}" y="{y:.1f}" {style}>{escape(text)}</text>'

    parts = []
    for level in range(bottom, top + 1, math.ceil((top - bottom) / _MAX_TICKS)):
        parts += [f'<path d="M0 {to_y(level):.1f}h{_WIDTH}" stroke="#d0d4db"/>']
        parts += [write(-14, to_y(level) + 4, str(level))]
    parts += [write(x, _HEIGHT + 18, name) for x, name in zip(xs, _SUBBANDS)]
    parts += [
        write(_WIDTH / 2, _HEIGHT + 40, tr("Wavelet level and direction, coarse to fine")),
        write(-_HEIGHT / 2, -36, tr("Mean log2 |C| (grey levels)"), 'class="axis" transform="rotate(-90)"'),
    ]
    curves = {
        tr("this scene"): (list_points(profile), _PROFILE_STYLE),
        tr("straight line of a natural scene"): (list_points(line), _LINE_STYLE),
    }
    if len(profiles) > 1:
        curves[tr("range of the bands")] = list_points(lowest) + list_points(highest)[::-1], _RANGE_STYLE
    for row, (label, (points, style)) in enumerate(curves.items()):
        y = 16 * (row - len(curves)) + 6
        parts += [draw_path(points, style), draw_path([f"{_WIDTH - 30},{y - 4}", "h24"], style)]
        parts += [write(_WIDTH - 38, y, label, 'class="key" text-anchor="end"')]
    box = f"-56 {-16 * len(curves) - 8} {_WIDTH + 62} {_HEIGHT + 16 * len(curves) + 56}"
    return Figure(
        tr(
            "A natural scene's detail falls along a straight line. Blur makes the profile zigzag between the "
            "horizontal and vertical (HV) and the diagonal (D) subbands; noise lifts its fine end."
        ),
        tr("The subband profile, coarse to fine: {values}.", values=", ".join(f"{v:.2f}" for v in profile)),
        chart=f'<svg viewBox="{box}" font-size="12" text-anchor="middle">{"".join(parts)}</svg>',
    )
