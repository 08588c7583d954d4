"""Checks against limits, their side effects, the verdict, and the polygons of faults."""

import numpy as np
import pytest
from osgeo import ogr

from rsiqa_plugin.core.blocks import BlockGrid
from rsiqa_plugin.core.qc.faults import FAULTS
from rsiqa_plugin.core.qc.ledger import (
    CheckOutcome,
    Measurements,
    Status,
    complete_checks,
    decide_verdict,
    list_unchecked,
    mark_side_effects,
    select_worst,
    settle_check,
)
from rsiqa_plugin.core.qc.measures import MEASURES, SCORES
from rsiqa_plugin.core.qc.places import locate_faults
from rsiqa_plugin.core.qc.requirement import Requirement
from rsiqa_plugin.core.qc.wording import join_faults
from rsiqa_plugin.core.result import Result

BLUR = Requirement("BLUR_SIGMA", highest=2, review_over=1)


def evaluate_requirement(requirement, result):
    return settle_check(requirement, Measurements.from_result(result))


def make_band_result(key, *values):
    return Result(rows=[{"BAND": band, key: value} for band, value in enumerate(values, 1)])


def make_failed_checks(*keys):
    return [evaluate_requirement(Requirement(key, highest=0), Result({key: 1.0})) for key in keys]


@pytest.mark.parametrize(
    ("values", "status", "value", "bands"),
    [
        ((0.5, 1.0), CheckOutcome.MET, 1.0, ()),
        ((0.5, 2.0), CheckOutcome.WARNED, 2.0, (2,)),
        ((2.1, None, 0.5, 1.5), CheckOutcome.BROKEN, 2.1, (1, 4)),
        ((3.0, 1.5), CheckOutcome.BROKEN, 3.0, ()),
        ((None, None), CheckOutcome.UNKNOWN, None, ()),
    ],
)
def test_the_worst_band_is_judged(values, status, value, bands):
    check = evaluate_requirement(BLUR, make_band_result("BLUR_SIGMA", *values))
    assert (check.outcome, check.value, check.bands) == (status, value, bands)


@pytest.mark.parametrize(("value", "fault"), [(0.05, "underexposed"), (0.95, "overexposed")])
def test_brightness_shows_a_fault_at_each_end(value, fault):
    check = evaluate_requirement(Requirement("BRIGHTNESS", 0.1, 0.9), Result({"BRIGHTNESS": value}))
    assert check.is_fault and check.fault.id == fault


@pytest.mark.parametrize(
    ("keys", "named"),
    [
        (("BLUR_SIGMA", "OVERSAMPLING"), ["upsampled"]),
        (("EFFECTIVE_BITS", "CONTRAST", "CLIPPED_LOW"), ["underexposed"]),
        (("QUALITY", "STRIPING"), ["striping"]),
        (("QUALITY",), ["blur"]),
        (("BLUR_SIGMA", "STRIPING"), ["blur", "striping"]),
    ],
)
def test_the_cause_is_named_and_not_its_side_effects(keys, named):
    assert [check.fault.id for check in select_worst(mark_side_effects(make_failed_checks(*keys)))] == named


def test_what_has_no_limit_or_no_value_is_not_checked():
    checks = complete_checks([evaluate_requirement(BLUR, Result()), *make_failed_checks("STRIPING")])
    assert list_unchecked(checks) == [fault for fault in FAULTS if fault.id != "striping"]


def test_a_scene_that_shows_nothing_does_not_pass():
    assert decide_verdict([evaluate_requirement(BLUR, Result())]) is Status.REVIEW
    assert decide_verdict([evaluate_requirement(BLUR, make_band_result("BLUR_SIGMA", 0.5))]) is Status.PASSED


@pytest.mark.parametrize(("language", "commas"), [("en", ", "), ("zh-Hans", "\N{IDEOGRAPHIC COMMA}")])
def test_lists_have_their_language_s_commas(monkeypatch, language, commas):
    monkeypatch.setattr("rsiqa_plugin.core.language._current", language)
    assert join_faults(FAULTS[:4]).count(commas) == 2


@pytest.mark.parametrize("seed", range(4))
def test_places_cover_the_faulty_blocks_and_no_more(seed):
    grid = BlockGrid.from_size((375, 410), 32)
    faulty = np.random.default_rng(seed).random(grid.shape) < 0.7
    maps = {"BLUR_SIGMA": 3.0 * faulty, "VALID_FRACTION": np.ones(grid.shape)}
    result = Result({"BLUR_SIGMA": 2.5}, blocks=maps)
    places = locate_faults([evaluate_requirement(BLUR, result)], result, grid)
    polygons = []
    for place in places:
        rings = (",".join(f"{x} {y}" for x, y in ring) for ring in (place.points, *place.holes))
        polygons.append(ogr.CreateGeometryFromWkt(f"POLYGON(({'),('.join(rings)}))"))
    areas = np.outer(np.diff(grid.row_edges), np.diff(grid.column_edges))
    assert any(place.holes for place in places) and all(polygon.IsValid() for polygon in polygons)
    assert sum(polygon.GetArea() for polygon in polygons) == areas[faulty].sum()
    assert {(place.values["VALUE"], place.values["LIMIT"]) for place in places} == {(3, 2)}


@pytest.mark.parametrize("fault", [fault for fault in FAULTS if fault.measures], ids=lambda fault: fault.id)
def test_a_fault_lists_the_measures_that_give_its_scores(fault):
    measured = {score.key for measure in MEASURES for score in measure.scores}
    derived = {score.key for score in SCORES} - measured
    provided = {score.key for measure in fault.measures for score in measure.scores}
    assert {indicator.key for indicator in fault.indicators} <= provided | derived
