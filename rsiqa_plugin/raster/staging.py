"""All of a run's files appear together or not at all."""

from __future__ import annotations

import os
from collections.abc import Iterable
from contextlib import ExitStack
from itertools import chain, count
from types import TracebackType

from ..core.errors import RsiqaError
from ..core.language import tr
from .filesteps import check_can_grow, moved, writing
from .geopackage import Contents, adding, check_unlocked, is_geopackage
from .hidden import SET_ASIDE, HiddenFolder
from .locks import Locked, check_not_held, movable
from .sidecars import has_our_style, parts_of, style_of


def _identity(path: str) -> object:
    """Equal for all names of one file."""
    if os.path.exists(path):
        status = os.stat(path)
        if status.st_ino:  # some shared disks number no files
            return status.st_dev, status.st_ino
    return os.path.normcase(os.path.realpath(path))


def same_file(first: str, second: str) -> bool:
    return _identity(first) == _identity(second)


def input_error(name: str) -> RsiqaError:
    return RsiqaError(tr("{name} is an input of this run; choose another name for the output.", name=name))


def _twice_error(name: str) -> RsiqaError:
    return RsiqaError(tr("Two outputs are both {name}; give each a file of its own.", name=name))


def _check_writable(path: str) -> None:
    if os.path.exists(path) and not (os.path.isfile(path) and os.access(path, os.W_OK)):
        raise RsiqaError(
            tr(
                "{name} is read-only or is not a file; choose another name for the output.",
                name=os.path.basename(path),
            )
        )


def _replaced_by(target: str) -> list[str]:
    return parts_of(target) + [style_of(target)] * has_our_style(target)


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
        self, kind: type[BaseException] | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        try:
            if kind is None:
                self._commit()
        except Locked as locked:
            raise self._kept_elsewhere(locked.name) from None
        finally:
            for folder in self._folders.values():
                folder.remove()

    def path_for(self, output: str | os.PathLike[str]) -> str:
        """Where to write `output` and its sidecars. Ask before the work, to fail before it."""
        if os.fspath(output).startswith("/vsimem/"):
            return os.fspath(output)
        target = os.path.realpath(output)
        self._check(parts_of(target))
        with writing(target):
            if target.lower().endswith(".gpkg") and is_geopackage(target):
                raise RsiqaError(
                    tr(
                        "{name} is a GeoPackage, whose layers would be lost; choose another name for the "
                        "output.",
                        name=os.path.basename(target),
                    )
                )
        check_not_held(_replaced_by(target))
        return self._claim(target)

    def layer_for(self, package: str, table: str, output: str) -> tuple[str, str]:
        """Where to write a layer of a GeoPackage, and its name. The other layers will be kept.

        With no `table`, it is named after the file; if that would replace another layer, after `output` too.
        """
        target = os.path.realpath(package)
        target = next((other for other in self._tables if same_file(target, other)), target)
        _check_writable(target)
        with writing(target):
            contents = Contents(target)
        if not (table and contents.names):
            self._check([target])
        if target not in self._tables:
            # A GeoPackage is changed in place, so it may stay loaded; only its database must be free.
            if contents.names:
                with writing(target):
                    check_unlocked(target)
            else:
                check_not_held(_replaced_by(target))
            self._claim(target)
        taken = self._tables.setdefault(target, [])
        if not table:
            stem = os.path.splitext(os.path.basename(package))[0]
            longer = f"{stem}_{output.removeprefix('OUTPUT_').lower()}"
            names = chain((stem, longer), (f"{longer}_{number}" for number in count(2)))
            table = next(
                name for name in names if name.lower() not in taken and contents.is_free_for(name, output)
            )
        elif table.lower() in taken:
            raise _twice_error(table)
        elif table.lower() in contents.names - contents.descriptions.keys():
            raise RsiqaError(
                tr(
                    "{table} is a raster or another part of {name}; choose another name for the layer.",
                    table=table,
                    name=os.path.basename(target),
                )
            )
        taken.append(table.lower())
        return self._staged(target), table

    def is_alone(self, package: str) -> bool:
        """Whether the GeoPackage will hold a single layer, so that its path is enough to open that."""
        (target,) = (other for other in self._tables if same_file(package, other))
        with writing(target):
            return len(Contents(target).listed.union(self._tables[target])) == 1

    def may_style(self, output: str) -> bool:
        """Whether the .qml beside an output is ours to write. It belongs to every file of its stem."""
        target = os.path.realpath(output)
        style = style_of(target)
        if any(style_of(os.path.realpath(path)) == style for path in self.inputs):
            return False
        if style in self._outputs or os.path.exists(self._staged(style)):
            return False
        return has_our_style(target) or not os.path.lexists(style)

    def _staged(self, target: str) -> str:
        folder, name = os.path.split(target)
        return os.path.join(self._folders[folder].path, name)

    def _claim(self, target: str) -> str:
        claimed = {_identity(part) for other in self._outputs for part in parts_of(other)}
        for part in parts_of(target):
            if _identity(part) in claimed:
                raise _twice_error(os.path.basename(part))
        stem, extension = os.path.splitext(target)
        if extension.lower() == ".dbf" and any(os.path.exists(stem + shape) for shape in (".shp", ".SHP")):
            raise RsiqaError(
                tr(
                    "{name} is part of a shapefile; choose another name for the output.",
                    name=os.path.basename(target),
                )
            )
        folder = os.path.dirname(target)
        with writing(target):
            if folder not in self._folders:
                self._folders[folder] = HiddenFolder(folder)
            self._folders[folder].try_name(os.path.basename(target))
        self._outputs.append(target)
        return self._staged(target)

    def _check(self, targets: Iterable[str]) -> None:
        inputs = set(map(_identity, self.inputs))
        for target in targets:
            if _identity(target) in inputs:
                raise input_error(os.path.basename(target))
            _check_writable(target)

    def _kept_elsewhere(self, name: str) -> RsiqaError:
        """An output was locked during the work, which is not thrown away for that."""
        with writing(name):
            folders = [folder.keep() for folder in self._folders.values() if folder.names()]
        return RsiqaError(
            tr(
                "{name} came into use during the run, so the results are in {folder} instead; open them "
                "there, or remove its layer from the QGIS project and run again.",
                name=name,
                folder=", ".join(folders),
            )
        )

    def _commit(self) -> None:
        targets = [
            os.path.join(folder, name) for folder, hidden in self._folders.items() for name in hidden.names()
        ]
        for staged in filter(os.path.isfile, map(self._staged, targets)):
            check_can_grow(staged)
        packages = []
        for target in self._tables:
            with writing(target):
                if target in targets and is_geopackage(target):
                    packages.append(target)
        kept = {part for package in packages for part in parts_of(package)}
        files = [target for target in targets if target not in kept]
        old = {part for target in files for part in _replaced_by(target)}
        self._check(old)
        # Each step is undone if a later one fails. Commits cannot be, so they come last.
        with ExitStack() as steps:
            additions = []
            for package in packages:
                with writing(package):
                    additions.append(steps.enter_context(adding(self._staged(package), package)))
            for path in sorted(filter(os.path.isfile, old)):
                steps.enter_context(moved(path, self._staged(path) + SET_ASIDE))
            for path in files:
                with writing(path):
                    steps.enter_context(moved(movable(self._staged(path)), path))
            for addition in additions:
                with writing(addition.target):
                    addition.commit()
