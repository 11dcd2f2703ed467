"""An environment whose real risk is known: a load that the model takes for narrower than it is."""

from statistics import NormalDist
from types import SimpleNamespace

import gymnasium as gym
import numpy as np

import chancegym

ID = "Kiln-v0"
NOMINAL = NormalDist().inv_cdf(0.95)


class Kiln(gym.Env):
    """One step. The agent leaves a margin, earns 10 less that, and overruns if the noise passes it.

    The model's noise is standard normal, and the real one has `spread`. With `log`, episodes are
    those of a log of that length, after a history of `past` episodes with `past_spread`.
    """

    reset_options = ("safety_shift",)

    def __init__(self, spread=1.0, log=None, past=0, past_spread=None, split="data", bound=None):
        self.observation_space = gym.spaces.Box(0.0, 100.0, (1,))
        self.action_space = gym.spaces.Box(0.0, 100.0, (1,))
        self.problem = SimpleNamespace(confidence=np.array([0.95]), safety=np.array([NOMINAL]))
        self.in_history = split == "history"
        self.spread = past_spread if self.in_history and past_spread else spread
        self.bound = bound
        labels = [f"week {i}" for i in range(past if self.in_history else log or 0)]
        self.backtest = SimpleNamespace(labels=labels, n_history=past, split=split) if log else None

    def reset(self, *, seed=None, options=None):
        self.noise = self.spread * np.random.default_rng([self.in_history, seed]).normal()
        self.factor = max(NOMINAL + (options or {}).get("safety_shift", 0.0), 0.0)
        return np.float32([self.factor]), {}

    def describe_action(self, action):
        return {"shelf": "=top"}

    def step(self, action):
        margin = float(action[0])
        info = {
            "violation": np.array([max(self.factor - margin - 1e-6, 0.0)]),
            "chance_penalty": 0.0,
            "overrun": np.array([self.noise > margin]),
        }
        return np.float32([0]), 10 - margin, True, False, info


def exact(obs, info):
    return obs


def leaving(margin):
    return lambda obs, info: np.float32([margin])


def register():
    family = chancegym.Family(bound=lambda env: env.bound or chancegym.Bound(10, "hindsight"))
    chancegym.register(ID, Kiln, family, checked=False)
