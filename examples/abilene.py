"""Back-test admission policies on a week of real traffic between the 12 nodes of Abilene.

    python examples/abilene.py abilene_traffic.txt.gz abilene_links.txt [agent ...]

The files are Yin Zhang's Abilene data, as in the CFR-RL repository. The real links were never near
full, so their capacities are cut to a tenth. Retention, delay limits and floors are the defaults.
"""

import sys
from typing import Any

import numpy as np
import pandas as pd

import chancegym

AGENTS = ["random", "greedy", "cec-projection", "cec-update", "cec-update:chance=true"]
NODES, STEPS_A_DAY, HISTORY_DAYS = 12, 288, 6
MBIT_PER_UNIT, CAPACITY_SHARE = 800 / 300_000 / 1000, 0.1


def options(traffic_path: str, links_path: str) -> dict[str, Any]:
    """Return the options of NetworkUtility-v0, in Mbit/s. An episode is an hour."""
    links = pd.read_csv(links_path, sep="\t", skiprows=1)
    pairs = [(a, b) for a in range(NODES) for b in range(NODES)]
    traffic = pd.DataFrame(np.loadtxt(traffic_path), columns=[f"{a}>{b}" for a, b in pairs])
    traffic = MBIT_PER_UNIT * traffic[[f"{a}>{b}" for a, b in pairs if a != b]]
    topology = {
        "source": links["Source"],
        "target": links["Destination"],
        "length": links["OSPF"],
        "capacity": CAPACITY_SHARE * links["Capacity(kbps)"] / 1000,
    }
    return {
        "data": pd.DataFrame(topology),
        "history": traffic[: HISTORY_DAYS * STEPS_A_DAY],
        "demand_log": traffic[HISTORY_DAYS * STEPS_A_DAY :],
        "episode_by": 12,
        "period": STEPS_A_DAY,  # The rows have no dates to tell it from.
    }


def main(traffic_path: str, links_path: str, *agents: str) -> None:
    log = options(traffic_path, links_path)
    print(chancegym.compare("NetworkUtility-v0", list(agents) or AGENTS, env_kwargs=log))


if __name__ == "__main__":
    if len(sys.argv) < 3:
        sys.exit(__doc__)
    main(*sys.argv[1:])
