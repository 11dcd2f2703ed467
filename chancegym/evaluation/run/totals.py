"""An episode's totals: the one place where rewards and info keys are summed."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from chancegym.core.arrays import Info
from chancegym.core.registry import Family, Metric

#: The totals that every episode has. An environment that lacks such an info key gets 0.
ALWAYS_TOTALLED = ("reward", "chance_penalty", "cost")


class EpisodeTotals:
    """Running totals of one episode, or of a batch that started together, in constant memory.

    In a batch, read an episode's totals on the step that ends it: later steps belong to the next.

    Attributes:
        reward: The reward so far: a float, or an array of shape (num_envs,).
        steps: How many steps were added.
    """

    def __init__(self, family: Family) -> None:
        self._metrics: Mapping[str, Metric] = {
            "chance_penalty": Metric("chance_penalty", family.chance_penalty),
            "cost": Metric("cost"),
            **family.metrics,
        }
        summed = [metric.key for metric in self._metrics.values() if metric.over != "last"]
        self._sums: dict[str, Any] = dict.fromkeys(summed, 0.0)
        self._last_info: Info = {}
        self.reward: Any = 0.0
        self.steps = 0

    def add(self, reward: Any, info: Info) -> None:
        """Count a step of a single or a vector environment."""
        self.reward += reward
        self.steps += 1
        self._last_info = info
        for key in self._sums:
            self._sums[key] += info.get(key, 0.0)

    def read(self, index: int | None = None) -> dict[str, float]:
        """Return the reward, chance penalty, cost and family's metrics so far, by name.

        Args:
            index: Which episode of a batch; None for a single environment.
        """
        totals = {"reward": self.reward}
        for name, metric in self._metrics.items():
            if metric.over == "last":
                absent = 0.0 if name in ALWAYS_TOTALLED else math.nan
                totals[name] = self._last_info.get(metric.key, absent)
            else:
                totals[name] = self._sums[metric.key] / (self.steps if metric.over == "mean" else 1)
        return {
            name: float(value if index is None or np.ndim(value) == 0 else value[index])
            for name, value in totals.items()
        }
