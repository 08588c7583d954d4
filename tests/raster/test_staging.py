from pathlib import Path

import pytest

from rsiqa_plugin import RsiqaError
from rsiqa_plugin.raster.staging import Staging


def test_a_failure_keeps_what_was_there(tmp_path):
    (tmp_path / "a.txt").write_text("old")
    with pytest.raises(KeyError), Staging() as staging:
        Path(staging.path_for(tmp_path / "a.txt")).write_text("new")
        raise KeyError
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("a.txt", "old")]


def test_success_replaces_the_file_and_its_stale_sidecars(tmp_path):
    for name in ("a.tif", "a.tif.aux.xml", "a.tif.ovr"):
        (tmp_path / name).write_text("old")
    with Staging() as staging:
        Path(staging.path_for(tmp_path / "a.tif")).write_text("new")
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("a.tif", "new")]


def test_an_input_is_safe_under_another_name(tmp_path):
    (tmp_path / "input").write_text("input")
    (tmp_path / "link").symlink_to(tmp_path / "input")
    with pytest.raises(RsiqaError, match="is an input"), Staging([str(tmp_path / "input")]) as staging:
        staging.path_for(tmp_path / "link")


def test_two_outputs_cannot_share_a_file(tmp_path):
    with pytest.raises(RsiqaError, match="Two outputs"), Staging() as staging:
        staging.path_for(tmp_path / "a.gpkg")
        staging.path_for(tmp_path / "a.gpkg")
    assert not list(tmp_path.iterdir())
