"""Runs inside the QGIS desktop: does the manual's walkthroughs in their dialogs, and photographs them."""

import os
import shutil
import sys
import traceback
from pathlib import Path

import processing
import pyplugin_installer
from qgis.core import QgsCoordinateReferenceSystem, QgsMultiBandColorRenderer, QgsProject
from qgis.PyQt.QtCore import Qt, QTimer
from qgis.PyQt.QtWidgets import QDockWidget, QLineEdit, QSplitter, QTextBrowser, QToolBar, QTreeView
from qgis.utils import iface

from tests.provider.desktop_visit import FOLDER, photograph, wait

# Relative, so that no picture shows a path of the machine that drew it.
DATA = Path("walkthroughs")


def dock(name):
    return iface.mainWindow().findChild(QDockWidget, name)


def arrange_window():
    """Only the layers, the map and the toolbox, so that a small picture can be read."""
    window = iface.mainWindow()
    for part in (*window.findChildren(QToolBar, options=Qt.FindDirectChildrenOnly), dock("Browser")):
        part.hide()
    iface.messageBar().clearWidgets()
    toolbox = dock("ProcessingToolbox")
    toolbox.show()
    toolbox.findChild(QLineEdit).setText("rsiqa")
    window.statusBar().hide()
    window.resize(1240, 620)
    wait()
    window.resizeDocks([dock("Layers"), toolbox], [285, 385], Qt.Horizontal)


def run(tool, inputs):
    """Fill in the dialog, press Run with every other default, and keep the reports."""
    dialog = processing.createAlgorithmDialog(f"rsiqa:{tool}", inputs)
    dialog.show()
    dialog.resize(860, 440)
    wait()
    dialog.findChild(QSplitter).setSizes([590, 250])
    photograph(dialog, f"{tool}-dialog")
    finished = []
    dialog.algorithmFinished.connect(lambda *outcome: finished.append(outcome))
    dialog.runButton().click()
    wait(lambda: finished and dialog.runButton().isEnabled())
    succeeded, results = finished[0]
    assert succeeded, tool
    for name, path in results.items():
        if name.endswith("OUTPUT_HTML"):
            step = name.rpartition(":")[0]
            shutil.copy(path, FOLDER / f"{step or tool}.html")
    dialog.close()


def show_map(tool):
    for node in QgsProject.instance().layerTreeRoot().findLayers():
        # The legend of a colour image only lists its bands.
        node.setExpanded(not isinstance(node.layer().renderer(), QgsMultiBandColorRenderer))
    iface.messageBar().clearWidgets()
    # Its link shows a path of this machine.
    dock("ResultsViewer").findChild(QTextBrowser).hide()
    dock("ProcessingToolbox").findChild(QTreeView).expandAll()
    dock("ResultsViewer").setMaximumHeight(110)
    wait()
    canvas = iface.mapCanvas()
    canvas.zoomToFullExtent()
    canvas.zoomByFactor(1.03)
    wait(settle=1)
    canvas.waitWhileRendering()
    photograph(iface.mainWindow(), f"{tool}-map")
    QgsProject.instance().clear()


def add(stem):
    return iface.addRasterLayer(str(DATA / f"{stem}.tif"), stem).id()


def walk():
    pyplugin_installer.instance().installFromZipFile(str(next(FOLDER.glob("*.zip"))))
    arrange_window()
    run("sample", {"OUTPUT_FOLDER": str(DATA)})
    show_map("sample")

    for tile in sorted((DATA / "sample_delivery").glob("*.tif")):
        iface.addRasterLayer(str(tile), tile.stem)
    area = str(DATA / "sample_ordered_area.geojson")
    run("accept", {"FOLDER": str(DATA / "sample_delivery"), "COVERAGE": area})
    show_map("accept")

    run("comparepansharpening", {"PAN": add("sample_pan"), "MS": add("sample_multispectral")})
    show_map("comparepansharpening")

    figure = {"FIGURE": str(DATA / "sample_figure.png"), "VALUE_MIN": 0, "VALUE_MAX": 30}
    run("checkfigure", {"INPUT": add("sample_retrieved"), **figure})
    QgsProject.instance().setCrs(QgsCoordinateReferenceSystem("EPSG:4326"))
    show_map("checkfigure")


def fail(*error):
    traceback.print_exception(*error, file=sys.__stderr__)
    os._exit(1)


def main():
    sys.excepthook = fail
    walk()
    os._exit(0)  # before QGIS asks to save the project


if __name__ == "__main__":
    QTimer.singleShot(0, main)
