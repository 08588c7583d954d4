"""`make demo`: inspects and scores the generated sample, or the file in RASTER, through qgis_process."""

from __future__ import annotations

import os
import sys
from pathlib import Path
from typing import Any

from osgeo import gdal

from rsiqa_plugin.core.scene.measures import SCORES
from rsiqa_plugin.core.score import formatted

from .package import ROOT
from .qgis_process import QgisProcess, RunError
from .sample import write_faulty_sample, write_sample

_INSPECTION = {"OUTPUT_HTML": ("Report", "report.html"), "OUTPUT_FAULTS": ("Fault layer", "faults.gpkg")}
_WNSS = {
    "OUTPUT_HTML": ("WNSS report", "wnss.html"),
    "OUTPUT_RASTER": ("Block raster", "blocks.tif"),
    "OUTPUT_SCORES": ("Score layer", "scores.gpkg"),
    "OUTPUT_TABLE": ("Table", "bands.csv"),
}


def _run(tool: str, raster: str, folder: Path, outputs: dict[str, tuple[str, str]]) -> dict[str, Any]:
    paths = {name: folder / file for name, (_, file) in outputs.items()}
    try:
        return dict(QgisProcess(ROOT / ".build" / "profile").run(tool, {"INPUT": raster, **paths})["results"])
    except RunError as error:
        sys.exit(str(error))


def main() -> None:
    gdal.UseExceptions()  # or a newer GDAL warns that neither mode was chosen
    given = os.path.expanduser(os.environ.get("RASTER", ""))
    folder = ROOT / ".build" / "demo" / (Path(given).stem if given else "sample")
    folder.mkdir(parents=True, exist_ok=True)
    raster = os.path.abspath(given) if os.path.exists(given) else given
    if not given:
        sample = str(folder / "sample.tif")
        raster = str(folder / "faulty.tif")
        write_sample(sample)
        write_faulty_sample(sample, raster)
        print("The sample is a generated landscape with blur, noise, stripes, a dropped line and a hole.")
    print(f"Inspecting {raster} with qgis_process ...", flush=True)
    found = _run("rsiqa:inspect", raster, folder, _INSPECTION)
    print(f"\n  {found['SUMMARY']}\n")
    for name in ("VERDICT", "FAULTS", "NOT_CHECKED"):
        print(f"  {name:<20}{found[name] or 'none'}")
    print("\nScoring its blur and noise ...\n", flush=True)
    results = _run("rsiqa:wnss", raster, folder, _WNSS)
    for score in SCORES:
        print(f"  {score.key:<20}{formatted(results[score.key]):>10}   {score.title}; {score.better.value}")
    print()
    for label, file in (*_INSPECTION.values(), *_WNSS.values()):
        print(f"  {label + ':':<14}{folder / file}")


if __name__ == "__main__":
    main()
