import numpy as np
import pytest

from tests.support.series import days, write_series


@pytest.mark.parametrize("tool", ["coloursimilarity", "referencequality"])
def test_a_series_gives_a_row_a_step_and_mean_maps(tool, running, tmp_path):
    truth = days(3)
    maps = truth + np.array([0.1, np.nan, 0.3])[:, None, None]
    results = running.run_tool(
        tool,
        INPUT=write_series(tmp_path / "a.nc", maps, range(3)),
        REFERENCE=write_series(tmp_path / "b.nc", truth, range(3)),
        OUTPUT_TABLE=tmp_path / "table.gpkg",
        OUTPUT_SCORES=tmp_path / "blocks.gpkg",
    )
    assert results["BIAS"] == pytest.approx(0.2, abs=1e-5) and "2020-01-02" in results["SUMMARY"]
    assert [row["TIME"] for row in running.features(results["OUTPUT_TABLE"])] == [
        f"2020-01-0{k}" for k in (1, 2, 3)
    ]
    biases = [block["BIAS"] for block in running.features(results["OUTPUT_SCORES"])]
    assert biases and biases == pytest.approx([0.2] * len(biases), abs=1e-5)
