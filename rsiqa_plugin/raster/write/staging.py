"""Makes all of a run's files appear together or not at all, and keeps them from replacing an input.

An output includes the files that go with it: sidecars, a shapefile's parts, and its style.
"""

from __future__ import annotations

import filecmp
import hashlib
import os
import re
from collections.abc import Hashable, Iterable, Sequence
from contextlib import ExitStack, suppress
from itertools import chain, count
from pathlib import Path
from types import TracebackType

from ...core.errors import WriteError
from ..paths import identify_file
from .filesystem import (
    SET_ASIDE,
    HiddenFolder,
    check_can_grow,
    check_not_open,
    convert_write_errors,
    copy_if_open,
    move_undoably,
)
from .geopackage import PackageContents, check_unlocked, is_geopackage, update_package
from .refusals import build_write_error

# These describe the file that is being replaced, and would misdescribe the new one.
_SIDECARS = (".aux.xml", ".ovr", ".msk", "-wal", "-shm")
# The other files of a format, which share its stem.
_PARTS = {
    ".shp": (".shp", ".shx", ".dbf", ".cpg", ".qix", ".sbn", ".sbx", ".prj", ".qpj"),
    ".dbf": (".dbf", ".cpg"),
    ".tab": (".dat", ".map", ".id", ".ind"),
    ".mif": (".mid",),
    ".gml": (".xsd", ".gfs"),
}
# Rasters that take their CRS from the .prj of their stem, with their headers and world files.
_PRJ_READERS = re.compile(
    r"\.(asc|bi[lp]|bsq|dem|flt|grd|gtx|hdr|s(dat|grd)|xyz|wld|(\w\w|tiff?|jpe?g|png)w)"
)
HTML_EXTENSIONS = (".html", ".htm")
LATEX_EXTENSIONS = (".tex", ".txt")
RAMP_EXTENSIONS = (".txt", ".clr", ".csv")
_STYLE_MARK = b"<!-- Written by RSIQA, which renews it unless it is changed: "


def _list_parts(path: str) -> list[str]:
    """Return `path`, then the other files that a new file there replaces or makes stale."""
    stem, extension = os.path.splitext(path)
    parts = _PARTS.get(extension.lower(), ())
    paths = [path, *(path + suffix for suffix in _SIDECARS), *(stem + part for part in parts)]
    return list(dict.fromkeys(paths))


def locate_style(path: str) -> str:
    return os.path.splitext(path)[0] + ".qml"


def _make_style_mark(style: bytes, path: str) -> bytes:
    """Return a comment with a hash of the style and file name. QGIS drops it if the user saves the style."""
    digest = hashlib.sha256(os.fsencode(os.path.basename(path)) + style).hexdigest()
    return _STYLE_MARK + digest.encode() + b" -->\n"


def mark_style(path: str) -> None:
    """Mark the style beside `path` as ours."""
    style = Path(locate_style(path))
    text = style.read_bytes()
    style.write_bytes(text + _make_style_mark(text, path))


def _has_our_style(path: str) -> bool:
    """Return whether the style beside `path` is one that RSIQA wrote for it, unchanged."""
    try:
        text = Path(locate_style(path)).read_bytes()
    except OSError:
        return False
    style = text.rpartition(_STYLE_MARK)[0]
    return text == style + _make_style_mark(style, path)


def _identify_target(path: str) -> Hashable:
    """Return a value that is equal for all the names of one file, which need not exist yet."""
    return identify_file(os.path.normcase(os.path.realpath(path)))


def is_same_file(first: str, second: str) -> bool:
    return _identify_target(first) == _identify_target(second)


def make_output_is_input_error(name: str) -> WriteError:
    return build_write_error("output_is_input", name)


def _check_writable(path: str) -> None:
    if os.path.exists(path) and not (os.path.isfile(path) and os.access(path, os.W_OK)):
        raise build_write_error("read_only", path)


