"""Loads and unloads the provider."""

from __future__ import annotations

from typing import Any

from qgis.core import QgsApplication

from .provider import RsiqaProvider


class RsiqaPlugin:
    def __init__(self, *, has_desktop: bool) -> None:
        self._has_desktop = has_desktop
        self._action: Any = None
        self._provider: RsiqaProvider | None = None

    def initProcessing(self) -> None:
        """All that qgis_process calls."""
        if self._provider is None:
            provider = RsiqaProvider()
            if QgsApplication.processingRegistry().addProvider(provider):
                self._provider = provider
                # The models can only resolve their steps once the provider is registered.
                provider.refreshAlgorithms()

    def initGui(self) -> None:
        self.initProcessing()
        if self._has_desktop and self._action is None:
            from .modeler import OpenInModeler

            self._action = OpenInModeler()
            self._action.register()

    def unload(self) -> None:
        if self._action is not None:
            self._action.deregister()
            self._action = None
        if self._provider is not None:
            QgsApplication.processingRegistry().removeProvider("rsiqa")
            self._provider = None
