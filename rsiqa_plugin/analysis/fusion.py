"""Scores fused rasters against the pair that they were made from, for `fusionquality` and `compareset`."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from ..core.driver import Pass, run_measures
from ..core.errors import DataError
from ..core.findings import Finding, Severity
from ..core.fusion import iq4, qnr
from ..core.fusion.fidelity import FIDELITY
from ..core.fusion.methods import Method
from ..core.fusion.quality import check_settings
from ..core.fusion.ranking import MEASURES, SCORES, rank_fusions, sort_by_fidelity
from ..core.fusion.sensors import MtfFilter
from ..core.fusion.subject import Fusion, FusionLayers, FusionTile
from ..core.fusion.survey import (
    FusionSurvey,
    check_candidate_bands,
    check_candidate_count,
    check_levels,
    survey_fusion,
    warn_of_unrelated_pan,
)
from ..core.language import phrase, tr
from ..core.numerics.arrays import Array, Pixels, intersect_masks, nanmean
from ..core.numerics.histogram import check_data_range, check_has_detail, compute_grey_range
from ..core.numerics.regrid import Layer, nearest_weights
from ..core.numerics.windows import Window
from ..core.result import Result
from ..core.score import Score, index_by_key
from ..core.walk import Walk, run_tasks, scale_progress
from ..raster.geometry.align import Alignment
from ..raster.geometry.area import AreaMask
from ..raster.geometry.overlap import Overlap, intersect_rasters, to_layer
from ..raster.masks.fill import mask_fill_during_pass
from ..raster.read.reader import Raster
from ..raster.read.tiling import TilingInput, tile_region
from ..raster.source import Masking, SourceLike
from ..report.pictures import stretch_like
from ..results.assessment import (
    NAME,
    Assessment,
    BlockLayout,
    Column,
    Facts,
    describe_masking,
    describe_raster,
    format_band_numbers,
    format_bool,
)
from ..results.thumbnail import Thumbnail
from .fusion_inputs import FusionInputs, read_fusion_method
from .trim import place_if_trimmed

_WINDOW = 800
_MAX_WINDOW_SAMPLES = 4 * _WINDOW**2
_MAP_SIDE = 480
_SURVEY_SHARE = 0.25
_COLUMNS = (
    Column("RANK", phrase("Rank"), int),
    Column("CANDIDATE", phrase("No."), int),
    NAME,
    Column("FIDELITY_RANK", phrase("Rank by fidelity"), int, is_shown=False),
)
# A fused raster may differ from the pan by a rounded extent, but not by a change of resolution.
_MAX_PIXEL_RATIO = 1.15
_CROP_SIDE = 160
_SHORTLIST_SIZE = 8
_DETAIL_HEADROOM = 0.15


@dataclass(frozen=True)
class FusionSettings:
    """As the arguments of `assess_fusion_quality`."""

    bands: Sequence[int] | None
    sensor: str
    toolbox_conventions: bool
    data_range: float | None
    masking: Masking
    block_size: int = iq4.BLOCK_SIZE
    spectral_weight: float = iq4.SPECTRAL_WEIGHT


@dataclass(frozen=True)
class ScoredFusion(Assessment):
    """Its rows are as `rank_fusions` gives them."""

    ratio: float
    spectral_weight: float
    methods: list[Method | None]
    """The method of each candidate that `rsiqa:pansharpen` made."""
    missing_shares: dict[int, float]
    """The share of the inputs' ground that each candidate lacks, by its number."""
    warnings: list[str]
    crops: FusionCrops | None


