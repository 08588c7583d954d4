"""rsiqa:accept in real QGIS."""

import pytest
from qgis.core import QgsCoordinateReferenceSystem, QgsFeature, QgsGeometry, QgsVectorLayer

from tests.support.contracts import write_checkpoints, write_index, write_layer
from tests.support.deliveries import SEAMS_ONLY, SIDE, brighten, write_tile, write_tiles
from tests.support.rasters import box


def test_a_delivery_with_a_step_and_a_gap(run, running, tmp_path):
    folder = write_tiles(tmp_path / "delivery", 1, 3)
    write_tile(folder, 0, 2, change=brighten)
    (tmp_path / "limits.txt").write_text(SEAMS_ONLY)
    ordered = QgsVectorLayer("Polygon", "ordered", "memory")
    ordered.setCrs(QgsCoordinateReferenceSystem("EPSG:32633"))
    feature = QgsFeature()
    feature.setGeometry(QgsGeometry.fromWkt(box(0, 0, 4 * SIDE, SIDE)))
    ordered.dataProvider().addFeature(feature)
    results = run(
        "accept",
        FOLDER=folder,
        COVERAGE=ordered,
        SPECIFICATION_FILE=tmp_path / "limits.txt",
        OUTPUT_SCORES="TEMPORARY_OUTPUT",
        OUTPUT_FAULTS=tmp_path / "faults.gpkg",
        OUTPUT_HTML=tmp_path / "report.html",
    )
    assert [results[key] for key in ("VERDICT", "PASSED", "REVIEW", "FAILED")] == ["FAILED", 2, 0, 1]
    assert results["COVERED_FRACTION"] == pytest.approx(0.75)
    assert results["SUMMARY"] in (tmp_path / "report.html").read_text()
    worst = running.features(results["OUTPUT_SCORES"])[0]
    assert (worst["NAME"], worst["FAULTS"]) == ("r0c2.tif", "seam")
    gap, seam = running.features(results["OUTPUT_FAULTS"])
    assert (gap["FAULT"], seam["FAULT"]) == ("gap", "seam")
    assert gap.geometry().area() == pytest.approx(worst.geometry().area(), rel=1e-3)


@pytest.mark.parametrize("output", ["faults.gpkg", "TEMPORARY_OUTPUT"])
def test_decisions_from_the_attribute_form(run, running, tmp_path, output):
    folder = write_tiles(tmp_path / "delivery", 1, 3)
    write_tile(folder, 0, 2, change=brighten)
    (tmp_path / "limits.txt").write_text(SEAMS_ONLY)
    given = {"FOLDER": folder, "SPECIFICATION_FILE": tmp_path / "limits.txt"}
    target = output if output.isupper() else str(tmp_path / output)
    address = run("accept", **given, OUTPUT_FAULTS=target)["OUTPUT_FAULTS"]
    layer = address if isinstance(address, QgsVectorLayer) else QgsVectorLayer(address)
    layer.startEditing()
    for feature in layer.getFeatures():
        layer.changeAttributeValue(feature.id(), layer.fields().indexOf("DECISION"), "dismissed")
    assert layer.commitChanges()
    results = run("accept", **given, DECISIONS=layer, OUTPUT_FAULTS=target)
    assert [results[key] for key in ("VERDICT", "FIXED", "OPEN", "NEW")] == ["PASSED", 0, 0, 0]
    assert [row["DECISION"] for row in running.features(results["OUTPUT_FAULTS"])] == ["DISMISSED"]


def test_a_tile_index_and_checkpoints(run, tmp_path):
    folder = write_tiles(tmp_path / "delivery", 1, 1)
    (tmp_path / "limits.txt").write_text("based_on = none\nRMSE_H = fail over 20 cm")
    results = run(
        "accept",
        FOLDER=folder,
        TILE_INDEX=write_index(tmp_path, ["R0C0", "R0C1"]),
        NAME_FIELD="tile",
        CHECKPOINTS=write_checkpoints(tmp_path, 0.3),
        SPECIFICATION_FILE=tmp_path / "limits.txt",
        OUTPUT_FAULTS=tmp_path / "faults.gpkg",
        OUTPUT_JSON=tmp_path / "result.json",
        OUTPUT_HTML=tmp_path / "report.html",
    )
    assert (results["VERDICT"], results["PASSED"]) == ("FAILED", 1)
    faults = QgsVectorLayer(results["OUTPUT_FAULTS"])
    assert {row["NAME"]: row["FAULT"] for row in faults.getFeatures()} == {
        "R0C1": "gap",
        "CHECKPOINTS": "position",
    }


def test_a_tile_index_with_an_invalid_polygon(run, tmp_path):
    folder = write_tiles(tmp_path / "delivery", 1, 1)
    (tmp_path / "limits.txt").write_text(SEAMS_ONLY)
    overlapping = f"MULTIPOLYGON({box(0, 0, SIDE, SIDE)[7:]},{box(1, 1, 9, 9)[7:]})"
    index = write_layer(tmp_path / "index.gpkg", [{"tile": "R0C0"}], [overlapping])
    results = run("accept", FOLDER=folder, TILE_INDEX=index, SPECIFICATION_FILE=tmp_path / "limits.txt")
    assert (results["FAILED"], results["COVERED_FRACTION"]) == (0, 1)
