"""Layers and text tables that are read without QGIS."""

from rsiqa_plugin.raster.open.points import as_points, locate_points
from rsiqa_plugin.raster.open.reviews import load_decisions


def test_decisions_in_a_csv_file_with_a_long_outline(tmp_path):
    ring = ",".join(f"{x} {x % 2}" for x in range(20_000))
    path = tmp_path / "faults.csv"
    path.write_text(f'sep=;\n"WKT";"ID";"DECISION"\n"POLYGON(({ring},0 -5,0 0))";a1;dismissed\n')
    (row,) = load_decisions(path).rows
    assert (row.values["ID"], row.values["DECISION"], len(row.points)) == ("A1", "DISMISSED", 20_002)


def test_points_in_aligned_columns_of_which_two_repeat(tmp_path):
    path = tmp_path / "points.txt"
    path.write_text("name  E    N   E N\n\n  a   10   20  1 2 \nb     30   40\n")
    points = as_points(path, "SURVEYED")
    assert points.list_names("name") == ["a", "b"]
    assert locate_points(points, "SURVEYED").tolist() == [[10, 20], [30, 40]]


def test_points_as_wkt(tmp_path):
    path = tmp_path / "points.csv"
    path.write_text("wkt,name\nPOINT (10 20),a\n")
    assert locate_points(as_points(path, "SURVEYED"), "SURVEYED").tolist() == [[10, 20]]
