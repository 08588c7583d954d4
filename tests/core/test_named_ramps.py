import matplotlib
import numpy as np
import pytest

from rsiqa_plugin import RsiqaError, colour_similarity, read_ramp
from rsiqa_plugin.core.colour.named import find_ramp
from rsiqa_plugin.core.colour.scientific import scientific_ramps

VALUES = np.random.default_rng(0).uniform(-1, 11, (60, 80))


def drawn(name):
    return np.moveaxis(matplotlib.colormaps[name](VALUES / 10, bytes=True)[..., :3], -1, 0)


def test_every_ramp_paints_as_matplotlib_does_either_way_round():
    assert len(scientific_ramps()) > 50
    for ramp in scientific_ramps().values():
        name = "turbo" if ramp.name == "Turbo" else ramp.name
        for each in (name, f"{name}_r"):
            ours, _ = find_ramp(each.upper()).between(0, 10).paint(VALUES)
            assert np.abs(ours.astype(int) - drawn(each)).max() <= 1, each


@pytest.mark.parametrize("name", ["jet_r", "Jet reversed", " JET (reversed) ", "jet-r"])
def test_a_reversed_name_in_python(name):
    assert read_ramp(name).name == "jet_r"
    found = colour_similarity(VALUES, drawn("jet_r"), ramp=name, ramp_min=0, ramp_max=10)
    assert found.scores["SIMILARITY"] > 0.99


def test_an_unknown_name_gets_the_nearest_and_a_missing_file_is_called_one(tmp_path):
    with pytest.raises(RsiqaError, match="nearest names are viridis_r, "):
        find_ramp("virdis_r")
    for path in ("jet.qml", tmp_path / "jet", str(tmp_path / "jet")):
        with pytest.raises(RsiqaError, match=r"The file jet.* is missing"):
            find_ramp(path)


def test_a_file_comes_before_a_name(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "jet").write_text("0 1 2 3\n9 4 5 6\n")
    assert find_ramp("jet").colours == ((1, 2, 3), (4, 5, 6))
