"""Small synthetic logs for ChanceRAP, and a way to play them."""

import numpy as np
import pandas as pd


def make_log(lengths, seed):
    """Return days of requests with one or two schemes. Their labels start anew each day."""
    rng, rows = np.random.default_rng(seed), []
    for day, length in enumerate(lengths):
        for request in range(length):
            for scheme in ("slow", "fast")[: 2 if request % 3 == 0 else 1]:
                kind, estimate, ram = rng.choice(["a", "b"]), rng.uniform(1, 5), rng.uniform(1, 3)
                rows.append(
                    {
                        "day": f"day {seed}-{day}",
                        "request": f"job {request}",
                        "scheme": scheme,
                        "revenue": rng.uniform(5, 50),
                        "type": kind,
                        "cpu_estimate": estimate,
                        "cpu_actual": estimate * rng.uniform(0.2, 1 if kind == "a" else 2),
                        "ram_mean": ram,
                        "ram_std": ram / 4,
                        "ram_actual": ram * rng.uniform(0.6, 1.4),
                    }
                )
    return pd.DataFrame(rows)


HISTORY, DATA = make_log([20, 26, 18, 22, 24], seed=1), make_log([25, 14, 30], seed=2)
LOG = {"history": HISTORY, "episode_by": "day", "capacity": {"cpu": 25, "ram": 22}}


def play(env, agent, seed, options=None):
    """Return each step's observation, mask, action and following info."""
    agent.reset(seed=seed)
    obs, info = env.reset(seed=seed, options=options)
    steps, over = [], False
    while not over:
        seen = obs.tolist(), info["action_mask"].tolist(), agent.act(obs, info)
        obs, _, over, _, info = env.step(seen[-1])
        steps.append((*seen, info))
    return steps
