"""The toolbox's groups, one for each job."""

from __future__ import annotations

from enum import Enum

from ..rsiqa_plugin.core.language import phrase


class Group(Enum):
    CHECK = phrase("Check imagery")
    COMPARE = phrase("Compare")
    PANSHARPENING = phrase("Pan-sharpening")
    UTILITIES = phrase("Utilities")

    @property
    def id(self) -> str:
        return self.name.lower()
