"""The dock in which an analyst decides on each finding, and signs off."""

from __future__ import annotations

import os
from contextlib import suppress
from functools import partial
from typing import Any, cast

from qgis.core import (
    QgsApplication,
    QgsCoordinateTransform,
    QgsExpressionContextUtils,
    QgsFeature,
    QgsGeometry,
    QgsProject,
    QgsRasterLayer,
    QgsRectangle,
    QgsVectorLayer,
)
from qgis.gui import QgsMapToolExtent
from qgis.PyQt import QtWidgets
from qgis.PyQt.QtCore import Qt, QTimer

from ...rsiqa_plugin.core.language import join_sentences, tr
from ...rsiqa_plugin.core.qc.decisions import CONFIRMED, DISMISSED
from ...rsiqa_plugin.core.qc.ledger import Status
from ...rsiqa_plugin.raster.source import Source
from ..styles.faults import DECISION_LABELS, REVIEWER_VARIABLE
from .dock import PlaceDock, make_label
from .findings import Findings, is_fault_layer, name_fault, read_text
from .imagery import load_mosaic
from .runs import ReviewedImage, Run, list_runs
from .signoff import SignOff, open_dialog
from .viewer import add_on_top

_WIDTH = 420


class ReviewPanel(PlaceDock):
    def __init__(self, iface: Any) -> None:
        headers = [tr("Fault"), tr("Image"), tr("Verdict"), "ID"]
        super().__init__(iface, tr("Review findings"), "RsiqaReview", headers)
        self._findings: Findings | None = None
        self._run = Run("", "", [])
        self._features: dict[Any, QgsFeature] = {}
        self._sign_off = SignOff(self._report_outcome)
        self._drawing = QgsMapToolExtent(self._canvas)
        self._drawing.extentChanged.connect(self._guard(self._add_defect, takes_argument=True))
        # A layer cannot be committed from within its own edit command.
        self._saver = QTimer(self, singleShot=True, timeout=self._guard(self._save_form_edits))
        self._build()

    def _build(self) -> None:
        self._reviews = QtWidgets.QComboBox(objectName="reviews", minimumContentsLength=10)
        self._reviews.setSizeAdjustPolicy(
            self._reviews.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon
        )
        self._reviews.activated.connect(self._guard(self._open_chosen))
        self._list.chosen.connect(self._guard(self._show_finding, takes_argument=True))
        self._reason, self._progress = make_label(), make_label()
        self._comment = QtWidgets.QLineEdit(objectName="comment", placeholderText=tr("Comment"))
        self._comment.textEdited.connect(self._guard(self._save_comment))
        self._comment.returnPressed.connect(self._list.setFocus)
        known = QgsExpressionContextUtils.globalScope().variable(REVIEWER_VARIABLE)
        name = known or QgsApplication.userFullName() or QgsApplication.userLoginName()
        self._reviewer = QtWidgets.QLineEdit(str(name), objectName="reviewer")
        self._reviewer.textEdited.connect(
            partial(QgsExpressionContextUtils.setGlobalVariable, REVIEWER_VARIABLE)
        )
        self._reviewer.returnPressed.connect(self._list.setFocus)

        self._grid.addWidget(self._reason, 1, 0, 1, 2)
        self._grid.addWidget(self._comment, 2, 0, 1, 2)
        buttons = [
            self._make_button("confirm", tr("Confirm"), partial(self._decide, CONFIRMED), "C"),
            self._make_button("dismiss", tr("Dismiss"), partial(self._decide, DISMISSED), "D"),
            self._make_button("next", tr("Next"), partial(self._list.step, 1), "N"),
            self._make_button("undo", tr("Undo"), self._undo, "U"),
            self._make_button("draw", tr("Draw a defect"), self._start_drawing, "A"),
            self._make_button("dismiss_kind", tr("Dismiss all of this kind"), self._dismiss_kind, "K"),
            self._make_button("sign_off", tr("Sign off"), self._start_sign_off),
            self._make_button("redelivery", tr("Check a redelivery"), self._open_dialog),
        ]
        for index, button in enumerate(buttons):
            self._grid.addWidget(button, 3 + index // 2, index % 2)
        form = {tr("Faults"): self._reviews, tr("Reviewer"): self._reviewer}
        self._lay_out(form, self._controls, self._progress)

    def _stop(self) -> None:
        if self._findings is not None:
            self._findings.layer.editCommandEnded.disconnect(self._saver.start)
            self._findings.layer.afterCommitChanges.disconnect(self._saver.start)
        self._findings = None
        self._canvas.unsetMapTool(self._drawing)
        super()._stop()
        self._reviews.setCurrentIndex(-1)
        for widget in (self._reason, self._comment, self._progress):
            widget.clear()

    def unload(self) -> None:
        self._sign_off.cancel()
        super().unload()

    def reveal(self) -> None:
        """Show the active fault layer, or else the open review, the project's, or the latest one."""
        self._show_dock()
        self._list_reviews()
        active = self._iface.activeLayer()
        if is_fault_layer(active):
            self._reviews.setCurrentIndex(self._reviews.findData(active.id()))
        elif self._findings is None:
            self._reviews.setCurrentIndex(0)
        if self._reviews.count():
            self._guard(self._open_chosen)()
        else:
            self._report_outcome(tr("Run a check of imagery, or add a layer of faults to the map."))

    def _follow_visibility(self, is_visible: bool) -> None:
        """Fill the list of reviews, since QGIS may restore the dock without going through the menu."""
        if is_visible:
            self._list_reviews()
        else:
            self._viewer.clear()

    def _list_reviews(self) -> None:
        self._reviews.clear()
        layers = list(filter(is_fault_layer, QgsProject.instance().layerTreeRoot().layerOrder()))
        for layer in layers:
            self._reviews.addItem(layer.name(), layer.id())
        loaded = {layer.source().partition("|")[0] for layer in layers}
        for run in list_runs():
            if (path := run.address.partition("|")[0]) not in loaded:
                self._reviews.addItem(f"{run.name} ({os.path.basename(path)})", run.address)
        self._reviews.setCurrentIndex(self._reviews.findData(self._findings and self._findings.layer.id()))

    def _open_chosen(self) -> None:
        chosen, project = self._reviews.currentData(), QgsProject.instance()
        layer = project.mapLayer(chosen)
        if layer is None:
            name = next((run.name for run in list_runs() if run.address == chosen), "")
            layer = QgsVectorLayer(chosen, name)
            if not is_fault_layer(layer):
                self._report_outcome(tr("That layer of faults no longer opens."), is_error=True)
                return
            add_on_top(layer)
            # QGIS would later zoom to a project's first layer and take its CRS, and so undo the 1:1 view.
            self._iface.layerTreeCanvasBridge().setCanvasLayers()
        if layer is not self._layer:
            self._open(layer)
            if (mosaic := load_mosaic(self._run.mosaic, layer)) is not None:
                project.setCrs(mosaic.crs())
            self._choose_undecided()
        self._list.setFocus()

    def open_run(self, layer: QgsVectorLayer, **run: Any) -> None:
        """Begin the review of a run that has just ended. `run` holds fields of `Run`."""
        self._guard(partial(self._open, layer, **run))()
        # With no finding, the review still waits in the menu, to add a defect or to sign off.
        if self._features or self._findings is None:
            self._show_dock()

    def _show_dock(self) -> None:
        window = self._iface.mainWindow()
        # The list needs the whole height, so the docks that Processing shows become tabs beside it.
        for name in ("ProcessingToolbox", "ResultsViewer"):
            dock = window.findChild(QtWidgets.QDockWidget, name)
            is_beside = dock is not None and window.dockWidgetArea(dock) == window.dockWidgetArea(self)
            if is_beside and dock.isVisible() and not (dock.isFloating() or self.isFloating()):
                window.tabifyDockWidget(self, dock)
        self.setVisible(True)
        window.resizeDocks([self], [max(self.width(), _WIDTH)], Qt.Orientation.Horizontal)
        # Qt builds the tabs only once the events have run.
        QTimer.singleShot(0, self.raise_)
        QTimer.singleShot(0, self._list.setFocus)

    def _open(self, layer: QgsVectorLayer, **run: Any) -> None:
        self._stop()
        findings = Findings(layer)
        self._run = Run(findings.address, layer.name(), findings.list_ids(), **run)
        for known in [] if run else list_runs():
            if known.address == self._run.address and set(self._run.ids) == set(known.ids):
                self._run = known
        self._run.save()
        self._findings, self._layer = findings, layer
        layer.editCommandEnded.connect(self._saver.start)
        layer.afterCommitChanges.connect(self._saver.start)
        self._list_reviews()
        self._refresh()
        for column in range(self._list.columnCount()):
            self._list.resizeColumnToContents(column)
            self._list.setColumnWidth(column, min(self._list.columnWidth(column) + 15, 140))
        self._controls.setEnabled(True)
        self._list.setFocus()
        self._report_outcome(tr("Each decision is saved in {path}", path=findings.path))

    @property
    def _review(self) -> Findings:
        """The open review. The controls are disabled while there is none."""
        return cast(Findings, self._findings)

    def _refresh(self) -> None:
        self._features = {feature.id(): feature for feature in self._review.list_features()}
        self._list.fill({fid: _describe_row(feature) for fid, feature in self._features.items()})
        total = len(self._features)
        decided = total - len(self._list_undecided())
        self._progress.setText(tr("Decided: {decided} of {total}", decided=decided, total=total))
        current = self._features.get(self._list.current)
        self._reason.setText(_explain(current) if current else tr("Press N for the first finding."))
        self._comment.setText(read_text(current, "COMMENT") if current else "")

    def _list_undecided(self) -> list[int]:
        return [fid for fid, feature in self._features.items() if not read_text(feature, "DECISION")]

    def _choose_undecided(self) -> None:
        """Move to the next finding that has no decision."""
        fids, undecided = list(self._features), set(self._list_undecided())
        start = 0 if self._list.current is None else fids.index(self._list.current)
        self._list.choose(next((fid for fid in fids[start:] + fids[:start] if fid in undecided), None))

    def _show_finding(self, fid: int) -> None:
        feature, layer = self._features[fid], self._review.layer
        address = read_text(feature, "PATH")
        name = read_text(feature, "NAME") or Source(address).label
        if address == os.path.basename(address):
            address = _find_image(name, layer) or address
        image = self._viewer.load_image(address, name or Source(address).label, layer)
        self._viewer.show_place(feature.geometry(), layer.crs(), image)
        missing = tr("Its image does not open.") if address and image is None else ""
        self._reason.setText(join_sentences(_explain(feature), missing))
        self._comment.setText(read_text(feature, "COMMENT"))

    def _decide(self, decision: str) -> None:
        if self._list.current is not None:
            self._review.decide([self._list.current], decision, self._reviewer.text())
            self._refresh()
            self._choose_undecided()

    def _dismiss_kind(self) -> None:
        """Dismiss the current finding's kind, apart from those that already have a decision."""
        if current := self._features.get(self._list.current):
            kind = read_text(current, "FAULT")
            fids = [fid for fid in self._list_undecided() if read_text(self._features[fid], "FAULT") == kind]
            self._review.decide(fids, DISMISSED, self._reviewer.text())
            self._refresh()
            self._choose_undecided()

    def _undo(self) -> None:
        if self._review.can_undo:
            fid = self._review.undo()
            self._refresh()
            self._list.choose(fid)

    def _save_comment(self) -> None:
        if (fid := self._list.current) is not None:
            self._review.comment(fid, self._comment.text())
            self._features[fid] = self._review.layer.getFeature(fid)

    def _save_form_edits(self) -> None:
        if self._findings is not None:
            self._findings.commit()
            self._refresh()

    def _start_drawing(self) -> None:
        self._canvas.setMapTool(self._drawing)
        self._reason.setText(tr("Drag a rectangle over the defect."))

    def _add_defect(self, rectangle: QgsRectangle) -> None:
        if rectangle.isEmpty():
            return
        self._drawing.clearRubberBand()
        self._iface.actionPan().trigger()
        place, project = QgsGeometry.fromRect(rectangle), QgsProject.instance()
        place.transform(QgsCoordinateTransform(project.crs(), self._review.layer.crs(), project))
        fid = self._review.add_defect(
            place, self._reviewer.text(), map(ReviewedImage._make, self._run.images)
        )
        # The map stays where the defect was drawn.
        self._refresh()
        self._list.blockSignals(True)
        self._list.choose(fid)
        self._list.blockSignals(False)
        self._viewer.clear()
        self._refresh()
        self._comment.setFocus()

    def _start_sign_off(self) -> None:
        self._review.commit()
        if self._run.tool:
            self._sign_off.start(self._run)
        else:
            self._report_outcome(
                tr("This layer's run is not known here; give its inputs again, and press Run.")
            )
            self._open_dialog()

    def _open_dialog(self) -> None:
        self._review.commit()
        is_delivery = self._review.layer.fields().lookupField("NAME") >= 0
        tool = self._run.tool or ("rsiqa:accept" if is_delivery else "rsiqa:inspect")
        open_dialog(tool, self._run.restore_parameters())


def _describe_row(feature: QgsFeature) -> list[str]:
    severity = read_text(feature, "SEVERITY")
    verdict = tr(Status[severity].value) if severity in Status.__members__ else severity
    decision = DECISION_LABELS.get(read_text(feature, "DECISION").upper())
    image = read_text(feature, "NAME") or Source(read_text(feature, "PATH")).label
    return [name_fault(feature), image, tr(decision) if decision else verdict, read_text(feature, "ID")]


def _explain(feature: QgsFeature) -> str:
    """Return the description. The released format has none, but has the score and its limit."""
    if description := read_text(feature, "DESCRIPTION"):
        return description
    score, value, limit = (read_text(feature, name) for name in ("SCORE", "VALUE", "LIMIT"))
    if not score:
        return name_fault(feature)
    with suppress(ValueError):
        value, limit = (f"{float(text or 0):.3g}" for text in (value, limit))
    return tr("{score} is {value}, and its limit is {limit}.", score=score, value=value, limit=limit)


def _find_image(name: str, faults: QgsVectorLayer) -> str:
    """Find a row's image among the project's rasters and footprints, if PATH does not say where it is."""
    is_inspection = faults.fields().lookupField("NAME") < 0
    for layer in QgsProject.instance().layerTreeRoot().layerOrder():
        if isinstance(layer, QgsRasterLayer) and layer.providerType() == "gdal":
            is_named = name in (layer.name(), Source(layer.source()).label)
            if is_named or (is_inspection and layer.extent().intersects(faults.extent())):
                return str(layer.source())
        elif (
            name and isinstance(layer, QgsVectorLayer) and {"VERDICT", "PATH"} <= set(layer.fields().names())
        ):
            for footprint in layer.getFeatures():
                if read_text(footprint, "NAME") == name:
                    return read_text(footprint, "PATH")
    return ""
