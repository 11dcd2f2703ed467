"""Agents that see the whole list, solve it once, and follow their plan."""

from abc import ABC, abstractmethod
from dataclasses import replace
from typing import Any

import gymnasium as gym
import numpy as np

from chancegym.baselines.packing.bound import check_limits, instance_of
from chancegym.core import options
from chancegym.core.arrays import Info, Ints, Observation
from chancegym.core.chance import make_ambiguity
from chancegym.core.errors import NotApplicableError
from chancegym.core.extras import require
from chancegym.core.rng import agent_key
from chancegym.envs.packing.arrivals import Episode
from chancegym.envs.packing.items import MAX_NUMBERS
from chancegym.envs.packing.lengths import draw_lengths
from chancegym.envs.packing.problem import Problem
from chancegym.solvers.packing import METHODS, Instance, Solution, solve, solve_sample_average
from chancegym.solvers.packing.branch_and_cut import MAX_SCENARIOS
from chancegym.solvers.packing.heuristic import least_overfull


class _Planner(ABC):
    """Solves the whole list at the first step, and follows that plan.

    If the solver finds no plan, the agent follows the least overfull one of a local search.

    Attributes:
        solution: What the solver returned for this episode; None before the first step.
    """

    def __init__(
        self, env: gym.Env[Any, Any], node_limit: int | None, time_limit: float | None
    ) -> None:
        self._problem: Problem = env.get_wrapper_attr("problem")
        if self._problem.reveal != "all":
            raise NotApplicableError('this agent plans the whole list; it needs reveal="all"')
        require("pyscipopt", "packing")
        self._problem_at = env.get_wrapper_attr("problem_at")
        self._given_limits = node_limit, time_limit
        self._limits = check_limits(self._problem, *self._given_limits)
        self.reset()

    def reset(self, seed: int | None = None) -> None:
        self._key = agent_key(seed)
        self.solution: Solution | None = None

    def act(self, obs: Observation, info: Info) -> int:
        item = np.count_nonzero(info["assignment"] >= 0)
        if self.solution is None or item == 0:
            self._problem = self._problem_at(info)
            self._limits = check_limits(self._problem, *self._given_limits)
            listed = slice(self._problem.n_items)
            types, costs = info["item_types"][listed], info["assignment_cost"][:, listed]
            episode = Episode(info["capacity"], types, costs)
            instance = instance_of(self._problem, episode)
            self.solution = self._solve(instance, episode.types)
            found = self.solution.assignment
            self._plan = least_overfull(instance) if found is None else found
        return int(self._plan[item])

    def statistics(self) -> dict[str, float]:
        """The size of this episode's tree, and whether the plan is its model's proven optimum."""
        if self.solution is None:
            return {}
        return {"nodes": self.solution.nodes, "proven": float(self.solution.status == "optimal")}

    @abstractmethod
    def _solve(self, instance: Instance, types: Ints) -> Solution: ...


class BranchAndCut(_Planner):
    """The cheapest plan that keeps every chance constraint; needs reveal="all".

    Args:
        env: A ChanceBinPacking environment.
        method: One of `chancegym.solvers.packing.METHODS`.
        node_limit: The most nodes. Without either limit, it is as for the bound.
        time_limit: The most seconds.

    Raises:
        NotApplicableError: If the environment shows one item at a time.
        MissingExtraError: Without the `packing` extra.
    """

    def __init__(
        self,
        env: gym.Env[Any, Any],
        *,
        method: str = "segments",
        node_limit: int | None = None,
        time_limit: float | None = None,
    ) -> None:
        self._method = options.choice("method", method, METHODS)
        super().__init__(env, node_limit, time_limit)

    def _solve(self, instance: Instance, types: Ints) -> Solution:
        return solve(
            instance, self._method, node_limit=self._limits.nodes, time_limit=self._limits.seconds
        )


class SampleAverage(_Planner):
    """The cheapest plan that fits in enough Gaussian scenarios; needs reveal="all".

    This is the sample-average approximation on `scenarios` draws of the lengths. The other
    arguments and the errors are those of `BranchAndCut`.
    """

    def __init__(
        self,
        env: gym.Env[Any, Any],
        *,
        scenarios: int = 200,
        node_limit: int | None = None,
        time_limit: float | None = None,
    ) -> None:
        super().__init__(env, node_limit, time_limit)
        most = min(MAX_SCENARIOS, MAX_NUMBERS // (self._problem.n_bins * self._problem.n_items))
        self._count = options.integer("scenarios", scenarios, 1, most)

    def _solve(self, instance: Instance, types: Ints) -> Solution:
        # A safety shift moves the Gaussian factor, and with it the share of scenarios that fit.
        gaussian = make_ambiguity("gaussian")
        believed = replace(self._problem, noise="gaussian", true_moments=None, ambiguity=gaussian)
        scenarios = draw_lengths(believed, types, self._key, self._count)
        return solve_sample_average(
            instance,
            scenarios,
            believed.aimed_confidence,
            node_limit=self._limits.nodes,
            time_limit=self._limits.seconds,
        )
