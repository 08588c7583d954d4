"""The QGIS Processing provider: the only code that imports qgis."""
