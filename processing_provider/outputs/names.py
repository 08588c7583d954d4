"""Names a loaded output after its input, as in "scene: quality"."""

from __future__ import annotations

import os
import re
from dataclasses import replace

from qgis.core import QgsProcessingContext, QgsProcessingUtils

from ...rsiqa_plugin.core.language import join_with_colon, tr
from ...rsiqa_plugin.core.score import Score
from ...rsiqa_plugin.raster.source import Source


def is_temporary_file(path: str) -> bool:
    """Return whether Processing chose this file's name, and not the user."""
    return os.path.normpath(path).startswith(os.path.normpath(QgsProcessingUtils.tempFolder()) + os.sep)


def apply_layer_name(source: Source, context: QgsProcessingContext) -> Source:
    """Give an earlier step's temporary output the name of the layer that the user will see."""
    if (
        source.name
        or not is_temporary_file(source.path)
        or not context.willLoadLayerOnCompletion(source.path)
    ):
        return source
    return replace(source, name=context.layerToLoadOnCompletionDetails(source.path).name)


def name_subject(*sources: Source) -> str:
    """Return the name of the first source that the user knows, and not a model's intermediate OUTPUT."""
    known = (source for source in sources if source.name or not is_temporary_file(source.path))
    source = next(known, sources[0])
    return source.label if source.name else _strip_extension(source.label)


def join_layer_name(subject: str, content: str) -> str:
    """Return "subject: content". `content` loses its capital, unless it is an abbreviation."""
    return join_with_colon(subject, content[0].lower() + content[1:] if content[1:2].islower() else content)


def name_report(title: str) -> str:
    """Return a name for the Results Viewer, which lists the reports of every tool together."""
    return join_with_colon(tr("Report"), title)


def name_score_layer(score: Score, *sources: Source) -> str:
    """Return a score layer's name. One that holds several rasters' scores is named after the one drawn."""
    return join_layer_name(_strip_extension(score.subject) or name_subject(*sources), tr(score.label))


def _strip_extension(name: str) -> str:
    return re.sub(r"(?<=.)\.[A-Za-z]\w{1,4}$", "", name)
