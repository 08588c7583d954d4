"""Runs inside the QGIS desktop: installs a download of the repository from its ZIP, and uses it."""

import json
import os
import traceback
from pathlib import Path

import processing
import pyplugin_installer
from qgis.core import QgsApplication
from qgis.PyQt.QtCore import QTimer
from qgis.utils import unloadPlugin


def visit():
    folder, registry = Path.cwd(), QgsApplication.processingRegistry()
    try:
        pyplugin_installer.instance().installFromZipFile(str(folder / "rsiqa-main.zip"))
        files = {"INPUT": str(folder / "pan.tif"), "OUTPUT_HTML": str(folder / "report.html")}
        processing.run("rsiqa:inspect", files)
        seen = {"model": registry.algorithmById("rsiqa:waldprotocol").canExecute()[0]}
        seen["unloaded"] = unloadPlugin("rsiqa-main") and registry.providerById("rsiqa") is None
    except Exception:
        seen = {"error": traceback.format_exc()}
    (folder / "seen.json").write_text(json.dumps(seen))
    os._exit(0)  # before QGIS asks to save the project


QTimer.singleShot(0, visit)
