"""Loads and unloads the provider, and in the desktop the review panel."""

from __future__ import annotations

import gc
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from qgis.core import Qgis, QgsApplication, QgsMessageLog
from qgis.PyQt.QtCore import QLocale

from ..rsiqa_plugin.core.language import set_language, tr
from .provider import RsiqaProvider


def _read_locale() -> str:
    """Return the desktop's language, or else that of the settings or the system."""
    desktop = QgsApplication.instance().translation()
    if desktop:
        return str(desktop)
    configured = QgsApplication.locale()
    system = QLocale().name()
    # QGIS cuts the system's locale to two letters, which would take zh_TW for Simplified Chinese.
    if system.startswith(configured):
        return str(system)
    return str(configured)


@contextmanager
def _tolerate_private_api() -> Iterator[None]:
    """Log a failure of Processing's private code, which any QGIS may change. Only the menu entry needs it."""
    try:
        yield
    except Exception as error:
        message = tr("This QGIS cannot open the models from the toolbox's menu ({reason}).", reason=error)
        QgsMessageLog.logMessage(message, "RSIQA", Qgis.MessageLevel.Info)


class RsiqaPlugin:
    def __init__(self, iface: Any) -> None:
        """`iface` is None outside the desktop."""
        self._iface = iface
        self._review: Any = None
        self._action: Any = None
        self._provider: RsiqaProvider | None = None

    def initProcessing(self) -> None:
        """Register the provider. qgis_process calls only this."""
        if self._provider is None:
            set_language(_read_locale())
            if QgsApplication.platform() == "qgis_process":
                # It ends after one run, in which a search of all PyQGIS for garbage would take 50 ms.
                gc.freeze()
            provider = RsiqaProvider()
            if QgsApplication.processingRegistry().addProvider(provider):
                self._provider = provider
                # The models can only resolve their steps once the provider is registered.
                provider.refreshAlgorithms()

    def initGui(self) -> None:
        self.initProcessing()
        if self._iface is not None and self._review is None:
            from .review.desktop import ReviewDesktop

            self._review = ReviewDesktop(self._iface)
            with _tolerate_private_api():
                from .modeler import OpenInModeler

                action = OpenInModeler()
                action.register()
                self._action = action

    def unload(self) -> None:
        if self._review is not None:
            self._review.unload()
            self._review = None
        if self._action is not None:
            with _tolerate_private_api():
                self._action.deregister()
            self._action = None
        if self._provider is not None:
            QgsApplication.processingRegistry().removeProvider("rsiqa")
            self._provider = None
