"""Loads and unloads the provider."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from qgis.core import Qgis, QgsApplication, QgsMessageLog
from qgis.PyQt.QtCore import QLocale

from ..rsiqa_plugin.core.language import set_language, tr
from .provider import RsiqaProvider


def _locale() -> str:
    """The desktop's language, or else the one in the settings or of the system."""
    desktop = QgsApplication.instance().translation()
    if desktop:
        return str(desktop)
    chosen = QgsApplication.locale()
    system = QLocale().name()
    # QGIS cuts the system's locale to two letters, which would take zh_TW for Simplified Chinese.
    if system.startswith(chosen):
        return str(system)
    return str(chosen)


@contextmanager
def _optional() -> Iterator[None]:
    """The menu entry rests on Processing's private code, which any QGIS may change. The tools do not."""
    try:
        yield
    except Exception as error:
        message = tr("This QGIS cannot open the models from the toolbox's menu ({reason}).", reason=error)
        QgsMessageLog.logMessage(message, "RSIQA", Qgis.MessageLevel.Info)


class RsiqaPlugin:
    def __init__(self, *, has_desktop: bool) -> None:
        self._has_desktop = has_desktop
        self._action: Any = None
        self._provider: RsiqaProvider | None = None

    def initProcessing(self) -> None:
        """All that qgis_process calls."""
        if self._provider is None:
            set_language(_locale())
            provider = RsiqaProvider()
            if QgsApplication.processingRegistry().addProvider(provider):
                self._provider = provider
                # The models can only resolve their steps once the provider is registered.
                provider.refreshAlgorithms()

    def initGui(self) -> None:
        self.initProcessing()
        if self._has_desktop and self._action is None:
            with _optional():
                from .modeler import OpenInModeler

                action = OpenInModeler()
                action.register()
                self._action = action

    def unload(self) -> None:
        if self._action is not None:
            with _optional():
                self._action.deregister()
            self._action = None
        if self._provider is not None:
            QgsApplication.processingRegistry().removeProvider("rsiqa")
            self._provider = None
