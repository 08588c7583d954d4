"""The measures of fused candidates. Each gives a row for each candidate. Add a new one at the end."""

from __future__ import annotations

from ..coverage import Coverage
from ..measure import Measures, scores_of
from ..score import by_key
from .fidelity import Fidelity
from .iq4 import MAPPED, Iq4
from .qnr import Qnr

MEASURES: Measures = (Iq4, Qnr, Coverage, Fidelity)
# The released order of the outputs has QNR's scores in the midst of IQ4's.
SCORES = tuple(by_key((*MAPPED, *Qnr.scores, *scores_of(MEASURES))).values())
