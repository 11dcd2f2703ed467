"""The layout's names point at the right numbers, on problems small enough to work out by hand."""

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest

from tests.contract.suite import IDS


def table(header, *rows):
    return pd.DataFrame(rows, columns=header.split())


# By id: the options, and fields of the first observation as the environment's page defines them.
KNOWN = {
    "ChanceRAP-v0": (
        {
            "data": table(
                "request revenue cpu_mean cpu_std disk_mean disk_std",
                ("a", 50, 10, 1, 60, 8),
                ("a", 80, 20, 2, 80, 6),
                ("b", 60, 30, 3, 10, 1),
            ),
            "capacity": {"cpu": 200, "disk": 400},
            "revenue_scale": 100,
        },
        {
            "revenue": [0.5, 0.8],
            "mean": [[0.1, 0.3], [0.2, 0.4]],
            "std": [[0.01, 0.04], [0.02, 0.03]],
            "offered": [1, 1],
            "remaining": 1,
            "used_mean": [0, 0],
            "room": [1, 1],
        },
    ),
    "NetworkUtility-v0": (
        {"preset": "diamond", "weights": [1, 2, 4], "start": 0},
        {"occupied": [0, 0, 0], "weight": [0.25, 0.5, 1], "cycle": [0, 1], "remaining": 1},
    ),
    "MarkovBandit-v0": ({"initial": [0.5, 0.2, 0.3]}, {"shares": [0.5, 0.2, 0.3], "remaining": 1}),
    "Inventory-v0": (
        {"sigma": 0, "season": [1, 3]},
        {"stock": [0] * 3, "demand": [0.5] * 4, "forecast": [1.5] * 4, "cycle": [0, 1]},
    ),
    "PacketScheduling-v0": (
        {
            "data": table("time class weight", (0, "voice", 4), (1, "bulk", 1)),
            "lifetime": 2,
        },
        {"queue": [[0, 0, 1], [0, 0, 0]], "weight": [1, 0.25], "remaining": 1},
    ),
    "NetworkRevenue-v0": (
        {
            "data": table("product legs fare demand", ("p", "b", 100, 50), ("q", "a", 400, 0)),
            "capacity": {"a": 5, "b": 10},
        },
        {"fare": 0.25, "legs": [0, 1], "seats_left": [1, 1], "product": [1, 0]},
    ),
    "ChanceBinPacking-v0": (
        {"data": table("mean std", (20, 5), (30, 1)), "capacity": [100, 200], "confidence": 0.8},
        # The safety factor is √(0.8 / 0.2) = 2.
        {
            "remaining": 1,
            "load": [0, 0],
            "eligible": [1, 1],
            "item_mean": [0.2, 0.1],
            "item_margin": [0.1, 0.05],
            "fill_after": [0.3, 0.15],
        },
    ),
    "DynamicRouting-v0": (
        {
            "data": table("name x y demand", ("depot", 0, 0, 0), ("shop", 3, 4, 2)),
            "dynamism": 0,
            "n_vehicles": 1,
        },
        # The longest leg is 5, and the idle vehicle has all of its room.
        {"remaining": 1, "request": 1, "expected": 0, "vehicles": [[0, 0, 1, 0, 0, 1, 0]]},
    ),
}


@pytest.mark.parametrize("env_id", IDS)
def test_each_field_holds_what_its_name_says(env_id):
    options, expected = KNOWN[env_id]
    env = gym.make(env_id, **options)
    obs, _ = env.reset(seed=0)
    layout = env.unwrapped.layout
    for name, value in expected.items():
        assert layout.split(obs)[name].squeeze() == pytest.approx(np.squeeze(value), abs=1e-6), name
        assert obs[layout[name]] == pytest.approx(np.ravel(value), abs=1e-6), name
