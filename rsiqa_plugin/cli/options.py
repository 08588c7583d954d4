"""Derives command-line options from a function's signature and docstring, and converts their values."""

from __future__ import annotations

import argparse
import math
import os
import re
from collections.abc import Callable, Iterator
from importlib import import_module
from inspect import Parameter, getdoc, signature
from typing import Any, NoReturn

from ..core.errors import ParameterError
from ..core.language import tr
from ..raster.source import Masking
from ..raster.text import read_text

Function = Callable[..., Any]
PACKAGE = import_module("..", __package__)
# The command sets these itself.
_INTERNAL = ("masking", "walk", "blocks", "preview")
_MAX_LIST_BYTES = 2**28


class Parser(argparse.ArgumentParser):
    def __init__(self, **settings: Any) -> None:
        # An abbreviation in a script would break when a later option shares it.
        super().__init__(allow_abbrev=False, **settings)
        # By itself, argparse takes -3.4e38 and -180,180,-90,90 for options.
        self._negative_number_matcher = re.compile(r"-([\d.]|inf)")

    def error(self, message: str) -> NoReturn:
        message = tr("{problem}; see {command} --help.", problem=message, command=self.prog)
        raise ParameterError(message, cause="usage")


def list_parameters(function: Function) -> dict[str, Parameter]:
    """Return the parameters that become options, with the fields of `Masking` in place of `masking`."""
    parameters = dict(signature(function).parameters)
    if "masking" in parameters:
        for name, field in signature(Masking).parameters.items():
            parameters.setdefault(name, field.replace(kind=Parameter.KEYWORD_ONLY))
    return {name: parameter for name, parameter in parameters.items() if name not in _INTERNAL}


def find_help(function: Function, name: str) -> str:
    """Return a parameter's text in a numpy-style docstring, following "As for `other`." to its source."""
    for names, body in re.findall(r"^(\w[\w, ]*)(?: : .*)?\n((?: +.*\n)+)", f"{getdoc(function)}\n", re.M):
        if name in names.split(", "):
            text = " ".join(body.split())
            other = re.search(r"[Aa]s for `(\w+)`", text)
            return (other and find_help(getattr(PACKAGE, other[1], object), name)) or text
    return ""


def add_options(parser: Parser, function: Function) -> None:
    for name, parameter in list_parameters(function).items():
        kinds = set(re.findall(r"\w+", parameter.annotation))
        text = find_help(function, name) or find_help(Masking, name)
        settings: dict[str, Any] = {}
        if "bool" in kinds:
            settings = {"action": argparse.BooleanOptionalAction}
        elif _takes_paths(parameter):
            settings = {"action": "extend", "nargs": "+", "metavar": "PATH"}
        elif kinds & {"int", "float"}:
            settings = {"type": _make_number_parser(name, kinds)}
            settings["metavar"] = "N,N,..." if "Sequence" in kinds else "N"
        elif kinds & {"Area", "Lines"}:
            settings, text = {"metavar": "FILE"}, f"{tr('A vector file.')} {text}"
        if parameter.default not in (Parameter.empty, None, "", ()):
            text += f" [{parameter.default}]"
        option = "--" + name.replace("_", "-")
        parser.add_argument(option, default=argparse.SUPPRESS, help=text.replace("%", "%%"), **settings)


def _takes_paths(parameter: Parameter) -> bool:
    return "Sequence[SourceLike]" in parameter.annotation


def _make_number_parser(name: str, kinds: set[str]) -> Function:
    def number(text: str) -> Any:
        if text.lower() == "none" and "None" in kinds:
            return None
        values = [(float if "float" in kinds else int)(part) for part in text.replace(",", " ").split()]
        is_list = "Sequence" in kinds
        if not values or (len(values) > 1 and not is_list):
            raise ValueError
        # No value would break a limit of NaN.
        if name != "nodata" and not all(map(math.isfinite, values)):
            raise ValueError
        return values if is_list else values[0]

    return number


def list_positionals(function: Function) -> list[Parameter]:
    """Return the parameters that bare paths fill. A batch's paths are its `sources`, or its `folder`."""
    parameters = list_parameters(function)
    if "sources" in parameters:
        return [parameters["sources"]]
    return [item for item in parameters.values() if item.kind is Parameter.POSITIONAL_OR_KEYWORD]


def bind_paths(parser: Parser, function: Function, given: dict[str, Any], words: list[str]) -> None:
    """Add the bare paths to the `given` options, in the function's order, and expand each @list."""
    parameters = list_parameters(function)
    for name, value in given.items():
        if _takes_paths(parameters[name]):
            given[name] = list(_expand_lists(value))
    paths = list(_expand_lists(words))
    if {"folder", "sources"} <= parameters.keys() and "folder" not in given:
        from ..raster.paths import split_address
        from ..raster.products.detection import detect_product

        # A single path that does not exist is a usage error, and must not become a failed delivery.
        is_missing = len(words) == 1 and paths == words and not os.path.exists(paths[0])
        folders = [path for path in paths if os.path.isdir(path)]
        if len(folders) == 1 or (is_missing and not split_address(paths[0])[0]):
            given["folder"] = (folders or paths)[0]
            paths.remove(given["folder"])
        elif not all(path.rstrip("/\\").endswith(".zarr") or detect_product(path) for path in folders):
            parser.error(
                tr("Only one folder can be given; name the folder that holds them, with --recursive")
            )
    slots = [slot for slot in list_positionals(function) if slot.name not in given]
    for index, slot in enumerate(slots, 1):
        count = len(paths) - (len(slots) - index) if _takes_paths(slot) else 1
        if paths and count > 0:
            given[slot.name], paths = paths[:count] if _takes_paths(slot) else paths[0], paths[count:]
        elif slot.default is Parameter.empty:
            parser.error(tr("{name} is missing", name=slot.name.upper()))
    if paths:
        parser.error(tr("{name} is one path too many", name=paths[0]))


def _expand_lists(words: list[str]) -> Iterator[str]:
    for word in words:
        yield from _read_list(word[1:]) if word.startswith("@") and not os.path.exists(word) else [word]


def _read_list(file: str) -> list[str]:
    """Return a path for each line. One that is not found from the working folder may be beside the list."""
    paths = []
    try:
        lines = re.split(r"[\r\n]+", read_text(file, _MAX_LIST_BYTES))
    except OSError:
        lines = []
    for line in lines:
        path = re.sub(r"""^(["'])(.*)\1$""", r"\2", line.strip())
        beside = os.path.join(os.path.dirname(file), path)
        if path and not os.path.exists(path) and os.path.exists(beside):
            paths.append(beside)
        elif path and (not path.startswith("#") or os.path.exists(path)):
            paths.append(path)
    if not paths or any("\0" in path for path in paths):
        message = tr("{name} is missing or lists no paths; give a text file with one path a line.", name=file)
        raise ParameterError(message, cause="bad_list", name=file)
    return paths


def build_arguments(function: Function, given: dict[str, Any]) -> dict[str, Any]:
    """Return the function's arguments, with the options that belong to `Masking` gathered into one."""
    arguments = dict(given)
    keywords = signature(function).parameters
    if "masking" in keywords:
        arguments["masking"] = Masking(
            **{name: arguments.pop(name) for name in given if name not in keywords}
        )
    return arguments
