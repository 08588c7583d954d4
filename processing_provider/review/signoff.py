"""Repeats a review's run with its decisions: in the background for the final report, or in a dialog."""

from __future__ import annotations

import os
import time
from collections.abc import Callable
from typing import Any

from qgis.core import (
    QgsApplication,
    QgsProcessingAlgRunnerTask,
    QgsProcessingContext,
    QgsProcessingFeedback,
    QgsProject,
)
from qgis.PyQt.QtCore import QUrl
from qgis.PyQt.QtGui import QDesktopServices

from ...rsiqa_plugin.core.language import join_sentences, tr
from .runs import Run

_DIALOGS: dict[str, Any] = {}
"""Keeps the Python half of each tool's last dialog alive."""


def open_dialog(tool: str, parameters: dict[str, Any]) -> None:
    import processing  # only the desktop has it on its path

    _DIALOGS[tool] = processing.createAlgorithmDialog(tool, parameters)
    _DIALOGS[tool].show()


class _Feedback(QgsProcessingFeedback):
    error = ""

    def reportError(self, error: str, fatalError: bool = False) -> None:  # noqa: N803
        self.error = error


class SignOff:
    def __init__(self, report_outcome: Callable[..., None]) -> None:
        self._report_outcome = report_outcome
        self._task: Any = None

    def start(self, run: Run) -> None:
        """Write the report and the supplier's list beside the review, named after the time."""
        if self._task is not None:
            return
        stem = os.path.splitext(run.address.partition("|")[0])[0]
        stem += time.strftime("_signed_%Y%m%d_%H%M%S")
        parameters = run.restore_parameters() | {
            "OUTPUT_HTML": f"{stem}.html",
            "OUTPUT_FAULTS": f"{stem}.csv",
        }
        algorithm = QgsApplication.processingRegistry().algorithmById(run.tool)
        if algorithm.parameterDefinition("RESUME"):
            parameters["RESUME"] = True
        # The task owns neither of these.
        self._context, self._feedback = QgsProcessingContext(), _Feedback()
        self._context.setProject(QgsProject.instance())
        self._task = QgsProcessingAlgRunnerTask(algorithm, parameters, self._context, self._feedback)
        self._task.executed.connect(self._finish)
        self._report_outcome(tr("Writing the final report."))
        QgsApplication.taskManager().addTask(self._task)

    def cancel(self) -> None:
        if self._task is not None:
            self._task.executed.disconnect(self._finish)
            self._task.cancel()
            self._task.waitForFinished()

    def _finish(self, succeeded: bool, results: dict[str, Any]) -> None:
        self._task = None
        if not succeeded:
            message = join_sentences(tr("No report was written."), self._feedback.error)
            self._report_outcome(message, is_error=True)
            return
        report, has_new = results["OUTPUT_HTML"], bool(results.get("NEW"))
        unseen = tr("Findings that were not in this review: {count}.", count=results.get("NEW"))
        saved = tr("The final report, with the supplier's list beside it, is {path}", path=report)
        message = join_sentences(results["SUMMARY"], *[unseen] * has_new, saved)
        self._report_outcome(message, is_error=has_new)
        QDesktopServices.openUrl(QUrl.fromLocalFile(report))
