"""Names a loaded output after its input, as in "scene: quality"."""

from __future__ import annotations

import os
import re
from dataclasses import replace

from qgis.core import QgsProcessingContext, QgsProcessingUtils

from ..rsiqa_plugin.core.language import tr, with_colon
from ..rsiqa_plugin.core.score import Score
from ..rsiqa_plugin.raster.source import Source


def is_scratch(path: str) -> bool:
    """Whether Processing chose this file's name, and not the user."""
    return os.path.normpath(path).startswith(os.path.normpath(QgsProcessingUtils.tempFolder()) + os.sep)


def named_as_loaded(source: Source, context: QgsProcessingContext) -> Source:
    """An earlier step's temporary output takes the name of the layer that the user will see."""
    if source.name or not is_scratch(source.path) or not context.willLoadLayerOnCompletion(source.path):
        return source
    return replace(source, name=context.layerToLoadOnCompletionDetails(source.path).name)


def name_of(*sources: Source) -> str:
    """That of the first which the user knows: a model's intermediate file is called only OUTPUT."""
    known = (each for each in sources if each.name or not is_scratch(each.path))
    source = next(known, sources[0])
    return source.label if source.name else _stem(source.label)


def layer_name(subject: str, content: str) -> str:
    """`content` loses its capital, unless it is an abbreviation."""
    return with_colon(subject, content[0].lower() + content[1:] if content[1:2].islower() else content)


def report_name(title: str) -> str:
    """For the Results Viewer, which lists the reports of every tool together."""
    return with_colon(tr("Report"), title)


def score_name(score: Score, *sources: Source) -> str:
    """Where one map holds the scores of several rasters, it is named after the one that is drawn."""
    return layer_name(_stem(score.subject) or name_of(*sources), tr(score.label))


def _stem(name: str) -> str:
    return re.sub(r"(?<=.)\.[A-Za-z]\w{1,4}$", "", name)
