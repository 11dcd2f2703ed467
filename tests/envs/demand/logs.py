"""Small demand logs, and the two problems that replay them."""

import numpy as np
import pandas as pd

WEEK = np.array([4, 4, 4, 6, 10, 14, 7])
SHOP = {"usage": [[1, 0], [2, 1]], "price": [5, 9], "order_cost": 1, "holding_cost": 0.1}
#: By id: options for two columns, their names, and the problem's field with their unit.
FAMILIES = {
    "Inventory-v0": (SHOP | {"order_limit": [24, 8]}, ["p1", "p2"], "demand_unit"),
    "NetworkUtility-v0": (
        {"paths": [[0], [0, 1]], "capacity": 25, "weights": [[1, 1], [1, 1], [4, 1]]},
        ["path1", "path2"],
        "fair_share",
    ),
}


def weekly(days, names=("p1", "p2"), seed=0):
    """Poisson demand with a weekly season, from Monday 2024-01-01."""
    means = WEEK[np.arange(days) % 7, None]
    demand = np.random.default_rng(seed).poisson(means, (days, len(names))).astype(float)
    dates = pd.date_range("2024-01-01", periods=days)
    return pd.DataFrame(demand, columns=list(names)).assign(date=dates)


def backtest(env_id, history=100, scored=25):
    """Options whose episodes of 10 days begin on differing weekdays, and whose last is shorter."""
    options, names, _ = FAMILIES[env_id]
    log = weekly(history + scored, names)
    parts = {"history": log[:history].copy(), "demand_log": log[history:].copy()}
    return options | parts | {"episode_by": 10}


def seen_demand(env, steps):
    """The demand in an episode's observations, in the user's units."""
    base = env.unwrapped
    unit = getattr(base.problem, FAMILIES[env.spec.id][2])
    return np.array([step.obs[base.layout["demand"]] * unit for step in steps[:-1]])
