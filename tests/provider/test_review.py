"""A review in the real desktop, with a crash halfway. Its screenshots stay in .build/desktop."""

import json
import os
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
from osgeo import gdal, ogr

from scripts.package import ROOT, write_zip
from scripts.qgis_process import make_private_environment
from tests.support.deliveries import SIDE, write_tile
from tests.support.desktop import OFFLINE
from tests.support.rasters import NORTH_UP


def review_in_desktop(folder, inputs, bounds, language="en", plugin=None):
    """Review the folder's `delivery` and `redelivery`. Return what was seen before and after the crash."""
    left, top, right, bottom = bounds
    ring = [[left, top], [right, top], [right, bottom], [left, bottom], [left, top]]
    crs = {"type": "name", "properties": {"name": "EPSG:32633"}}
    (folder / "area.geojson").write_text(json.dumps({"type": "Polygon", "coordinates": [ring], "crs": crs}))
    shutil.copy(ROOT / "tests/released/format2/layers/accept_faults.gpkg", folder)
    plan = {
        "zip": str(plugin or write_zip(folder)),
        "inputs": {"FOLDER": "delivery", **inputs},
        "area": str(folder / "area.geojson"),
        "redelivery": str(folder / "redelivery"),
        "released": str(folder / "accept_faults.gpkg"),
    }
    (folder / "plan.json").write_text(json.dumps(plan))
    (folder / "offline.ini").write_text(OFFLINE)
    (folder / "plugins").mkdir()
    environment = {**os.environ, **make_private_environment(folder), "QT_QPA_PLATFORM": "xcb"}
    environment["PYTHONPATH"] = os.pathsep.join(filter(None, [str(ROOT), os.environ.get("PYTHONPATH")]))
    command = [
        *("xvfb-run", "--auto-servernum", "--server-args=-screen 0 1680x1050x24", "timeout", "200"),
        *("qgis", "--nologo", "--noversioncheck", "--globalsettingsfile", "offline.ini"),
        *("--lang", language, "--code", Path(__file__).with_name("review_visit.py")),
    ]
    seen = []
    for name in ("before.json", "seen.json"):
        subprocess.run(command, cwd=folder, env=environment, check=False)
        if (folder / "seen.json").exists():
            error = json.loads((folder / "seen.json").read_text())["error"]
            assert not error, error
        seen.append(json.loads((folder / name).read_text()))
    return seen


def punch_hole(values):
    values = np.maximum(values, 1)
    values[:, 44:84, 44:84] = 0
    return values


def read_rows(path):
    dataset = ogr.Open(str(path).partition("|")[0])
    return [feature.items() for feature in dataset.GetLayer(0)]


@pytest.mark.slow
def test_a_review_survives_a_crash_and_is_signed(tmp_path):
    for row, column in np.ndindex(2, 3):
        write_tile(tmp_path / "delivery", row, column, change=punch_hole, nodata=0)
    # The supplier mends every tile.
    for row, column in np.ndindex(2, 3):
        write_tile(
            tmp_path / "redelivery", row, column, change=lambda values: np.maximum(values, 1), nodata=0
        )
    (tmp_path / "order.txt").write_text("based_on = none\nHOLE_FRACTION = fail over 0.01\n")
    # The top of the tiles, which has no hole.
    bounds = (*gdal.ApplyGeoTransform(NORTH_UP, 0, 0), *gdal.ApplyGeoTransform(NORTH_UP, 3 * SIDE, 40))
    inputs = {"SPECIFICATION_FILE": "order.txt", "HEADER": "Order 4711"}
    before, after = review_in_desktop(tmp_path, inputs, bounds)
    (ROOT / ".build" / "desktop").mkdir(parents=True, exist_ok=True)
    for picture in tmp_path.glob("*.png"):
        shutil.copy(picture, ROOT / ".build" / "desktop")

    assert before["hidden at first"] and before["verdict"] == "FAILED" and before["findings"] == 6
    assert before["crs"] == after["crs"] == "EPSG:32633" and before["rasters"] == [False, False, True]
    assert before["pixel"] == pytest.approx(NORTH_UP[1], rel=0.002)
    assert before["after keys"] == ["DISMISSED", "DISMISSED", "CONFIRMED", "", "", ""]
    assert after["after restart"] == [*before["after keys"], "CONFIRMED"] and after["has mosaic"]
    assert after["widget"] == "ValueMap" and after["form"] == ["DISMISSED", True, True]
    assert after["at the end"] == [*["DISMISSED"] * 2, "CONFIRMED", *["DISMISSED"] * 3, "CONFIRMED"]
    drawn = read_rows(before["review"])[-1]
    assert drawn["COMMENT"] == "=1+1 <b>car</b>" and drawn["CHECKSUM"] and not drawn["ID"]
    report = Path(after["report"]).read_text(encoding="utf-8")
    assert "Order 4711" in report and "=1+1 &lt;b&gt;car&lt;/b&gt;" in report
    assert "still open" not in report
    assert "EPSG:32633" in Path(after["report"]).with_suffix(".csv").read_text(encoding="utf-8")
    assert after["redelivery"]["FIXED"] >= 1 and after["redelivery"]["NEW"] == 0
    assert [row["DECISION"] for row in read_rows(tmp_path / "accept_faults.gpkg")].count("DISMISSED") == 1