def _check_owns_parts(target: str) -> None:
    """Refuse an output if one of its parts belongs to another file, whether or not that is an input."""
    stem, extension = os.path.splitext(os.path.basename(target))
    extension = extension.lower()
    parts = _PARTS.get(extension, ())
    siblings = {}
    with suppress(OSError):
        for name in os.listdir(os.path.dirname(target)) if parts else ():
            if os.path.splitext(name)[0].lower() == stem.lower():
                siblings[os.path.splitext(name)[1].lower()] = name
    is_table = extension == ".dbf"
    if is_table and ".shp" in siblings:
        raise build_write_error("shapefile_part", target)
    others = [
        name
        for suffix, name in sorted(siblings.items())
        if (suffix in parts and extension not in siblings)
        or (".prj" in parts and _PRJ_READERS.fullmatch(suffix))
        or (is_table and (suffix == ".tab" or stem.lower().endswith(".vat")))
    ]
    if others:
        raise build_write_error("shared_part", target, others=", ".join(others))


def _list_replaced(target: str) -> list[str]:
    return _list_parts(target) + ([locate_style(target)] if _has_our_style(target) else [])


class Staging:
    """Hands out paths in hidden folders beside the outputs, and moves the files in on success."""

    def __init__(self, inputs: Iterable[str] = ()) -> None:
        self.inputs = tuple(inputs)
        self._outputs: list[str] = []
        self._tables: dict[str, list[str]] = {}
        """The layers that each GeoPackage is to get, in lower case."""
        self._folders: dict[str, HiddenFolder] = {}

    def __enter__(self) -> Staging:
        return self

    def __exit__(
        self, error_type: type[BaseException] | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        try:
            if error_type is None:
                self._commit()
        except WriteError as failure:
            if failure.cause == "locked":
                raise self._rescue_files(failure.name) from None
            raise
        finally:
            for folder in self._folders.values():
                folder.remove()

    def stage_file(self, output: str | os.PathLike[str], extensions: Sequence[str] = ()) -> str:
        """Return where to write `output`. Ask before the work, so that a bad path fails early."""
        # A name with no extension promises no format.
        if extensions and os.path.splitext(output)[1].lower() not in ("", *extensions):
            raise build_write_error("unsupported_format", os.fspath(output), extension=extensions[0])
        if os.fspath(output).startswith("/vsimem/"):
            return os.fspath(output)
        target = os.path.realpath(output)
        self._check_replaceable(_list_parts(target))
        with convert_write_errors(target):
            if target.lower().endswith(".gpkg") and is_geopackage(target):
                raise build_write_error("would_replace_geopackage", target)
        check_not_open(_list_replaced(target))
        return self._claim(target)

    def keep_existing(self, output: str) -> None:
        """Leave a file that exists as it is, and refuse it unless it equals what was staged for it."""
        target = os.path.realpath(output)
        if not os.path.exists(target):
            return
        with convert_write_errors(target):
            if filecmp.cmp(self._get_staged_path(target), target, shallow=False):
                os.remove(self._get_staged_path(target))
                return
        raise build_write_error("would_replace_file", target)

    def stage_table(self, package: str, table: str, output: str) -> tuple[str, str]:
        """Return the path and name under which to write a layer of a GeoPackage, whose other layers stay.

        With no `table`, the layer is named after the file, and after `output` too if that name is taken.
        """
        target = os.path.realpath(package)
        target = next((other for other in self._tables if is_same_file(target, other)), target)
        _check_writable(target)
        with convert_write_errors(target):
            contents = PackageContents(target)
        if not (table and contents.names):
            self._check_replaceable([target])
        if target not in self._tables:
            # A GeoPackage is changed in place, so it may stay loaded; only its database must be free.
            if contents.names:
                with convert_write_errors(target):
                    check_unlocked(target)
            else:
                check_not_open(_list_replaced(target))
            self._claim(target)
        taken = self._tables.setdefault(target, [])
        if not table:
            stem = os.path.splitext(os.path.basename(package))[0]
            long_name = f"{stem}_{output.removeprefix('OUTPUT_').lower()}"
            names = chain((stem, long_name), (f"{long_name}_{number}" for number in count(2)))
            table = next(
                name for name in names if name.lower() not in taken and contents.is_free_for(name, output)
            )
        elif table.lower() in taken:
            raise build_write_error("duplicate_output", table)
        elif table.lower() in contents.names - contents.descriptions.keys():
            raise build_write_error("table_name_taken", target, table=table)
        taken.append(table.lower())
        return self._get_staged_path(target), table

    def has_single_layer(self, package: str) -> bool:
        """Return whether the GeoPackage will hold one layer, so that its path alone opens that layer."""
        (target,) = (other for other in self._tables if is_same_file(package, other))
        with convert_write_errors(target):
            return len(PackageContents(target).visible.union(self._tables[target])) == 1

    def may_write_style(self, output: str) -> bool:
        """Return whether the .qml beside an output may be written. All files with one stem share it."""
        target = os.path.realpath(output)
        style = locate_style(target)
        if any(locate_style(os.path.realpath(path)) == style for path in self.inputs):
            return False
        if style in self._outputs or os.path.exists(self._get_staged_path(style)):
            return False
        return _has_our_style(target) or not os.path.lexists(style)

    def _get_staged_path(self, target: str) -> str:
        folder, name = os.path.split(target)
        return os.path.join(self._folders[folder].path, name)

    def _claim(self, target: str) -> str:
        claimed = {_identify_target(part) for other in self._outputs for part in _list_parts(other)}
        for part in _list_parts(target):
            if _identify_target(part) in claimed:
                raise build_write_error("duplicate_output", part)
        _check_owns_parts(target)
        folder = os.path.dirname(target)
        with convert_write_errors(target):
            if folder not in self._folders:
                self._folders[folder] = HiddenFolder(folder)
            self._folders[folder].check_name(os.path.basename(target))
        self._outputs.append(target)
        return self._get_staged_path(target)

    def _check_replaceable(self, targets: Iterable[str]) -> None:
        inputs = set(map(_identify_target, self.inputs))
        for target in targets:
            if _identify_target(target) in inputs:
                raise make_output_is_input_error(target)
            _check_writable(target)

    def _rescue_files(self, name: str) -> WriteError:
        """Save the results of a run whose output became locked, and return the error that says where."""
        with convert_write_errors(name):
            folders = [folder.rescue_files() for folder in self._folders.values() if folder.list_files()]
        return build_write_error("locked_during_run", name, folder=", ".join(folders))

    def _commit(self) -> None:
        targets = [
            os.path.join(folder, name)
            for folder, hidden in self._folders.items()
            for name in hidden.list_files()
        ]
        for staged in filter(os.path.isfile, map(self._get_staged_path, targets)):
            check_can_grow(staged)
        packages = []
        for target in self._tables:
            with convert_write_errors(target):
                if target in targets and is_geopackage(target):
                    packages.append(target)
        package_parts = {part for package in packages for part in _list_parts(package)}
        files = [target for target in targets if target not in package_parts]
        replaced = {part for target in files for part in _list_replaced(target)}
        self._check_replaceable(replaced)
        # Each step is undone if a later one fails. Commits cannot be, so they come last.
        with ExitStack() as steps:
            updates = []
            for package in packages:
                with convert_write_errors(package):
                    updates.append(
                        steps.enter_context(update_package(self._get_staged_path(package), package))
                    )
            for path in sorted(filter(os.path.isfile, replaced)):
                steps.enter_context(move_undoably(path, self._get_staged_path(path) + SET_ASIDE))
            for path in files:
                with convert_write_errors(path):
                    steps.enter_context(move_undoably(copy_if_open(self._get_staged_path(path)), path))
            for update in updates:
                with convert_write_errors(update.target):
                    update.commit()
