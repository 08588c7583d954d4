"""Finds the rasters and products in a folder or a list, and accounts for every other file."""

from __future__ import annotations

import os
import re
from collections import defaultdict
from collections.abc import Container, Hashable, Iterable, Iterator, Sequence
from dataclasses import replace
from fnmatch import fnmatchcase

from ...core.errors import ParameterError, RsiqaError
from ...core.language import phrase, tr
from ...core.walk import Walk, report_progress
from ..open.parts import list_subdatasets
from ..paths import absolute_path, identify_file, identify_source, make_absolute, split_address
from ..products import Product, detect_product
from ..products.detection import PRODUCT_TYPES
from ..products.product import join_patterns
from ..source import Source, escape_name, is_remote, public_address
from ..unchecked import ChangeWatch, Unchecked
from .containers import (
    build_archive_root,
    has_only_vectors,
    is_archive,
    is_container,
    is_supported_archive,
    list_members,
)
from .filenames import (
    is_named_as_mask,
    is_preview,
    is_sidecar,
    is_vendor_preview,
    looks_like_raster,
    looks_like_unopened_image,
    parse_partial_download,
)

_MAX_LISTED_NAMES = 8
_MAX_ARCHIVE_DEPTH = 3
_PRODUCT_FOLDERS = re.compile(f"/({join_patterns(vendor.subfolders for vendor in PRODUCT_TYPES)})/")

_UNREADABLE = phrase("Folders that cannot be read, so that nothing in them was screened: {count} ({names}).")
_NOT_ENTERED = phrase("Subfolders that were not entered, since RECURSIVE is off: {count} ({names}).")
_HIDDEN = phrase("Hidden files and folders that were passed over: {count} ({names}).")
_UNMATCHED = phrase("Rasters that do not match PATTERN: {count} ({names}).")
_VECTOR = phrase("GeoPackages that hold no raster: {count} ({names}).")
_EMPTY = phrase("Archives that hold no raster: {count} ({names}).")
_OTHER = phrase("Files that were passed over as not being rasters: {count} ({names}).")
_SIDECAR = phrase("Sidecars, which were not screened by themselves: {count} ({names}).")
_PREVIEWS = phrase("Previews and logos of products, which were not scored: {count} ({names}).")
_MASKS = phrase("Masks of products, which were not scored: {count} ({names}).")
_REPEATED = phrase("Other names of a raster or a folder that was taken once: {count} ({names}).")

_UNCHECKED_REASONS = {
    "unreadable_folder": phrase("The folder {name} cannot be read; ask its owner for permission."),
    "subfolder": phrase("The subfolder {name} holds images and was not opened; turn RECURSIVE on."),
    "archive": phrase("{name} is a damaged archive, or of a kind that cannot be read here; unpack it first."),
    "partial_download": phrase("{name} is a download that did not finish; fetch the file again."),
    "unopened_image": phrase(
        "{name} seems to hold an image, but is not named as a raster that can be read; rename or convert it."
    ),
}


class _Patterns:
    """The PATTERN parameter: shell patterns, separated by semicolons, that ignore case."""

    def __init__(self, text: str = "*") -> None:
        self._patterns = [pattern.strip().lower() for pattern in text.split(";") if pattern.strip()] or ["*"]

    def _find_matching(self, path: str) -> list[str]:
        name = os.path.basename(path).lower()
        return [pattern for pattern in self._patterns if fnmatchcase(name, pattern)]

    def matches(self, path: str) -> bool:
        return bool(self._find_matching(path))

    def accepts_file(self, path: str, siblings: Container[str]) -> bool:
        """Return whether to take a file. A pattern that ends in * takes only what looks like a raster."""
        unpacked = re.sub(r"\.gz$", "", path, flags=re.IGNORECASE)
        matching = self._find_matching(path) + self._find_matching(unpacked)
        if not matching or is_sidecar(unpacked):
            return False
        return any(not pattern.endswith("*") for pattern in matching) or looks_like_raster(unpacked, siblings)

    def accepts_product(self, product: Product, names: Iterable[str]) -> bool:
        """Return whether one of a product's names matches, or else all its band files.

        So "*_B4.TIF" asks for one band, and "*.tif" for the whole product.
        """
        if any(map(self.matches, (product.name, product.path, *names))):
            return True
        try:
            paths = [band.path for band in product.bands() if band.path]
        except RsiqaError:
            paths = []
        return bool(paths) and all(map(self.matches, paths))


