"""An image that ends early on a straight line asks for review, and a collar does not."""

import numpy as np
import pytest

from rsiqa_plugin import Area, Masking, inspect
from tests.support.rasters import box, scene, write

SIDE = 160
Y, X = np.indices((SIDE, SIDE))
DIAMOND = abs(X - 80) + abs(Y - 80) > 60


@pytest.fixture
def limits(tmp_path):
    path = tmp_path / "limits.txt"
    path.write_text("based_on = none\nHOLE_FRACTION = fail over 1 %\n")
    return path


@pytest.fixture
def check(tmp_path, limits):
    def inspect_emptied(empty, nodata, fill=0, area=None):
        values = np.where(empty, fill, scene(SIDE, SIDE, dtype=np.uint8).clip(40, 200)).astype(np.uint8)
        path = write(tmp_path / "a.tif", values, nodata=nodata)
        return inspect(path, specification=limits, masking=Masking(area), preview=False)

    return inspect_emptied


@pytest.mark.parametrize(
    ("empty", "nodata", "fill", "finding", "bounds"),
    [
        (Y >= 120, 0, 0, "last 25 % of the rows", [0, 120, 160, 160]),
        (Y >= 40, None, 0, "last 75 % of the rows", [0, 40, 160, 160]),
        (120 - 32 * (X >= 96) <= Y, 0, 0, "last 25 % of the rows", [0, 120, 160, 160]),
        (DIAMOND | (Y >= 96), 0, 0, "last 40 % of the rows", [0, 96, 160, 160]),
        (Y < 32, None, 0, "first 20 % of the rows", [0, 0, 160, 32]),
        (X < 32, 7, 0, "first 20 % of the columns", [0, 0, 32, 160]),
        (X >= 128, None, 255, "last 20 % of the columns", [128, 0, 160, 160]),
    ],
    ids=["declared", "black", "tiled", "with a collar", "top", "not the NoData value", "white"],
)
def test_a_straight_strip_asks_for_review(check, empty, nodata, fill, finding, bounds):
    result = check(empty, nodata, fill)
    (defect,), (outline,) = result.defects, result.features
    assert (result.status, result.faults) == ("REVIEW", ["holes"])
    assert finding in defect.description
    assert [*np.min(outline.points, axis=0), *np.max(outline.points, axis=0)] == bounds


@pytest.mark.parametrize(
    ("empty", "nodata"),
    [
        (X < 40, 0),
        ((Y < 20) | (Y >= 130), 0),
        (Y >= 150, None),
        (DIAMOND, None),
        (Y > 100 + X // 5, 0),
        ((Y >= 100) & (X >= 80), 0),
    ],
    ids=["declared side", "frame", "margin", "turned", "slanted", "corner"],
)
def test_a_collar_passes(check, empty, nodata):
    assert check(empty, nodata).status == "PASSED"


@pytest.mark.parametrize(("bottom", "status"), [(64, "PASSED"), (120, "REVIEW")])
def test_only_a_strip_within_the_area_counts(check, bottom, status):
    assert check(Y >= 80, 0, area=Area((box(10, 10, 120, bottom),))).status == status
