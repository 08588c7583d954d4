"""The journal serves nothing stale, and a job survives being sent as JSON."""

import os
import sqlite3
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
from osgeo import gdal

from rsiqa_plugin import Source, assess_wnss, screen, set_language
from rsiqa_plugin.batch.codec import from_json, to_json
from rsiqa_plugin.batch.journal import find_journal_path
from rsiqa_plugin.raster.inventory import stamps
from rsiqa_plugin.raster.source import NoDataRange
from rsiqa_plugin.tools.screen.job import ScoringJob
from tests.support.rasters import scene, write

SHARP = scene(128, 128)


def is_reused(path):
    return any("not scored again" in note for note in screen(sources=[path]).notes)


@pytest.mark.parametrize("sidecar", ["a.tfw", "A.PRJ", "a.tif.aux.xml", "a.tif.msk", "a.hdr", "a_udm2.tif"])
def test_a_sidecar_that_comes_changes_or_goes(tmp_path, sidecar):
    tile = write(tmp_path / "a.tif", SHARP)
    assert not is_reused(tile)
    (tmp_path / "ab.tfw").touch()
    assert is_reused(tile)
    for change in (Path.touch, lambda path: path.write_text("<PAMDataset/>"), Path.unlink):
        change(tmp_path / sidecar)
        assert not is_reused(tile)


@pytest.mark.parametrize("has_change_time", [True, False])
def test_a_nested_source_replaced_by_one_of_the_same_size_and_time(tmp_path, monkeypatch, has_change_time):
    if not has_change_time:  # as on Windows
        monkeypatch.setattr(stamps, "_format_status", lambda path: "")
    tile = write(tmp_path / "a.tif", SHARP)
    inner, outer = str(tmp_path / "1.vrt"), str(tmp_path / "2.vrt")
    gdal.BuildVRT(inner, [tile]).FlushCache()
    gdal.BuildVRT(outer, [inner]).FlushCache()
    assert not is_reused(outer) and is_reused(outer)
    status = os.stat(tile)
    Path(tile).write_bytes(Path(write(tmp_path / "other.tif", SHARP[::-1])).read_bytes())
    os.utime(tile, ns=(status.st_atime_ns, status.st_mtime_ns))
    assert os.path.getsize(tile) == status.st_size and not is_reused(outer)


@pytest.mark.parametrize(
    "damage",
    [
        b"not a database" * 100,
        "UPDATE outcomes SET outcome = '{'",
        "UPDATE outcomes SET outcome = NULL",
        "UPDATE outcomes SET outcome = CAST(x'ff' AS TEXT)",
        "UPDATE outcomes SET outcome = replace(outcome, ': 0.', ': 1.')",
        "UPDATE outcomes SET outcome = replace(outcome, 'batch.job', 'batch.gone')",
        "ALTER TABLE outcomes RENAME COLUMN outcome TO other",
    ],
    ids=range(7),
)
def test_a_damaged_journal_mends_itself(tmp_path, damage):
    tile = write(tmp_path / "a.tif", SHARP)
    rows = screen(tmp_path).rows
    if isinstance(damage, bytes):
        find_journal_path().write_bytes(damage)
    else:
        with closing(sqlite3.connect(find_journal_path(), isolation_level=None)) as database:
            database.execute(damage)
    assert screen(tmp_path).rows == rows and is_reused(tile)


def test_notes_are_in_the_language_of_the_run(tmp_path):
    write(tmp_path / "a.tif", np.stack([SHARP, 0 * SHARP + 7]))
    set_language("zh_CN")
    try:
        assert not screen(tmp_path).rows[0]["NOTES"].isascii()
    finally:
        set_language("en")
    assert screen(tmp_path).rows[0]["NOTES"] == assess_wnss(tmp_path / "a.tif").notes[0]


def test_a_job_reaches_a_worker_whole():
    source = Source("a.tif", "a", nodata_ranges=(NoDataRange(1, 0, 2),), credentials=(("KEY", "value"),))
    job = ScoringJob(source, (1, 2), mask=Source("mask.tif", open_options=("A=1",)), data_range=9)
    assert from_json(to_json(job)) == job


def test_the_codec_builds_only_records():
    with pytest.raises(ValueError, match="damaged"):
        from_json('{".core.language:language": []}')
