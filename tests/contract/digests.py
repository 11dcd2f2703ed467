"""Digests of each preset's spaces and seeded episodes. Running this module adds missing ones."""

import hashlib
import json
from pathlib import Path

import gymnasium as gym
import numpy as np

from tests.contract.suite import PRESETS
from tests.rollouts import play_randomly

STORED = Path(__file__).with_name("digests.json")


def digest(env_id, preset):
    """What is discrete is hashed. Floats are kept as weighted sums, to be compared with a
    tolerance, since the last bits of a logarithm differ between platforms."""
    env = gym.make(env_id, preset=preset)
    space, layout = env.observation_space, env.unwrapped.layout
    exact = [repr(env.action_space), repr(layout), space.low.tolist(), space.high.tolist()]
    sums = {}
    for seed in (0, 1):
        steps = play_randomly(env, seed, masked=bool(seed))
        exact += [[step.info.get("action_mask", np.empty(0)).tolist() for step in steps]]
        columns = {"obs": [s.obs for s in steps], "reward": [s.reward for s in steps]}
        for key in ("cost", "chance_penalty", "satisfaction_prob", "violation"):
            columns[key] = [step.info[key] for step in steps]
        # An overrun that every step reports follows from the observations, which are held already.
        final_only = "overrun" not in steps[0].info
        columns["overrun"] = steps[-1].info.get("overrun", []) if final_only else []
        for name, values in columns.items():
            flat = np.ravel(values).astype(float)
            sums[f"{name} {seed}"] = float(f"{flat @ (2 + np.sin(np.arange(len(flat)))):.12g}")
    return {"exact": hashlib.sha256(repr(exact).encode()).hexdigest()[:16], **sums}


if __name__ == "__main__":
    stored = json.loads(STORED.read_text()) if STORED.exists() else {}
    for env_id, preset in PRESETS:
        if preset not in stored.setdefault(env_id, {}):
            stored[env_id][preset] = digest(env_id, preset)
    STORED.write_text(json.dumps(stored, indent=1) + "\n")
