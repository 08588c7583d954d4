"""In a delivery, the ordered area or the other tiles tell a rim from a tile that is cut off."""

import numpy as np
import pytest

from rsiqa_plugin import Area, accept
from tests.support.deliveries import SIDE, write_tile
from tests.support.rasters import box, scene


@pytest.mark.parametrize("nodata", [0, None])
@pytest.mark.parametrize(
    ("rows", "ordered_rows", "status", "accused"),
    [
        ((80, 80), None, "PASSED", []),
        ((80, SIDE), None, "REVIEW", ["r0c0.tif"]),
        ((60, 80), None, "REVIEW", ["r0c0.tif", "r0c1.tif"]),
        ((80, SIDE), 80, "PASSED", []),
        ((80, 100), 100, "FAILED", ["r0c0.tif"]),
    ],
)
def test_a_rim_is_excused_and_a_cut_is_not(tmp_path, nodata, rows, ordered_rows, status, accused):
    whole = scene(SIDE, 2 * SIDE, bands=3, dtype=np.uint8).clip(40, 200)
    for column, count in enumerate(rows):
        whole[:, count:, column * SIDE : (column + 1) * SIDE] = 0
        write_tile(tmp_path / "d", 0, column, whole=whole, nodata=nodata)
    limits = tmp_path / "limits.txt"
    limits.write_text("based_on = none\nHOLE_FRACTION = fail over 1 %\n")
    area = ordered_rows and Area((box(0, 0, 2 * SIDE, ordered_rows),), "EPSG:32633")
    result = accept(tmp_path / "d", specification=limits, coverage=area)
    assert (result.status, [defect.image for defect in result.defects]) == (status, accused)
