"""The verdict on two maps, which both comparing tools give.

An image is judged by its fine detail, through SSIM. A map is a field of values, whose detail two good sources
never share, so it is judged as `core/agreement.py` says.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from ..core.agreement import COLOUR_LIMITS, VALUE_LIMITS, Agreement, grade_agreement, measure_agreement
from ..core.colour.similarity import Similarity
from ..core.colour.subject import COLUMNS, ROWS, Colouring, Pictures, PictureTile, build_colour_blocks
from ..core.driver import Pass, run_measures
from ..core.findings import Finding, Severity
from ..core.language import phrase, tr
from ..core.numerics.arrays import Array, choose_float_type, nanmean
from ..core.numerics.filters import find_valid_windows
from ..core.numerics.histogram import BYTE_RANGE
from ..core.numerics.windows import Window
from ..core.reference.pair import PairPixels, Sample
from ..core.reference.ssim import RADIUS, compute_ssim_map, describe_ssim
from ..core.result import Result
from ..core.score import format_value
from ..core.walk import Walk
from ..raster.read.reader import Raster
from ..results.assessment import Assessment
from ..results.thumbnail import Thumbnail
from .pair import RasterPair, read_unit
from .pictures import is_drawn_in_ramp, read_if_figure

_AGREEMENT = "agreement"
"""The evidence key of an `Agreement`."""
_SIMILARITY = "similarity of pictures"
"""The evidence key of the colour similarity, if the verdict rests on it too."""

_WINDOW = 640
_LATTICE_SIDE = 256
_MIN_LATTICE_POINTS = 256
# Even a weather satellite's images have smaller pixels.
_MIN_MAP_CELL_METRES = 5000
_METRES_PER_DEGREE = 111_000
# The RMS second difference between neighbours, in standard deviations. Scenes have 0.14 to 1.7.
_MAX_MAP_ROUGHNESS = 0.1
_MIN_SIMILARITY = {Severity.GOOD: 0.8, Severity.WARN: 0.6}
_VALUE_VERDICTS = {
    Severity.GOOD: phrase("The two maps agree well in their values."),
    Severity.WARN: phrase("The two maps agree only in part in their values."),
    Severity.BAD: phrase("The two maps differ widely in their values."),
}
_COLOUR_VERDICTS = {
    Severity.GOOD: phrase("The two maps agree well in colour."),
    Severity.WARN: phrase("The two maps agree only in part."),
    Severity.BAD: phrase("The two maps differ widely in colour."),
}
_RAMP_SIMILARITY = phrase("Their colour similarity is {value}, which depends on the ramp and its limits.")
_PICTURE_SIMILARITY = phrase("Their similarity is {value}, where 1 is best.")
# A later cause would only be a side effect of an earlier one.
_CAUSES = {
    "bias": phrase("The input is biased."),
    "displacement": phrase("The input's features are displaced."),
    "decorrelation": phrase("Their patterns differ."),
    "contrast": phrase("The input's highs and lows are too weak or too strong."),
}


class MapJudge:
    """Samples a pair from the tiles that the measures read, and then judges it.

    It takes one band of values a side, or else the colours that `colouring` gives them.
    """

    def __init__(self, pair: RasterPair, colouring: Colouring | None = None) -> None:
        self.pair = pair
        self._colouring = colouring
        planes = 3 if colouring else 1
        self._lattice = Thumbnail(pair.overlap.region, 2 * planes, _LATTICE_SIDE)
        # Values may vary little beside their size.
        self._lattice.planes = self._lattice.planes.astype(np.float64)
        self._sample = Sample(pair.overlap.region, planes)

    def take(self, window: Window, pixels: PairPixels, extent: Window) -> None:
        """Sample a window from pixels that cover `extent`. Any thread may call this."""
        sides = [self._lattice.sample(window, side, extent) for side in pixels.split()]
        self._lattice.place(window, np.concatenate(sides))
        self._sample.take(extent, pixels)

    def overrule_ssim(self, result: Result, similarity: float | None = None) -> Result:
        """Return the result of the standard indexes, with a map's verdict in place of an image's."""
        if self._colouring is None and not self._is_map:
            return result
        judged = self._judge(result, similarity, BYTE_RANGE)
        if not result.scores["RMSE"] and result.findings[0].severity is Severity.GOOD:
            return replace(judged, findings=result.findings)  # they are identical
        # The verdict has weighed a shift and a change of levels already.
        others = [
            replace(finding, severity=Severity.PLAIN) if finding.fault in ("shift", "levels") else finding
            for finding in result.findings[1:]
        ]
        note = tr(
            "The reference is a map, so the verdict goes by the values, and not by SSIM as for an image."
        )
        if self._colouring:
            note = tr("The reference is a picture of a map, so the verdict goes by its colours.")
        return replace(judged, findings=[*judged.findings, *others], notes=[*result.notes, note])

    def judge_colour_scores(self, result: Result, grey_range: float) -> Result:
        """Return the result of colour similarity, with the verdict ahead of its findings."""
        similarity = result.scores["SIMILARITY"]
        judged = self._judge(result, similarity, grey_range)
        message = _RAMP_SIMILARITY if self._colouring is None else _PICTURE_SIMILARITY
        stated = Finding(tr(message, value=f"{similarity:.3f}"))
        return replace(judged, findings=[*judged.findings, stated, *result.findings])

    def _judge(self, result: Result, similarity: float | None, grey_range: float) -> Result:
        """Return the result with the agreement as evidence, and its verdict as the only findings."""
        scores, evidence = result.scores, dict(result.evidence)
        if self._colouring is None:
            agreement = measure_agreement(*self._get_planes(), scores["RMSE"] or 0, scores["BIAS"])
            verdicts, limits, similarity = _VALUE_VERDICTS, VALUE_LIMITS, None
            errors = [Finding(_describe_errors(agreement, scores))]
        else:
            rmse = scores["RMSE"]
            if rmse is None:
                rmse = BYTE_RANGE * 10 ** (-(scores["PSNR"] or 0) / 20)
            agreement = measure_agreement(*self._get_planes(), rmse)
            verdicts, limits, errors = _COLOUR_VERDICTS, COLOUR_LIMITS, []
            evidence[_SIMILARITY] = np.array(similarity)
        unlike_detail = list(self._check_detail(grey_range))
        lacks_ground = any(
            finding.fault == "missing" and finding.severity is Severity.BAD for finding in result.findings
        )
        grade = grade_maps([agreement], similarity)
        if unlike_detail or lacks_ground:
            grade = max(grade, Severity.WARN)
        verdict, cause = Finding(tr(verdicts[grade]), grade), _name_cause(agreement, limits[Severity.GOOD])
        evidence[_AGREEMENT] = np.array(agreement)
        return replace(result, findings=[verdict, *unlike_detail, *cause, *errors], evidence=evidence)

    def _check_detail(self, grey_range: float) -> Iterator[Finding]:
        """Report an SSIM for which the standard indexes would fault an image, or condemn a picture."""
        bands = self.pair.band_counts
        if bands == (3, 3):
            ssim, tolerated = self._estimate_ssim(BYTE_RANGE), Severity.WARN
        elif bands == (1, 1) and not self._is_map:
            ssim, tolerated = self._estimate_ssim(grey_range), Severity.GOOD
        else:
            return
        if ssim is not None and describe_ssim(ssim).severity > tolerated:
            yield Finding(tr("Their fine detail differs, with an SSIM of {ssim:.2f}.", ssim=ssim))

    def _get_planes(self) -> tuple[Array, Array]:
        planes = self._lattice.planes
        count = np.count_nonzero(~np.isnan(planes[0]))
        if count < _MIN_LATTICE_POINTS and planes[0].size < self._lattice.region.size:
            # The lattice has missed a narrow strip of data, or a few islands.
            patch = max(self._patches, key=lambda patch: patch.mask.sum())
            if patch.mask.sum() > count:
                planes = np.where(patch.mask, np.concatenate(patch[:2], dtype=np.float64), np.nan)
        test, reference = np.split(planes, 2)
        return test, reference

    @cached_property
    def _patches(self) -> list[PairPixels]:
        def read(window: Window) -> PairPixels:
            pixels = self.pair.read(window)
            return self._colouring.paint(pixels) if self._colouring else pixels

        return list(self._sample.read_patches(read).values())

    @cached_property
    def _is_map(self) -> bool:
        """Whether the reference is a field of values, by its cells, its unit or its smoothness."""
        reference = self.pair.reference
        if _has_coarse_cells(reference):
            return True
        has_counts = reference.dtype.kind != "f" and not (
            reference.bands[0].is_scaled or read_unit(reference)
        )
        return not has_counts and self._measure_roughness() <= _MAX_MAP_ROUGHNESS

    def _measure_roughness(self) -> float:
        bends = []
        for patch in self._patches:
            plane = np.where(patch.mask, patch.reference[0].astype(np.float64), np.nan)
            bends += [np.diff(plane, 2, axis).ravel() for axis in (0, 1)]
        spread = np.nanstd(self._get_planes()[1])
        return float(np.sqrt(nanmean(np.square(np.concatenate(bends)))) / spread) if spread else np.inf

    def _estimate_ssim(self, grey_range: float) -> float | None:
        """Return the patches' SSIM, or None if none of them has a whole window of data."""
        values = []
        for patch in self._patches:
            if min(patch.mask.shape) > 2 * RADIUS and grey_range:
                y, x = (side.zero_invalid(choose_float_type(*patch[:2])) for side in patch.split())
                counted = find_valid_windows(patch.mask, 2 * RADIUS + 1)
                values.append(compute_ssim_map(x, y, grey_range).mean(axis=0)[counted])
        return float(np.concatenate(values).mean()) if sum(map(np.size, values)) else None


