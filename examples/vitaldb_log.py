"""Back-test room plans on real operations, as assumed and with calibrated safety factors.

    python examples/vitaldb_log.py cases.csv

The file is the case list of VitalDB (Lee et al., Scientific Data 9, 2022; CC BY 4.0). It has no
dates, so 20 cases in a row stand for a day. The plans ignore which team can do what.
"""

import sys
from typing import Any

import pandas as pd

import chancegym


def options(path: str) -> dict[str, Any]:
    """Return ChanceBinPacking's options, with the first quarter of the cases as the history."""
    cases = pd.read_csv(path)
    minutes = (cases["aneend"] - cases["anestart"]) / 60
    log = pd.DataFrame({"item": cases["caseid"], "type": cases["opname"], "duration": minutes})
    log = log[minutes.between(0, 24 * 60)]  # two cases are impossible
    return {
        "history": log[:1600],
        "data": log[1600:],
        "episode_by": 20,
        "capacity": [720] * 20,
        "opening_cost": 1,
        "ambiguity": "gaussian",
    }


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    for calibrate in (False, True):
        agents, log = ["first-fit", "best-fit"], options(sys.argv[1])
        print(
            chancegym.compare(
                "ChanceBinPacking-v0", agents, env_kwargs=log, calibrate=calibrate, bound=False
            )
        )
