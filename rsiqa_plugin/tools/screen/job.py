"""Work on one raster of an archive. The same code runs here and on Dask workers."""

from __future__ import annotations

import json
import pkgutil
from dataclasses import asdict, dataclass, field, replace
from typing import Any, ClassVar

from ...core.errors import Cancelled, RsiqaError
from ...core.language import language, set_language, tr
from ...core.walk import Walk
from ...raster.classmaps import why_not_imagery
from ...raster.containers import further_images
from ...raster.dataset import files_of, open_dataset
from ...raster.reader import Raster
from ...raster.source import Masking, NoDataRange, Source
from ...raster.spelling import split_address
from ...raster.stamps import stamp
from ...results.export import TOOL_TAG
from .footprint import footprint_of

PACKAGE = __name__.rsplit(".", 3)[0]
"""What this package is called here. QGIS has another name for it than the workers."""


@dataclass(frozen=True)
class Outcome:
    """What was found of one raster, before any threshold."""

    found: dict[str, Any] = field(default_factory=dict)
    """What `Job.assess` returned."""
    notes: list[str] = field(default_factory=list)
    footprint: list[list[float]] = field(default_factory=list)
    """Longitudes and latitudes round it; empty if it cannot be placed."""
    error: str = ""
    not_imagery: str = ""
    """Why it is taken for a mask or a class map."""
    ours: bool = False
    """It is a block raster of ours."""
    stamps: dict[str, str] = field(default_factory=dict)
    """The `stamp` of each file that it was read from. Empty if a change to one could not be seen."""

    def to_json(self) -> str:
        return json.dumps(asdict(self))

    @classmethod
    def from_json(cls, text: str) -> Outcome:
        return cls(**json.loads(text))


@dataclass(frozen=True)
class Job:
    """A tool subclasses this with `assess` and `versions`. Its fields are Sources, or what JSON holds."""

    source: Source
    bands: tuple[int, ...] = ()
    nodata: float | None = None
    detect_fill: bool = True
    mask: Source | None = None

    FINDS_WORDS: ClassVar[bool] = False
    """Whether `assess` finds any text that is in the user's language or names the raster."""

    def assess(self, raster: Raster, walk: Walk) -> tuple[dict[str, Any], list[str]]:
        """What was found, in values that JSON holds, and the notes."""
        raise NotImplementedError

    def versions(self) -> list[str]:
        """Of the methods that `assess` uses. The journal serves no outcome of other versions."""
        raise NotImplementedError

    @property
    def sources(self) -> list[Source]:
        """Every raster that is read, with `source` first."""
        return [value for value in vars(self).values() if isinstance(value, Source)]

    def raster(self) -> Raster:
        return Raster.open(self.source, self.bands, Masking(None, self.nodata, self.detect_fill, self.mask))

    def why_not_imagery(self, raster: Raster, walk: Walk) -> str:
        return why_not_imagery(raster, walk)

    def run(self, walk: Walk) -> Outcome:
        """Never raises for a bad file, so that one cannot stop a run over thousands."""
        outcome = Outcome()
        try:
            raster = self.raster()
            if TOOL_TAG in raster.file.metadata:
                return Outcome(ours=True)
            outcome = Outcome(footprint=footprint_of(raster))
            stamps = self._stamps(raster)
            reason = self.why_not_imagery(raster, walk)
            if reason:
                return replace(outcome, not_imagery=reason, stamps=stamps)
            found, notes = self.assess(raster, walk)
            return replace(outcome, found=found, notes=[*notes, *_unscored_pages(raster)], stamps=stamps)
        except Cancelled:
            raise
        except RsiqaError as error:
            return replace(outcome, error=str(error))
        except Exception as error:
            return replace(outcome, error=self.crashed(error))

    def crashed(self, error: BaseException) -> str:
        # Only its kind is told, since its text may quote a signed address.
        return tr(
            "{name} could not be scored ({reason}); try it alone.",
            name=self.source.label,
            reason=type(error).__name__,
        )

    def _stamps(self, raster: Raster) -> dict[str, str]:
        paths = [*raster.paths, *(source.path for source in self.sources)]
        for other in self.sources[1:]:
            paths += files_of(open_dataset(other))
        stamps = {file: stamp(file) for file in {split_address(path)[1] for path in paths}}
        return stamps if all(stamps.values()) else {}

    def to_json(self) -> str:
        kind = f"{type(self).__module__.removeprefix(PACKAGE)}:{type(self).__name__}"
        return json.dumps([kind, vars(self)], default=_encoded)

    @staticmethod
    def from_json(text: str) -> Job:
        kind, fields = json.loads(text, object_hook=_decoded)
        job: Job = pkgutil.resolve_name(PACKAGE + kind)(**fields)
        return job


def _encoded(value: Any) -> Any:
    if isinstance(value, Source):
        return {"Source": vars(value)}
    return value.item()  # a script may give numpy's numbers


def _decoded(fields: dict[str, Any]) -> Any:
    if list(fields) == ["Source"]:
        source = Source(**fields["Source"])
        return replace(source, nodata_ranges=tuple(NoDataRange(*each) for each in source.nodata_ranges))
    return {name: _as_tuples(value) for name, value in fields.items()}


def _as_tuples(value: Any) -> Any:
    return tuple(map(_as_tuples, value)) if isinstance(value, list) else value


def _unscored_pages(raster: Raster) -> list[str]:
    count = further_images(raster.file.handles.dataset)
    if not count:
        return []
    return [
        tr("{name} holds {count} images, and only the first was scored.", name=raster.name, count=count + 1)
    ]


def request_for(job: Job) -> tuple[str, str]:
    return job.to_json(), language()


def answer(job: str, locale: str) -> str:
    """What a worker runs, on the arguments from `request_for`. Dask gives it one core."""
    set_language(locale)
    return Job.from_json(job).run(Walk(threads=1)).to_json()
