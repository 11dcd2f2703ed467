"""Back-test ordering policies on a restaurant's real demand for seven ingredients.

    python examples/restaurant.py yaz_target.csv yaz_data.csv [agent ...]

The files are the YAZ data of the ddop project. They hold demand alone: the prices, the costs and
the order limits below are invented.
"""

import sys
from typing import Any

import numpy as np
import pandas as pd

import chancegym

AGENTS = ["greedy", "base-stock", "cec-projection", "cec-update", "cec-update:chance=true"]
DAYS, HISTORY_EPISODES, SCORED_EPISODES = 28, 17, 10


def options(demand_path: str, dates_path: str) -> dict[str, Any]:
    """Return the options of Inventory-v0. Each ingredient is a product and its own resource."""
    demand = pd.read_csv(demand_path)
    names = list(demand.columns)
    demand["date"] = pd.read_csv(dates_path)["date"]
    scored = demand.tail(DAYS * SCORED_EPISODES)
    history = demand.drop(scored.index).tail(DAYS * HISTORY_EPISODES)
    products = pd.DataFrame(np.eye(len(names)), columns=[f"{name}_use" for name in names])
    return {
        "data": products.assign(product=names, price=10),
        "demand_log": scored,
        "history": history,
        "episode_by": DAYS,
        "order_cost": 4,
        "holding_cost": 0.4,
        # A day's delivery covers an ordinary day, but not a Saturday.
        "order_limit": np.ceil(1.25 * history[names].mean()).tolist(),
    }


def main(demand_path: str, dates_path: str, *agents: str) -> None:
    log = options(demand_path, dates_path)
    print(chancegym.compare("Inventory-v0", list(agents) or AGENTS, env_kwargs=log))


if __name__ == "__main__":
    if len(sys.argv) < 3:
        sys.exit(__doc__)
    main(*sys.argv[1:])
