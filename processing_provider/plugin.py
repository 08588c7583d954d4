"""Loads and unloads the provider."""

from __future__ import annotations

from qgis.core import QgsApplication

from .provider import RsiqaProvider


class RsiqaPlugin:
    def __init__(self) -> None:
        self._provider: RsiqaProvider | None = None

    def initProcessing(self) -> None:
        """All that qgis_process calls."""
        if self._provider is None:
            provider = RsiqaProvider()
            if QgsApplication.processingRegistry().addProvider(provider):
                self._provider = provider

    def initGui(self) -> None:
        self.initProcessing()

    def unload(self) -> None:
        if self._provider is not None:
            QgsApplication.processingRegistry().removeProvider("rsiqa")
            self._provider = None