def is_map_picture(pair: RasterPair, patches: Sequence[PairPixels]) -> bool:
    """Return whether a pair is 8-bit RGB, and its reference a bare map, by its cells or its colours."""
    reference = pair.reference
    if pair.band_counts != (3, 3) or not (pair.test.is_byte and reference.is_byte):
        return False
    if reference.colour_bands not in ([], [0, 1, 2]):
        return False
    return _has_coarse_cells(reference) or (is_drawn_in_ramp(patches) and read_if_figure(reference) is None)


def overrule_by_colour(pair: RasterPair, result: Result, walk: Walk) -> Result:
    """Return the standard indexes of two pictures of maps, with the verdict of colour similarity."""
    colouring, overlap = Colouring(None, None), pair.overlap
    judge = MapJudge(pair, colouring)

    def watch(tile: PictureTile) -> None:
        judge.take(tile.window, tile.painted, tile.extent)

    blocks = build_colour_blocks(pair.test.name, overlap.shape, ROWS, COLUMNS)
    over_windows = partial(overlap.make_tiling(walk.window or _WINDOW).map, walk)
    pictures = Pictures(overlap.shape, pair.read, colouring, blocks)
    colours = run_measures([Similarity], [Pass(pictures, over_windows, watch)])
    return judge.overrule_ssim(result, colours.scores["SIMILARITY"])


