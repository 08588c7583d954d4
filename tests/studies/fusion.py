"""The experiment of Wei, Wang and Wang 2009 on real pairs: each a folder with ms.tif and pan.tif."""

import tempfile
from pathlib import Path

import numpy as np
from scipy import stats

from rsiqa_plugin import assess_fusion_quality, pansharpen, write_report
from rsiqa_plugin.core.fusion.iq4 import crossovers
from rsiqa_plugin.core.fusion.methods import METHODS

from .tables import markdown

PAPERS_METHODS = 8
KEYS = ("IQ", "SPECTRAL", "SPECTRAL_UNWEIGHTED", "SPATIAL", "SPATIAL_UNWEIGHTED", "HQNR")


def ranked(pair, folder):
    """Each score of every method, in the order of METHODS."""
    with tempfile.TemporaryDirectory() as work:
        fused = [Path(work) / f"{method.key}.tif" for method in METHODS]
        for method, path in zip(METHODS, fused):
            pansharpen(pair / "ms.tif", pair / "pan.tif", path, method=method.key)
        assessment = assess_fusion_quality(fused, pair / "ms.tif", pair / "pan.tif")
    write_report(assessment, folder / f"{pair.name}.html")
    rows = sorted(assessment.rows, key=lambda row: row["CANDIDATE"])
    return {key: np.array([row[key] for row in rows], float) for key in KEYS}


def findings(name, scores):
    own = {key: values[:PAPERS_METHODS] for key, values in scores.items()}
    order = [METHODS[index].key for index in np.argsort(-own["SPATIAL"])]
    return [
        name,
        stats.spearmanr(own["SPECTRAL"], own["SPECTRAL_UNWEIGHTED"])[0],
        f"{np.sum(own['SPATIAL'] > own['SPATIAL_UNWEIGHTED'])} of {PAPERS_METHODS}",
        order.index("ihs") + 1,
        order[0],
        len(crossovers(own["SPECTRAL"], own["SPATIAL"])),
        *(METHODS[np.nanargmax(scores[key])].key for key in ("IQ", "HQNR")),
    ]


def study(pairs, folder):
    """Write each pair's report to `folder`, and return the tables."""
    scores = {pair.name: ranked(pair, folder) for pair in pairs}
    headings = [
        "Pair",
        "Spectral order, weighted against not (Spearman)",
        "Weighting raises the spatial score",
        "Place of IHS in detail",
        "Most detail",
        "Crossovers",
        "Best IQ of all",
        "Best HQNR of all",
    ]
    tables = [markdown(headings, [findings(*each) for each in scores.items()])]
    for name, own in scores.items():
        rows = zip((method.key for method in METHODS), *own.values())
        tables.append(f"### {name}\n\n{markdown(['Method', *KEYS], rows)}")
    return f"## Fusion quality on {len(pairs)} pairs\n\n" + "\n\n".join(tables) + "\n"
