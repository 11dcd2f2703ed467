"""An episode's totals: the one place where rewards and info keys are summed."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from chancegym.core.arrays import Info, Mask
from chancegym.core.registry import Family, Metric
from chancegym.evaluation.records import Overruns

#: The totals that every episode has. An environment that lacks such an info key gets 0.
ALWAYS_TOTALLED = ("reward", "chance_penalty", "cost")


class EpisodeTotals:
    """Running totals of one episode, or of a batch that started together, in constant memory.

    In a batch, read an episode's totals on the step that ends it: later steps belong to the next.

    Args:
        family: It names the metrics, and says whether constraints apply at each step.
        confidence: The chance constraints' confidence, for the overruns that were promised.

    Attributes:
        reward: The reward so far: a float, or an array of shape (num_envs,).
        steps: How many steps were added.
    """

    def __init__(self, family: Family, confidence: Any = None) -> None:
        self._metrics: Mapping[str, Metric] = {
            "chance_penalty": Metric("chance_penalty", family.chance_penalty),
            "cost": Metric("cost"),
            **family.metrics,
        }
        summed = [metric.key for metric in self._metrics.values() if metric.over != "last"]
        self._sums: dict[str, Any] = dict.fromkeys(summed, 0.0)
        self._last_info: Info = {}
        self._each_step = family.chance_penalty != "last"
        self._risk = None if confidence is None else 1.0 - np.asarray(confidence, float)
        # For each constraint: its summed violation, how often it failed, and how often it applied.
        self._violation: Any = 0.0
        self._failed: Any = 0
        self._counted: Any = None
        self.reward: Any = 0.0
        self.steps = 0

    def add(self, reward: Any, info: Info) -> None:
        """Count a step of a single or a vector environment."""
        self.reward += reward
        self.steps += 1
        self._last_info = info
        for key in self._sums:
            self._sums[key] += info.get(key, 0.0)
        if self._each_step and isinstance(violation := info.get("violation"), np.ndarray | float):
            self._violation = self._violation + violation
        if "overrun" in info and (overrun := np.asarray(info["overrun"])).dtype == bool:
            self._count(overrun, info)

    def _count(self, overrun: Mask, info: Info) -> None:
        applies = np.broadcast_to(info.get("at_risk", True), overrun.shape)
        if "_overrun" in info:  # in a batch, which episodes reported one at this step
            applies = (applies.T & info["_overrun"]).T
        self._failed = self._failed + (overrun & applies)
        self._counted = applies + (0 if self._counted is None else self._counted)

    def violated(self, index: int | None = None) -> bool:
        """Return whether `info["violation"]` was above 0 at a step where constraints apply."""
        violation = self._violation if self._each_step else self._last_info.get("violation")
        if not isinstance(violation, np.ndarray | float):
            return False
        return bool(np.any(_of_episode(violation, index) > 0))

    def overruns(self, index: int | None = None) -> Overruns | None:
        """Return how many constraints really failed; None if the environment has no actual use."""
        if self._counted is None:
            return None
        failed, counted = _of_episode(self._failed, index), _of_episode(self._counted, index)
        promised = None if self._risk is None else float(np.sum(counted * self._risk))
        return Overruns(int(failed.sum()), int(counted.sum()), promised)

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
        return {name: float(_of_episode(value, index)) for name, value in totals.items()}


def _of_episode(value: Any, index: int | None) -> Any:
    return value if index is None or np.ndim(value) == 0 else value[index]
