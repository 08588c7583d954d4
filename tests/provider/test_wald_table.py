"""Wald's table and report stand by themselves."""

import pytest

from rsiqa_plugin import assess_reference_quality, degrade, pansharpen
from rsiqa_plugin.core.fusion.methods import METHODS
from tests.support.rasters import pan_pair


def test_the_overall_scores_and_the_method(run, running, tmp_path):
    ms, pan, _ = pan_pair(tmp_path, side=320)
    table, report = tmp_path / "a.csv", tmp_path / "a.html"
    run(
        "waldprotocol",
        MS=ms,
        PAN=pan,
        METHOD=9,
        **{"compare:OUTPUT_TABLE": table, "compare:OUTPUT_HTML": report},
    )
    degrade(ms, tmp_path / "m.tif", ratio=4)
    degrade(pan, tmp_path / "p.tif", ratio=4)
    pansharpen(tmp_path / "m.tif", tmp_path / "p.tif", tmp_path / "f.tif", method=METHODS[9].key)
    scores = assess_reference_quality(tmp_path / "f.tif", ms, ratio=4).scores
    rows = running.features(table)
    assert [row["METHOD"] for row in rows] == ["Plain upsampling"] * 4
    for key in ("Q2N", "SAM", "ERGAS", "SCC"):
        assert [float(row[f"ALL_{key}"]) for row in rows] == pytest.approx([scores[key]] * 4)
    assert "Plain upsampling against ms.tif" in report.read_text(encoding="utf-8")
