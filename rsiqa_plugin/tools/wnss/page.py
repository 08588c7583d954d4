"""The report of the no-reference tool."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...core.language import tr
from ...core.numerics.arrays import Array, mean_of_defined
from ...core.result import Result
from ...core.scene.calibrated.verdict import NOISY_GREY_LEVELS, POOR_QUALITY, noise_units
from ...core.score import percent
from ...report.charts import COLOURS, Axes, chart
from ...report.common import OTHER_FAULTS, framed, summary_table
from ...report.parts import Figure, Page, Section
from ...report.pictures import preview, quality_map
from ...results.assessment import Assessment

_SUBBANDS = [f"{level} {part}" for level in (4, 3, 2, 1) for part in ("HV", "D")]


def wnss_page(assessment: Assessment) -> Page:
    picture = None
    sections = []
    thumbnail = assessment.thumbnail
    if thumbnail:
        scene = preview(thumbnail.planes, assessment.layout.grid, tr("The scene, stretched for display"))
        classed = _with_noise_classes(assessment)
        quality, *causes = [
            quality_map(classed, key, thumbnail, thumbnail.planes)
            for key in ("QUALITY", "BLUR_SIGMA", "NOISE_SIGMA")
        ]
        picture = Section(tr("Where it is good and bad"), _block_counts(assessment), [scene, quality])
        sections.append(Section(tr("Blur and noise by block"), figures=causes))
    if assessment.scores["WNSS"] is not None:
        profile = _profile_chart(assessment.evidence["profile"])
        sections.append(Section(tr("Subband profile"), figures=[profile], columns=1))
    parts = (
        ("QUALITY", "NOISE_SIGMA", "SNR", "BLUR_SIGMA", "BLURRED_FRACTION"),
        ("WNSS", "NOISE_STRENGTH", "BLUR_STRENGTH", "SATURATED_FRACTION", "VALID_FRACTION"),
    )
    sections.append(Section(tr("By band"), tables=[summary_table(assessment, part) for part in parts]))
    page = framed(
        assessment,
        title=tr("Image quality without a reference"),
        subject=assessment.names[0],
        picture=picture,
        main=("QUALITY", "BLUR_SIGMA", "NOISE_SIGMA", "SNR"),
        sections=sections,
    )
    return replace(page, reasons=[tr(OTHER_FAULTS)])


def _with_noise_classes(assessment: Assessment) -> Assessment:
    """From the verdict's limit. Classes that follow the values would paint a clean scene as a noisy one."""
    limit = NOISY_GREY_LEVELS * noise_units(Result(rows=assessment.rows, evidence=assessment.evidence)).mean()
    if not limit > 0:
        return assessment
    breaks = tuple(float(f"{limit * times:.2g}") for times in (0.5, 1, 2, 4))
    noise = replace(assessment.described["NOISE_SIGMA"], breaks=breaks)
    return replace(assessment, described={**assessment.described, noise.key: noise})


def _block_counts(assessment: Assessment) -> list[str]:
    if assessment.scores["QUALITY"] is None:
        return []
    quality = assessment.blocks["QUALITY"]
    judged = ~np.isnan(quality)
    poor = quality < POOR_QUALITY
    return [
        tr(
            "Poor blocks, with a quality under {limit}: {poor} of {judged} ({share}). "
            "Not assessable, for lack of texture as on calm water, cloud, snow or saturated ground: "
            "{unscored}.",
            limit=POOR_QUALITY,
            poor=poor.sum(),
            judged=judged.sum(),
            share=percent(poor.sum() / max(judged.sum(), 1)),
            unscored=(assessment.occupied & ~judged).sum(),
        )
    ]


def _profile_chart(profiles: Array) -> Figure:
    """The paper's figure 1 for this scene."""
    index = np.arange(len(_SUBBANDS))
    profile = mean_of_defined(profiles, axis=0)
    # Noise lifts the finest level, so the line is fitted to the three above it, as BS is.
    line = np.polyval(np.polyfit(index[:6], profile[:6], 1), index)

    def draw(axes: Axes) -> None:
        if len(profiles) > 1:
            spread = np.nanmin(profiles, axis=0), np.nanmax(profiles, axis=0)
            axes.fill_between(
                index, *spread, color=COLOURS[0], alpha=0.15, lw=0, label=tr("range of the bands")
            )
        axes.plot(index, profile, "o-", color=COLOURS[0], label=tr("this scene"))
        axes.plot(index, line, "--", color=COLOURS[1], label=tr("straight line of a natural scene"))
        axes.set_xticks(index, _SUBBANDS)
        axes.set_xlabel(tr("Wavelet level and direction, coarse to fine"))
        axes.set_ylabel(tr("Mean log2 |C| (grey levels)"))
        axes.grid(True)
        axes.legend()

    return chart(
        draw,
        tr(
            "A natural scene's detail falls along a straight line. Blur makes the profile zigzag between the "
            "horizontal and vertical (HV) and the diagonal (D) subbands; noise lifts its fine end."
        ),
        tr("The subband profile, coarse to fine: {values}.", values=", ".join(f"{v:.2f}" for v in profile)),
    )