def score_fusion(
    fused: Sequence[SourceLike],
    multispectral: SourceLike,
    pan: SourceLike,
    settings: FusionSettings,
    walk: Walk,
    *,
    preview: bool,
) -> tuple[ScoredFusion, FusionInputs]:
    """Survey the rasters in one pass, and score the candidates in a second. Return the masked inputs too."""
    block_size, weight, masking = settings.block_size, settings.spectral_weight, settings.masking
    check_candidate_count(len(fused))
    check_data_range(settings.data_range)
    inputs = FusionInputs.open(multispectral, pan, settings.bands, settings.sensor, masking)
    opened = _Candidates.open(fused, inputs, masking, settings.toolbox_conventions)
    names = opened.names
    coarse = inputs.multispectral
    check_settings(names[0], opened.layers.shape, block_size, weight)
    depth = len(coarse.bands) * max(len(fused) // 4, 1)
    side = walk.window or opened.overlap.choose_window_size(depth, _WINDOW, _MAX_WINDOW_SAMPLES)
    # Windows aligned to both IQ's blocks and QNR's need the narrowest margins.
    step = math.lcm(block_size, qnr.BLOCK_SIZE)
    if step > side:
        step = block_size

    def first_pass(rasters: list[Raster], walk: Walk) -> FusionSurvey:
        masked = opened.replace_rasters(rasters)
        return survey_fusion(
            masked.layers, partial(masked.overlap.make_tiling(side, step).map, scale_progress(walk, 0, 1))
        )

    rasters, survey = mask_fill_during_pass(
        opened.rasters, scale_progress(walk, 0, _SURVEY_SHARE), first_pass
    )
    candidates = opened.replace_rasters(rasters)
    overlap = candidates.overlap
    check_has_detail(coarse.name, [survey.multispectral.extremes])
    warnings = check_levels(
        names, [raster.is_byte and not coarse.is_byte for raster in candidates.fused], survey
    )
    warnings += candidates.inputs.check_registration()
    grey = compute_grey_range(survey.multispectral, data_range=settings.data_range, is_byte=coarse.is_byte)
    fit = candidates.inputs.fit_pan()
    warnings += warn_of_unrelated_pan(fit)
    fusion = Fusion(candidates.layers, names, block_size, weight, grey.value, survey.limits, fit)
    thumbnail = Thumbnail(overlap.region, 1, _MAP_SIDE) if preview else None
    over_windows = partial(overlap.make_tiling(side, step).map, scale_progress(walk, _SURVEY_SHARE, 1))

    def sample_pan(tile: FusionTile) -> None:
        if thumbnail:
            thumbnail.add_window(tile.window, Pixels(tile.stack.pan, tile.valid), tile.extent)

    measured = run_measures(MEASURES, [Pass(fusion, over_windows, sample_pan)], overlap.base.view)
    result = rank_fusions(measured, survey.missing_shares)
    notes = [*warnings, *candidates.notes, *result.notes]
    if len(fused) > 1 and any(survey.missing_shares.values()):
        notes.append(tr("Where a candidate lacks ground that another has, it was scored as 0 in every band."))
    findings = [*result.findings, *(Finding(warning, Severity.WARN) for warning in warnings)]
    roles = [*(f"FUSED {number}" for number in survey.missing_shares), "MS", "PAN"]
    described = [*candidates.fused, candidates.inputs.multispectral, candidates.inputs.pan]
    shown = coarse.display_bands
    return ScoredFusion(
        **vars(replace(result, notes=notes, findings=findings)),
        tool="fusionquality",
        score_definitions=_describe_scores(names),
        columns=_COLUMNS,
        layout=BlockLayout(overlap.grid, fusion.blocks),
        sources=tuple(raster.source for raster in rasters),
        inputs=list(zip(roles, map(describe_raster, described))),
        settings=[
            ("MS_BANDS", format_band_numbers(coarse)),
            ("BLOCK_SIZE", str(block_size)),
            ("SPECTRAL_WEIGHT", f"{weight:g}"),
            ("DATA_RANGE", str(grey)),
            ("SENSOR", tr(inputs.sensor.name)),
            ("TOOLBOX_CONVENTIONS", format_bool(settings.toolbox_conventions)),
            *describe_masking(masking),
        ],
        files=tuple(path for raster in rasters for path in raster.paths),
        thumbnail=thumbnail,
        ratio=candidates.layers.ratio,
        spectral_weight=weight,
        methods=candidates.methods,
        missing_shares=survey.missing_shares,
        warnings=warnings,
        crops=_read_crops(fusion, result, shown, side, scale_progress(walk, 1, 1)) if preview else None,
    ), candidates.inputs


def describe_sensor(settings: Facts) -> str:
    return tr(
        "The fusions are scored at full resolution, with the {sensor} MTF.", sensor=dict(settings)["SENSOR"]
    )


def _describe_scores(names: list[str]) -> dict[str, Score]:
    per_candidate = [
        replace(score, key=f"{score.key}_{number}", subject=name, is_primary=False)
        for number, name in enumerate(names, 1)
        for score in (*iq4.MAPPED_SCORES, FIDELITY)
    ]
    return index_by_key([*SCORES, *per_candidate])


@dataclass(frozen=True)
class _Candidates:
    fused: list[Raster]
    inputs: FusionInputs
    toolbox_conventions: bool
    """Whether QNR resamples as the Pansharpening Toolbox does."""

    @classmethod
    def open(
        cls, sources: Sequence[SourceLike], inputs: FusionInputs, masking: Masking, toolbox_conventions: bool
    ) -> _Candidates:
        coarse = inputs.multispectral
        masking = replace(masking, mask=None)
        fused: list[Raster] = []
        for source in sources:
            raster = Raster.open(source, None, masking)
            if len(raster.bands) == len(coarse.file.imagery) != len(coarse.bands):
                raster = raster.subset([band.number - 1 for band in coarse.bands])
            check_candidate_bands(raster.name, len(raster.bands), len(coarse.bands))
            raster = place_if_trimmed(raster, inputs.pan)
            _check_resolution(raster, inputs.pan)
            fused.append(raster)
        for other in fused[1:]:
            _check_same_grid(fused[0], other)
            intersect_rasters(fused[0], [other])
        return cls(fused, inputs, toolbox_conventions)

    def replace_rasters(self, rasters: list[Raster]) -> _Candidates:
        """Return a copy with `rasters` in place of its own."""
        *fused, pan, multispectral = rasters
        return replace(self, fused=fused, inputs=replace(self.inputs, pan=pan, multispectral=multispectral))

    @property
    def rasters(self) -> list[Raster]:
        return [*self.fused, self.inputs.pan, self.inputs.multispectral]

    @cached_property
    def overlap(self) -> Overlap:
        """The inputs' overlap with the candidate that covers most of them. A smaller one has holes in it."""
        overlaps = (Overlap(raster, self.rasters[-2:]) for raster in self.fused)
        overlap = max(overlaps, key=lambda overlap: overlap.window.size)
        overlap.readings += [TilingInput(raster, 1, 1) for raster in self.fused if raster is not overlap.base]
        return overlap

    @property
    def methods(self) -> list[Method | None]:
        """The method of each candidate that `rsiqa:pansharpen` made."""
        return [read_fusion_method(raster) for raster in self.fused]

    @property
    def names(self) -> list[str]:
        """The names to show. In a model every candidate is called OUTPUT.tif, so its method names it."""
        labels = [raster.name for raster in self.fused]
        names = []
        for method, label in zip(self.methods, labels):
            if method and (label == "OUTPUT.tif" or labels.count(label) > 1):
                label = tr(method.label)
            names.append(label)
        return [
            f"{name} ({number})" if names.count(name) > 1 else name for number, name in enumerate(names, 1)
        ]

    @cached_property
    def layers(self) -> FusionLayers:
        overlap = self.overlap
        coarse = self.inputs.multispectral
        pan = self.inputs.pan
        ratio = self.inputs.ratio / _compute_pixel_ratio(overlap.base, pan)
        up, aligned_pan = overlap.align(coarse), overlap.align(pan).resample(to_layer(pan))
        enlarged = expanded = overlap.resample(coarse)
        low_pan = overlap.crop(up.resample(self.inputs.down.resample(to_layer(pan))))
        if self.toolbox_conventions:
            *uncropped, ratio = qnr.resample_like_toolbox(to_layer(coarse), aligned_pan)
            expanded, low_pan = map(overlap.crop, uncropped)
        down = Alignment.from_grids(overlap.grid, coarse.grid, (coarse.name, overlap.base.name))
        return FusionLayers(
            candidates=[overlap.resample(raster) for raster in self.fused],
            pan=overlap.crop(_mask_outside(overlap.base.area, aligned_pan)),
            multispectral=enlarged,
            nearest=overlap.resample(coarse, nearest_weights),
            expanded=expanded,
            low_pan=low_pan,
            ratio=ratio,
            mtf=MtfFilter.from_gains(self.inputs.gains, ratio),
            low_pass=lambda layer, kernel: overlap.crop(up.resample(down.resample(layer, kernel))),
        )

    @property
    def notes(self) -> list[str]:
        overlap = self.overlap
        notes = [note for raster in self.rasters for note in raster.notes]
        for raster in (self.inputs.multispectral, self.inputs.pan):
            notes += overlap.align(raster).list_notes((overlap.base.name, raster.name))
        return [*notes, tr("The resolution ratio is {ratio:.4g}.", ratio=self.layers.ratio)]


def _mask_outside(area: AreaMask | None, layer: Layer) -> Layer:
    """Apply AREA to an input, so that the candidates do not seem to lack what lies outside it."""
    if area is None:
        return layer

    def read(window: Window) -> Pixels:
        values, valid = layer.read(window)
        return Pixels(values, intersect_masks(valid, area.read(window)[None]))

    return replace(layer, read=read)


def _compute_pixel_ratio(fused: Raster, pan: Raster) -> float:
    return math.sqrt(math.prod(Alignment.from_grids(pan.grid, fused.grid, (fused.name, pan.name)).steps))


def _check_resolution(fused: Raster, pan: Raster) -> None:
    intersect_rasters(fused, [pan])
    ratio = _compute_pixel_ratio(fused, pan)
    if not 1 / _MAX_PIXEL_RATIO < ratio < _MAX_PIXEL_RATIO:
        message = tr(
            "The pixels of {name} are {ratio:.3g} times the size of the pan's; "
            "give rasters fused at the pan's resolution, and check that FUSED and MS are not "
            "swapped.",
            name=fused.name,
            ratio=ratio,
        )
        raise DataError(message, cause="fused_resolution", name=fused.name)


def _check_same_grid(first: Raster, other: Raster) -> None:
    if not Alignment.from_grids(other.grid, first.grid, (first.name, other.name)).is_same_grid:
        message = tr(
            "{other} is not on the grid of {first}, and resampling it would cost it detail; "
            "fuse both on one grid, or score them one at a time.",
            other=other.name,
            first=first.name,
        )
        raise DataError(message, cause="different_grids", name=other.name)


@dataclass(frozen=True)
class FusionCrops:
    """The place where the candidates differ most, at full resolution, with NaN where invalid."""

    window: Window
    multispectral: Array
    pan: Array
    candidates: list[Array]

    def stretch(self, crop: Array) -> Array:
        """Return a crop under the multispectral one's stretch, so that a change of colour shows."""
        return stretch_like(crop, self.multispectral, _DETAIL_HEADROOM)


def _read_crops(fusion: Fusion, result: Result, shown: list[int], side: int, walk: Walk) -> FusionCrops:
    """Read the bands `shown` where the recommended candidate differs most from its rivals."""
    layers = fusion.layers
    best, *others = (row["CANDIDATE"] for row in sort_by_fidelity(result.rows))
    best_iq = result.rows[0]["CANDIDATE"]
    # If FIDELITY and IQ disagree, show that first. A lone candidate is compared with the upsampled input.
    rivals = [best_iq] if best_iq != best else others
    rival_layers = [layers.candidates[number - 1] for number in rivals] or [layers.multispectral]

    def crop(layer: Layer, window: Window) -> Array:
        # A layer reads all its bands, so with hundreds even a crop must be read in windows.
        bands, parts = shown if layer.bands > 1 else [0], tile_region(window, (side, side))
        planes = np.empty((len(bands), *window.shape))
        for (values, valid), part in zip(run_tasks(walk, layer.read, parts), parts):
            valid = np.broadcast_to(True if valid is None else valid, values.shape)
            part.crop(planes, window)[...] = np.where(valid[bands], values[bands], np.nan)
        return planes

    def measure_difference(window: Window) -> float:
        best_crop = crop(layers.candidates[best - 1], window)
        return float(
            np.median([np.nansum(np.abs(crop(layer, window) - best_crop)) for layer in rival_layers])
        )

    # Shortlist windows by the fidelity maps, then choose among them by their pixels.
    best_map, *rival_maps = (np.nan_to_num(result.blocks[f"FIDELITY_{number}"]) for number in (best, *rivals))
    gaps = nanmean(np.abs(np.subtract(rival_maps, best_map)), axis=0) if rivals else best_map
    interest = (gaps + 1e-6) * np.sqrt(np.nan_to_num(result.evidence[iq4.PAN_DETAIL]))
    window = max(_shortlist_windows(fusion, interest), key=measure_difference)
    candidates = [crop(layer, window) for layer in layers.candidates]
    return FusionCrops(window, crop(layers.multispectral, window), crop(layers.pan, window), candidates)


def _shortlist_windows(fusion: Fusion, interest: Array) -> list[Window]:
    """Return windows around the blocks where `interest` is highest."""
    blocks = np.transpose(
        np.unravel_index(np.argsort(-interest, axis=None)[:_SHORTLIST_SIZE], interest.shape)
    )
    whole = Window.from_shape(fusion.shape)
    return list(
        dict.fromkeys(whole.fit_square((block + 0.5) * fusion.block_size, _CROP_SIDE) for block in blocks)
    )
