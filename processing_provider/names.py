"""Names a loaded output after its input, as in "scene: quality"."""

from __future__ import annotations

import os
import re

from qgis.core import QgsProcessingUtils

from ..rsiqa_plugin.core.language import tr, with_colon
from ..rsiqa_plugin.core.score import Score
from ..rsiqa_plugin.raster.source import Source


def name_of(*sources: Source) -> str:
    """That of the first which the user knows: a model's intermediate file is called only OUTPUT."""
    temporary = os.path.normpath(QgsProcessingUtils.tempFolder()) + os.sep
    known = (each for each in sources if each.name or not os.path.normpath(each.path).startswith(temporary))
    source = next(known, sources[0])
    return source.label if source.name else re.sub(r"(?<=.)\.[A-Za-z]\w{1,4}$", "", source.label)


def layer_name(subject: str, content: str) -> str:
    """`content` loses its capital, unless it is an abbreviation."""
    return with_colon(subject, content[0].lower() + content[1:] if content[1:2].islower() else content)


def score_name(score: Score, *sources: Source) -> str:
    """Where one map holds the scores of several rasters, it is named after the one that is drawn."""
    drawn = [source for source in sources if source.label == score.subject]
    return layer_name(name_of(*(drawn or sources)), tr(score.label))
