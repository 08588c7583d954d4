"""Finds the rasters in the folders of a test set."""

from __future__ import annotations

import os
import re
from collections.abc import Iterable

from ...core.errors import RsiqaError
from ...core.language import phrase, tr
from ...core.walk import Walk, stage
from ...raster.folder import Inventory, counted
from ...raster.products import product_at
from ...raster.source import Source
from ...raster.spelling import absolute_path, split_address
from ...raster.staging import same_file

_LOOSE = phrase("Rasters beside the candidates' subfolders, which were not compared: {count} ({names}).")


def in_natural_order(name: str) -> list[str | int]:
    """A key that puts img2 before img10."""
    parts = re.split(r"([0-9]+)", name.casefold())
    return [int(part) if place % 2 else part for place, part in enumerate(parts)]


class Listing:
    """Each raster is named by its path from the folder that was asked for."""

    def __init__(self, walk: Walk, others: Iterable[Source]) -> None:
        """`others` are the reference and the mask, which may lie among the candidates."""
        self._walk = stage(walk, 0, 0)
        self._others = {os.path.realpath(source.path) for source in others}
        self.seen: list[Source] = []
        self.notes: list[str] = []

    def rasters(self, folder: str, without: str = "") -> list[Source]:
        """Those in the folder itself, or if it has none, those below it. None from within `without`."""
        found = self._listed(folder, recursive=False) or self._listed(folder, recursive=True)
        if without and not _lies_in(folder, without):
            return [source for source in found if not _lies_in(split_address(source.path)[1], without)]
        return found

    def subfolders(self, folder: str, reference_folder: str) -> dict[str, list[Source]]:
        """The rasters of each one but the references'. Empty if none holds any."""
        own = self._listed(folder, recursive=False)
        try:
            names = sorted(os.listdir(folder), key=in_natural_order)
        except OSError:
            raise RsiqaError(
                tr("{name} cannot be listed; check that you may read it.", name=folder)
            ) from None
        found = {}
        for name in names:
            path = os.path.join(folder, name)
            if not os.path.isdir(path) or name.startswith((".", "__MACOSX")) or product_at(path):
                continue
            if reference_folder and same_file(path, reference_folder):
                continue
            rasters = self.rasters(path, reference_folder)
            references = (reference_folder, *self._others) if reference_folder else self._others
            if rasters or not any(_lies_in(each, path) for each in references):
                found[name] = rasters
        if not any(found.values()):
            return {}
        if own and not (reference_folder and same_file(folder, reference_folder)):
            self.notes.append(counted(_LOOSE, [source.label for source in own]))
        return found

    def _listed(self, folder: str, *, recursive: bool) -> list[Source]:
        inventory = Inventory(self._walk)
        inventory.add_folder(folder, "*", recursive=recursive)
        found = [*inventory.sources, *inventory.refused]
        self.seen += found
        found = [source for source in found if os.path.realpath(source.path) not in self._others]
        return sorted(found, key=lambda source: in_natural_order(source.label))


def folder_name(folder: str) -> str:
    return os.path.basename(absolute_path(folder)) or folder


def _lies_in(path: str, folder: str) -> bool:
    """By its folder, since a result may be a link to a reference."""
    real = os.path.realpath(path if os.path.isdir(path) else os.path.dirname(path))
    return os.path.join(real, "").startswith(os.path.join(os.path.realpath(folder), ""))
