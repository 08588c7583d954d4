"""Says in plain words how near a raster is to its reference."""

from __future__ import annotations

import numpy as np

from ..findings import Finding, Severity
from ..language import tr
from ..result import Result
from ..score import formatted, percent

_VERY_CLOSE = 0.95
_CLOSE = 0.85
_FAR = 0.7


def likeness_findings(result: Result) -> list[Finding]:
    ssim = result.scores["SSIM"]
    rmse = formatted(result.scores["RMSE"])
    if result.scores["RMSE"] == 0 and not result.scores["MISSING_FRACTION"]:
        words = tr("The raster is identical to its reference wherever both are valid.")
        return [Finding(words, Severity.GOOD)]
    if ssim is None:
        return [Finding(tr("The raster differs from its reference by an RMSE of {rmse}.", rmse=rmse))]
    findings = [
        likeness(ssim),
        Finding(tr("SSIM is {ssim} and the RMSE {rmse}.", ssim=f"{ssim:.3f}", rmse=rmse)),
    ]
    blocks = result.blocks.get("SSIM", np.zeros(0))
    far = blocks < _FAR
    if far.any():
        share = percent(far.sum() / np.isfinite(blocks).sum())
        words = tr("{share} of the blocks have an SSIM under {limit}.", share=share, limit=_FAR)
        findings.append(Finding(words, place=far))
    return findings


def likeness(ssim: float) -> Finding:
    if ssim >= _VERY_CLOSE:
        return Finding(tr("The raster matches its reference closely."), Severity.GOOD)
    if ssim >= _CLOSE:
        return Finding(tr("The raster differs visibly from its reference."), Severity.WARN)
    return Finding(tr("The raster differs strongly from its reference."), Severity.BAD)
