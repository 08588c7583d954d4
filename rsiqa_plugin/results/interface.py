"""What the result of every tool gives: its report's page, its tables, its layers and its JSON."""

from __future__ import annotations

from collections.abc import Sequence

from ..core.result import VectorLayer
from ..core.walk import Walk
from ..report.page import Page
from .document import Document, JudgedImage, build_document

# Attributes whose values are number outputs under the same name in upper case.
_NUMBERS = ("covered_fraction", "read_fraction", "fixed", "open", "new")


class ToolResult:
    """Tables and layers go by their Processing output's name, as "faults" for OUTPUT_FAULTS."""

    files: Sequence[str]
    """The input files, which no output may replace."""

    def page(self, walk: Walk) -> Page:
        """Return the report's page. `walk` is for a page that reads rasters for its pictures."""
        raise NotImplementedError

    def tables(self) -> dict[str, VectorLayer]:
        return {}

    def layers(self) -> dict[str, VectorLayer]:
        return {}

    def get_output(self, name: str) -> VectorLayer:
        return self.layers().get(name) or self.tables()[name]

    def list_images(self) -> list[JudgedImage]:
        """Return the images that were judged, each with its rows of the ledger."""
        return [
            JudgedImage(tile.name, tile.source.public_path, tile.scores, tile.checks)
            for tile in getattr(self, "tiles", ())
        ]

    def to_json(self) -> Document:
        """Return the result in JSON's types, from whichever of the public attributes it has."""
        verdict = getattr(self, "verdict", None)
        findings = verdict.sentences if verdict else ()
        scores = getattr(self, "scores", None)
        layers = {name: layer for name, layer in self.layers().items() if name == "faults"}
        return build_document(
            findings[0] if findings else getattr(self, "summary", ""),
            verdict=getattr(self, "status", None),
            findings=findings[1:],
            scores={
                **(scores if isinstance(scores, dict) else {}),
                **getattr(self, "counts", {}),
                **{name.upper(): getattr(self, name) for name in _NUMBERS if hasattr(self, name)},
            },
            notes=getattr(self, "notes", ()),
            images=self.list_images(),
            tables={
                name: [{key: row.values.get(key) for key in layer.columns} for row in layer.features]
                for name, layer in {**self.tables(), **layers}.items()
            },
        )