def _list_product_files(product: Product, paths: Iterable[str]) -> set[str]:
    """Return a product's files. In an archive its folders cannot be walked, so `paths` is searched."""
    if not product.folder.startswith("/vsi"):
        return set(product.files)
    in_subfolders = {
        path
        for path in paths
        if path.startswith(product.folder) and _PRODUCT_FOLDERS.match(path, len(product.folder))
    }
    return {product.header_path, *in_subfolders, *product.list_files()}


class Inventory:
    """Collects each raster once, under a path that is valid from any working folder."""

    def __init__(self, walk: Walk) -> None:
        self._walk = walk
        self._sources: dict[Hashable, Source] = {}
        self._entered: set[Hashable] = set()
        self._skipped: dict[str, list[str]] = defaultdict(list)
        self._product_files: set[str] = set()
        """The files of the products that were added."""
        self._products: set[str] = set()
        """Their headers."""
        self._rasters_seen = 0
        self._unchecked: dict[Hashable, Unchecked] = {}
        self._watches: dict[Hashable, ChangeWatch] = {}

    @property
    def unchecked(self) -> list[Unchecked]:
        """The files and folders that may hold imagery, and are not among `sources`."""
        return list(self._unchecked.values())

    @property
    def refused(self) -> dict[Source, str]:
        """Archives that cannot be listed, each with the reason."""
        return {entry.source: entry.reason for entry in self.unchecked if entry.cause == "archive"}

    def list_changes(self) -> list[Unchecked]:
        """Return a record for each of `sources` whose files have changed since they were found."""
        return [change for watch in self._watches.values() for change in watch.list_changes()]

    @property
    def sources(self) -> list[Source]:
        return list(self._sources.values())

    @property
    def notes(self) -> list[str]:
        skipped = (_UNREADABLE, _NOT_ENTERED, _UNMATCHED, _VECTOR, _EMPTY, _OTHER)
        expected = (_PREVIEWS, _MASKS, _SIDECAR, _HIDDEN, _REPEATED)
        return [
            format_count_note(reason, self._skipped[reason])
            for reason in (*skipped, *expected)
            if self._skipped[reason]
        ]

    def add_folder(self, folder: str, pattern: str, *, recursive: bool) -> None:
        """Add the rasters and products in a folder that match `pattern`."""
        if not os.path.isdir(folder):
            name = public_address(folder)
            message = tr("{name} is not a folder; choose the one that holds the rasters.", name=name)
            raise ParameterError(message, cause="not_a_folder", name=name)
        patterns = _Patterns(pattern)
        pending = [(absolute_path(folder), "")]
        linked: list[tuple[str, str]] = []
        # Links come last, so that a folder that is also linked to keeps its real name.
        while pending or linked:
            path, name = pending.pop() if pending else linked.pop(0)
            for subfolder in reversed(self._scan_folder(path, name, patterns, recursive=recursive)):
                (linked if os.path.islink(subfolder[0]) else pending).append(subfolder)

    def add(self, source: Source) -> None:
        """Add a source that the user named, whatever its name. It replaces a duplicate from a folder."""
        source = make_absolute(source)
        if is_remote(source.path) or source.open_options or not os.path.exists(source.path):
            self._add_raster(source, replacing=True)
            return
        if (
            source.path in self._product_files
            and source == Source(source.path)
            and detect_product(source.path)
        ):
            return  # part of a product that was already found in the folder
        product = None if is_archive(source.path) else detect_product(source.path)
        if is_archive(source.path) and not os.path.isdir(source.path):
            self._add_archive(source.path, source.label, _Patterns(), 1, layer=source)
        elif product and (is_container(source.path) or not looks_like_raster(source.path, ())):
            self._add_raster(
                replace(source, path=product.path), replacing=True, name=product.name, files=product.files
            )
        else:
            for raster in self._list_rasters(source):
                self._add_raster(raster, replacing=True)

    def _scan_folder(
        self, folder: str, name: str, patterns: _Patterns, *, recursive: bool
    ) -> list[tuple[str, str]]:
        """Add a folder's files, and return the paths and names of the subfolders to enter."""
        label = name or os.path.basename(folder)
        if identify_file(folder) in self._entered:
            self._skipped[_REPEATED].append(label)
            return []
        self._entered.add(identify_file(folder))
        try:
            with os.scandir(folder) as listing:
                entries = sorted(listing, key=lambda entry: (entry.is_symlink(), entry.name))
        except OSError:
            self._skipped[_UNREADABLE].append(label)
            self._add_unchecked(Source(folder, label), "unreadable_folder")
            return []
        files = []
        folders = []
        for entry in entries:
            entry_name = os.path.join(name, entry.name)
            if entry.name.startswith(".") and not parse_partial_download(entry.name):
                self._skipped[_HIDDEN].append(entry_name)
            elif os.path.isdir(entry.path):
                folders.append((entry.path, entry_name))
            elif os.path.isfile(entry.path) or not os.path.exists(entry.path):
                files.append((entry.path, entry_name))  # a broken link too, to be reported as unreadable
            else:
                self._skipped[_OTHER].append(entry_name)
        self._add_product(detect_product(folder), name, patterns)
        self._add_files(files, patterns, 0)
        if recursive:
            return folders
        for path, entry_name in folders:
            self._add_product(detect_product(path), entry_name, patterns)
            if not self._has_only_product_files(path):
                self._skipped[_NOT_ENTERED].append(entry_name)
                if self._may_hold_images(path, patterns):
                    self._add_unchecked(Source(path, entry_name), "subfolder")
        return []

    def _may_hold_images(self, folder: str, patterns: _Patterns) -> bool:
        """Return whether entering a folder would give a row, apart from previews. It stops at the first."""
        errors: list[OSError] = []
        seen = set(self._entered)
        for parent, subfolders, names in os.walk(folder, onerror=errors.append, followlinks=True):
            report_progress(self._walk, 0)
            if identify_file(parent) in seen:
                subfolders.clear()
                continue
            seen.add(identify_file(parent))
            subfolders[:] = [name for name in subfolders if not name.startswith(".")]
            files = [
                (path, name)
                for name in names
                if (path := os.path.join(parent, name)) not in self._product_files
                and (not name.startswith(".") or parse_partial_download(name))
                and not is_preview(os.path.relpath(path, os.path.dirname(folder)))
            ]
            trial = Inventory(self._walk)
            trial._add_files(files, patterns, 0)
            if trial.unchecked or trial._sources.keys() - self._sources.keys():
                return True
        return bool(errors)

    def _has_only_product_files(self, folder: str) -> bool:
        """Return whether all of a folder's files belong to products that were added."""
        has_files = False
        for parent, _, names in os.walk(folder):
            report_progress(self._walk, 0)
            if any(os.path.join(parent, name) not in self._product_files for name in names):
                return False
            has_files = has_files or bool(names)
        return has_files

    def _add_product(
        self, product: Product | None, folder: str, patterns: _Patterns, paths: Sequence[str] = ()
    ) -> None:
        """Add a product if it matches. `folder` is the name of the folder where it was found."""
        if product is None:
            return
        if (whole := product.find_whole()) is not product:
            self._add_product(
                whole, os.path.dirname(folder) if whole.folder != product.folder else folder, patterns, paths
            )
        if product.header_path in self._products or whole.header_path in self._products:
            return
        if product.header_path == product.folder and not self._product_files.isdisjoint(product.list_files()):
            return  # a folder of bands within a product
        is_product_folder = os.path.basename(folder).startswith(product.name)
        if patterns.accepts_product(product, [folder] if is_product_folder else []):
            self._claim_files(product, paths)
            self._add_raster(
                Source(product.path, folder if is_product_folder else os.path.join(folder, product.name)),
                files=product.files,
            )

    def _claim_files(self, product: Product, paths: Sequence[str]) -> None:
        """Record a product's files, so that none gets a row of its own, and list its previews and masks."""
        self._products.add(product.header_path)
        for path in sorted(_list_product_files(product, paths) - self._product_files):
            self._product_files.add(path)
            name = os.path.basename(path)
            if product.is_preview(path) or is_preview(name):
                self._skipped[_PREVIEWS].append(name)
            elif os.path.basename(os.path.dirname(path)).upper() == "MASKS" or (
                not is_sidecar(name) and is_named_as_mask(path, 1)
            ):
                self._skipped[_MASKS].append(name)

    def _add_files(self, files: Sequence[tuple[str, str]], patterns: _Patterns, depth: int) -> None:
        """Add or skip each file of a folder or an archive, given as (path, name)."""
        paths = [path for path, _ in files]
        for path, name in files:
            report_progress(self._walk, 0)
            if path not in self._product_files and not is_archive(path):
                self._add_product(detect_product(path), os.path.dirname(name), patterns, paths)
        siblings = {os.path.basename(path).lower() for path in paths}
        for path, name in files:
            if path in self._product_files:
                continue
            if is_archive(path):
                self._add_archive(path, name, patterns, depth + 1)
            elif target := parse_partial_download(path):
                # Beside the file that it was to become, it may be left from an earlier attempt.
                self._add_unchecked(Source(path, name), "partial_download", is_damage=target not in siblings)
            elif is_vendor_preview(path):
                self._skipped[_PREVIEWS].append(name)
            elif patterns.accepts_file(path, siblings):
                for raster in self._list_rasters(Source(path, name)):
                    self._add_raster(raster)
            elif _Patterns().accepts_file(path, siblings):
                self._rasters_seen += 1
                self._skipped[_UNMATCHED].append(name)
            elif patterns.matches(path) and looks_like_unopened_image(path):
                self._add_unchecked(Source(path, name), "unopened_image")
            else:
                self._skipped[_SIDECAR if is_sidecar(path) else _OTHER].append(name)

    def _add_archive(
        self, path: str, name: str, patterns: _Patterns, depth: int, layer: Source | None = None
    ) -> None:
        """Add an archive's rasters: all of them, if the archive itself matches.

        `layer` is the archive as the user gave it, if they named it directly.
        """
        if identify_file(path) in self._entered and layer is None:
            self._skipped[_REPEATED].append(name)
            return
        self._entered.add(identify_file(path))
        members = list_members(path, self._walk) if depth <= _MAX_ARCHIVE_DEPTH else None
        if members is None:
            is_damage = depth <= _MAX_ARCHIVE_DEPTH and is_supported_archive(path)
            self._add_unchecked(Source(path, name), "archive", is_damage=is_damage)
            return
        if patterns.matches(path):
            patterns = _Patterns()
        files = []
        for member in sorted(members):
            if any(part.startswith((".", "__MACOSX")) for part in member.split("/")):
                self._skipped[_HIDDEN].append(f"{name}/{member}")
            else:
                files.append((f"{build_archive_root(path)}/{member}", f"{name}/{member}"))
        seen_before = self._rasters_seen
        product = detect_product(path) if depth == 1 else None
        if product and patterns.accepts_product(product, []):
            self._claim_files(product, [member_path for member_path, _ in files])
            self._add_raster(layer or Source(path, name), replacing=layer is not None)
        self._add_files(files, patterns, depth)
        if self._rasters_seen == seen_before:
            self._skipped[_EMPTY].append(name)

    def _add_unchecked(self, source: Source, cause: str, *, is_damage: bool = False) -> None:
        reason = tr(_UNCHECKED_REASONS[cause], name=source.label)
        self._unchecked.setdefault(identify_source(source), Unchecked(source, reason, cause, is_damage))

    def _list_rasters(self, source: Source) -> Iterator[Source]:
        """Yield the raster itself, or each subdataset of a container."""
        if source.path.lower().endswith(".gz") and not source.path.startswith("/vsigzip/"):
            source = replace(source, path=f"/vsigzip/{source.path}", name=source.label)
        addresses = list_subdatasets(source.path) if is_container(source.path.removesuffix(".gz")) else []
        if not addresses and has_only_vectors(source.path):
            self._skipped[_VECTOR].append(source.label)
        elif not addresses:
            yield source
        for address in addresses:
            before, _, after = address.partition(source.path)
            part = after.strip('":/') or before.strip('":')
            yield replace(source, path=address, name=f"{source.label}:{part}")

    def _add_raster(
        self, source: Source, *, replacing: bool = False, name: str = "", files: Sequence[str] = ()
    ) -> None:
        """Add a raster unless it is a duplicate. `name` is used if it has none; `files` are a product's."""
        report_progress(self._walk, 0)
        self._rasters_seen += 1
        key = identify_source(source)
        earlier = self._sources.get(key)
        # A layer knows more than its file: a name, a CRS or values to leave out.
        if earlier is None or (replacing and source != Source(source.path)):
            self._sources[key] = replace(source, name=source.name or name)
            self._watches[key] = ChangeWatch(self._sources[key], files or [split_address(source.path)[1]])
        if earlier and source.path != earlier.path:
            self._skipped[_REPEATED].append(source.label)


def format_count_note(note: str, names: Sequence[str]) -> str:
    """Translate a note with the fields {count} and {names}, listing the first few names."""
    shown = [*names[:_MAX_LISTED_NAMES], "..."] if len(names) > _MAX_LISTED_NAMES else names
    return tr(note, count=len(names), names=escape_name(", ".join(shown)))