def get_agreement(result: Result | Assessment) -> Agreement | None:
    """Return the agreement that a verdict rests on; None if the pair was judged by SSIM."""
    values = result.evidence.get(_AGREEMENT)
    return None if values is None else Agreement(*values.tolist())


def get_picture_similarity(assessment: Assessment) -> float | None:
    """Return the colour similarity, if the pair was judged as pictures."""
    similarity = assessment.evidence.get(_SIMILARITY)
    return None if similarity is None else float(similarity)


def grade_maps(agreements: Sequence[Agreement], similarity: float | None) -> Severity:
    """Grade one pair, or the means of a series. Pictures have a `similarity`, and must be high in it too."""
    mean = Agreement(*np.mean(agreements, axis=0))
    if similarity is None:
        return grade_agreement(mean, VALUE_LIMITS)
    in_colour = next((grade for grade, least in _MIN_SIMILARITY.items() if similarity >= least), Severity.BAD)
    return max(in_colour, grade_agreement(mean, COLOUR_LIMITS))


def _has_coarse_cells(raster: Raster) -> bool:
    grid = raster.grid
    if not grid.is_georeferenced or grid.pixel_size is None:
        return False
    # A regional NetCDF grid often has no CRS, but does lie between the poles.
    in_degrees = grid.has_longitudes or (
        not grid.crs and np.abs(grid.to_map(grid.sample_lattice(2))[:, 1]).max() <= 90
    )
    return grid.pixel_size * (_METRES_PER_DEGREE if in_degrees else 1) >= _MIN_MAP_CELL_METRES


def _name_cause(agreement: Agreement, limits: Agreement) -> Iterator[Finding]:
    excesses = agreement.list_excesses(limits)
    if agreement.displacement**2 < agreement.error**2 / 2 and "displacement" in excesses:
        # A shift explains some of any large error by chance.
        excesses.remove("displacement")
    yield from [Finding(tr(message)) for name, message in _CAUSES.items() if name in excesses][:1]


def _describe_errors(agreement: Agreement, scores: Mapping[str, float | None]) -> str:
    bias, rmse = format_value(scores["BIAS"]), format_value(scores["RMSE"])
    if not agreement.variation:
        return tr("The reference is constant; the bias is {bias} and the RMSE {rmse}.", bias=bias, rmse=rmse)
    return tr(
        "The reference varies by {variation} about its broad gradient. The bias is {bias} ({bias_share} of "
        "that), the RMSE {rmse} ({share}), and the patterns' correlation {correlation:.3f}.",
        variation=format_value(agreement.variation),
        bias=bias,
        bias_share=f"{100 * agreement.bias:.0f} %",
        rmse=rmse,
        share=f"{100 * agreement.error:.0f} %",
        correlation=1 - agreement.decorrelation,
    )
