"""What goes to the supplier: a list with no local folder."""

import numpy as np
import pytest

from rsiqa_plugin import accept, write_layer
from rsiqa_plugin.raster.open.reviews import load_decisions
from tests.support.rasters import scene, write


@pytest.fixture
def acceptance(tmp_path):
    values = scene(128, 128, dtype=np.uint8).clip(1)
    values[..., 40:60, 40:60] = 0
    (tmp_path / "d").mkdir()
    write(tmp_path / "d" / "a.tif", values, nodata=0)
    (tmp_path / "d" / "b.tif").write_bytes(b"II*\0")
    return accept(tmp_path / "d")


@pytest.mark.parametrize("extension", ["csv", "xlsx", "ods"])
def test_a_spreadsheet_names_no_folder(acceptance, tmp_path, extension):
    write_layer(acceptance, tmp_path / f"list.{extension}", "faults")
    rows = [row.values for row in load_decisions(tmp_path / f"list.{extension}").rows]
    assert {row["PATH"] for row in rows} == {"a.tif", "b.tif"}
    assert tmp_path.name not in str(rows)
