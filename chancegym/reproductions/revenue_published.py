"""The figures that Lin and Topaloglu printed, by the name of the row that we measure for each."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from chancegym.baselines.revenue.decision_rule import ROUNDINGS

DLP, HINDSIGHT, LAGRANGIAN = "DLP bound", "mean hindsight LP", "Lagrangian bound"


class RuleRows(NamedTuple):
    """The names of the rows for one of Lin's two LPs: its objective, its time and its agents."""

    history: bool
    value: str
    seconds: str

    def agent(self, rounding: str) -> str:
        return f"decision-rule:{'history=true,' if self.history else ''}rounding={rounding}"

    def figures(self, value: float, revenues: Sequence[float], seconds: float) -> dict[str, float]:
        agents = dict(zip(map(self.agent, ROUNDINGS), revenues, strict=True))
        return {self.value: value, self.seconds: seconds, **agents}


STATIC = RuleRows(False, "objective of problem (4)", "seconds for problem (4)")
HISTORY = RuleRows(True, "objective of problem (5)", "seconds for problem (5)")

# Lin's tables 1 to 5. He does not say how often he re-solves; once a period is our reading.
HUB = {
    DLP: math.nan,
    HINDSIGHT: 432_730,
    "dlp-allocation": 401_980,
    "dlp-allocation:resolves=4": 409_740,
    "slp-allocation": 415_410,
    "slp-allocation:resolves=4": 421_894,
    **STATIC.figures(409_255, (413_227, 417_761, 420_294, 414_305), 20.72),
    **HISTORY.figures(410_787, (413_477, 418_139, 420_341, 414_183), 204.82),
    "lagrangian": math.nan,
}

_TOPALOGLU = (DLP, HINDSIGHT, LAGRANGIAN, "bid-price", "rlp", "lagrangian")
LINS_FILE = "rm_200_4_1.0_4.0.txt"
FILES: dict[str, dict[str, float]] = {
    name: dict(zip(_TOPALOGLU, figures, strict=True))
    for name, figures in {
        LINS_FILE: (21_531, 20_904, 20_439, 19_367, 19_634, 20_018),
        "rm_200_4_1.6_8.0.txt": (30_570, 30_494, 29_413, 23_573, 27_204, 28_381),
        "rm_200_5_1.2_4.0.txt": (21_263, 20_778, 20_184, 18_619, 19_253, 19_818),
    }.items()
}
HINDSIGHT_ERRORS = dict(zip(FILES, (19, 40, 21), strict=True))
FILES[LINS_FILE] |= STATIC.figures(18_159, (18_844, 19_414, 19_038, 18_474), 6.3)
FILES[LINS_FILE] |= HISTORY.figures(18_155, (18_903, 19_430, 18_893, 18_425), 41.07)
