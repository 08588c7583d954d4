"""Checks that a picture which is compared with a grid of values is drawn in the ramp in use."""

from __future__ import annotations

from dataclasses import replace

from ...core.colour.fitting import fit_of
from ...core.colour.ramp import Ramp
from ...core.colour.scientific import exact_name, reversed_ramp, scientific_ramp
from ...core.colour.subject import PictureTile
from ...core.errors import RsiqaError
from ...core.findings import Finding, Severity
from ...core.language import tr
from ...core.result import Result
from ...core.score import percent
from ...results.thumbnail import Thumbnail
from ..comparing import RasterPair

_SIDE = 200
_WORTH_SAYING = 0.005


class RampCheck:
    """Samples the tiles that the measures read anyway."""

    def __init__(self, pair: RasterPair) -> None:
        self._side = 0 if len(pair.test.bands) == 3 else 1
        self._picture = (pair.test, pair.reference)[self._side]
        self._sample = Thumbnail(pair.overlap.region, 4, _SIDE)

    def watch(self, tile: PictureTile) -> None:
        self._sample.take(tile.window, tile.painted.sides()[self._side], tile.extent, slice(0, 3))
        self._sample.take(tile.window, tile.pixels.sides()[1 - self._side], tile.extent, slice(3, 4))

    def checked(self, result: Result, ramp: Ramp) -> Result:
        """The result with what the reader must know of the picture's colours, unless they are refused."""
        fit = fit_of(ramp, self._sample.planes[:3], self._sample.planes[3])
        fields = {"name": self._picture.name, "ramp": ramp.name}
        if fit.better:
            raise RsiqaError(
                tr(
                    "The colours of {name} are not on the ramp {ramp}, but fit {better}; set RAMP to "
                    "{exact}, and RAMP_MIN and RAMP_MAX to the ends of its colour bar.",
                    better=fit.better.name,
                    exact=exact_name(fit.better),
                    **fields,
                )
            )
        if not fit.is_on_ramp:
            words = tr(
                "The colours of {name} are not on the ramp {ramp}, so its scores mean little; give its own "
                "ramp in RAMP, or turn it into a grid with Read a published map (rsiqa:readfigure).",
                **fields,
            )
            if not self._picture.grid.georeferenced:
                raise RsiqaError(words)
            # It may be an image, and no map at all.
            findings = [Finding(words, Severity.BAD), *result.findings[1:]]
            return replace(result, findings=findings, notes=[words, *result.notes])
        if fit.is_reversed:
            raise _reversal(ramp, self._picture.name)
        if fit.off_share < _WORTH_SAYING:
            return result
        words = tr(
            "About {share} of {name} is off the ramp, as lines, labels and blank areas are, and counts as a "
            "difference; Read a published map (rsiqa:readfigure) leaves those out.",
            share=percent(fit.off_share),
            name=self._picture.name,
        )
        return replace(result, findings=[*result.findings, Finding(words)], notes=[words, *result.notes])


def _reversal(ramp: Ramp, name: str) -> RsiqaError:
    turned = reversed_ramp(ramp)
    known = scientific_ramp(turned.name)
    if known is None:
        return RsiqaError(
            tr(
                "The colours of {name} run down the ramp {ramp} as the values rise; reverse that ramp, or "
                "turn the picture into a grid with Read a published map (rsiqa:readfigure).",
                name=name,
                ramp=ramp.name,
            )
        )
    return RsiqaError(
        tr(
            "The colours of {name} run down the ramp {ramp} as the values rise; set RAMP to {turned}, or "
            "turn the picture into a grid with Read a published map (rsiqa:readfigure).",
            name=name,
            ramp=ramp.name,
            turned=exact_name(known) if known.colours == turned.colours else turned.name,
        )
    )
