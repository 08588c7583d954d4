from importlib import import_module
from pathlib import Path

import pytest
from qgis.core import QgsApplication, QgsProcessingContext, QgsProcessingModelAlgorithm

from tests.support.rasters import write_pan_pair
from tests.support.tools import TOOLS, inputs_of


def test_it_unloads_and_loads_again(plugin):
    registry = QgsApplication.processingRegistry()
    plugin.unload()
    assert registry.providerById("rsiqa") is None
    plugin.initProcessing()
    plugin.initGui()
    assert registry.algorithmById("rsiqa:wnss") is not None


def test_every_tool_has_an_icon_and_help_on_every_parameter(plugin):
    for tool in QgsApplication.processingRegistry().providerById("rsiqa").algorithms():
        assert Path(tool.svgIconPath()).is_file() or isinstance(tool, QgsProcessingModelAlgorithm)
        assert not tool.icon().pixmap(24).isNull()
        assert len(tool.shortHelpString()) > 100
        assert [parameter.name() for parameter in tool.parameterDefinitions() if not parameter.help()] == []


def test_the_shared_tests_list_every_tool(plugin):
    tools = QgsApplication.processingRegistry().providerById("rsiqa").algorithms()
    names = {tool.name() for tool in tools if not isinstance(tool, QgsProcessingModelAlgorithm)}
    # These two take no raster.
    assert names == {*TOOLS, "sample", "checkpoints"}


# A set reads the parameters of one kind of index only.
@pytest.mark.parametrize("name", [name for name in TOOLS if name != "compareset"])
def test_no_parameter_is_ignored(plugin, tmp_path, name):
    """A parameter reaches its function by name, so renaming an argument would silently drop it."""
    write_pan_pair(tmp_path, side=64)
    tool = QgsApplication.processingRegistry().createAlgorithmById(f"rsiqa:{name}")
    unread = {item.name() for item in tool.parameterDefinitions() if not item.isDestination()}

    class WatchedInputs(import_module("rsiqa.processing_provider.inputs.values").Inputs):
        def _evaluate(self, name):
            unread.discard(name)
            return super()._evaluate(name)

        def _read_as(self, type_name, name):
            unread.discard(name)
            return super()._read_as(type_name, name)

    inputs = WatchedInputs(tool, inputs_of(name, tmp_path), QgsProcessingContext())
    tool.read_parameters(inputs)
    assert unread == set()


def test_the_toolbox_reads_by_job(plugin):
    groups = {}
    for tool in QgsApplication.processingRegistry().providerById("rsiqa").algorithms():
        groups.setdefault(tool.group(), set()).add(tool.name())
    assert groups == {
        "Check imagery": {
            "sample",
            "inspect",
            "accept",
            "wnss",
            "screen",
            "edgeresponse",
            "registration",
            "checkpoints",
        },
        "Compare": {"referencequality", "compareset", "coloursimilarity", "checkfigure"},
        "Pan-sharpening": {"pansharpen", "fusionquality", "comparepansharpening", "waldprotocol"},
        "Utilities": {"degrade", "readfigure"},
    }


def test_a_dialog_shows_few_parameters_and_all_that_must_be_given(plugin):
    for registered in QgsApplication.processingRegistry().providerById("rsiqa").algorithms():
        tool = registered.create()
        inputs = [parameter for parameter in tool.parameterDefinitions() if not parameter.isDestination()]
        shown = {
            parameter.name() for parameter in inputs if not parameter.flags() & parameter.Flag.FlagAdvanced
        }
        needed = {
            parameter.name()
            for parameter in inputs
            if parameter.defaultValue() is None and not parameter.flags() & parameter.Flag.FlagOptional
        }
        assert needed <= shown == set(registered.SHOWN) and len(shown) <= 6, tool.name()
