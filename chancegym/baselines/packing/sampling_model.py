"""ChanceBinPacking for the sampling agents: a future is the items still to come, with costs."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np

from chancegym.baselines.sampling.protocol import SamplingModel, Solution
from chancegym.core.arrays import Floats, Info, Ints, Mask, Observation
from chancegym.envs.packing.problem import Problem
from chancegym.solvers.packing.heuristic import SearchData, search

# The penalty for overloading a bin by its whole capacity, in units of `Problem.typical_cost`.
_OVERLOAD_PRICE = 1e4
# A length of this many capacities forbids a bin, and would swamp the search's running totals.
_FORBIDDING = 100.0


class FutureItems(NamedTuple):
    """The types of the items after the waiting one, and their costs by bin and item."""

    types: Ints
    assignment_cost: Floats


class PackingModel(SamplingModel):
    """Each future is packed by local search, around the items already placed."""

    def __init__(self, env: gym.Env[Any, Any]) -> None:
        self._problem: Problem = env.get_wrapper_attr("problem")
        self._problem_at = env.get_wrapper_attr("problem_at")
        self._episode: tuple[Any, Any] = (None, None)

    def observe(self, obs: Observation, info: Info) -> Sequence[int]:
        self._info = info
        if (episode := (info.get("episode_index"), info.get("safety_shift"))) != self._episode:
            self._problem, self._episode = self._problem_at(info), episode
        self._time = time = int(np.count_nonzero(info["assignment"] >= 0))
        self._cost = info["assignment_cost"][:, time if self._problem.reveal == "all" else 0]
        self._opening_cost = self._problem.opening_cost_at(info["capacity"]).copy()
        self._opening_cost[info["assignment"][:time]] = 0.0
        by_price = np.argsort(self._cost + self._opening_cost, kind="stable")
        return [bin_ for bin_ in by_price.tolist() if info["action_mask"][bin_]]

    def sample(self, rng: np.random.Generator, horizon: int | None) -> FutureItems:
        problem, items, start = self._problem, self._problem.items, self._time + 1
        left = problem.n_items - start
        count = left if horizon is None else min(horizon, left)
        if problem.reveal == "all":
            # The list is known, so a horizon of 0 leaves nothing out.
            later = slice(start, problem.n_items)
            return FutureItems(
                self._info["item_types"][later], self._info["assignment_cost"][:, later]
            )
        if problem.order in ("resample", "log"):
            # A log's first episode has no past but its own.
            past = items.listed if len(items.listed) else self._info["item_types"][:start]
            types = rng.choice(past, count)
        else:
            listed = items.listed[: problem.n_items] if problem.order == "file" else items.listed
            unseen = np.bincount(listed, minlength=items.n_types)
            np.subtract.at(unseen, self._info["item_types"][:start], 1)
            types = rng.permutation(np.repeat(np.arange(items.n_types), unseen))[:count]
        return FutureItems(types, problem.costs_of(types, rng.random((problem.n_bins, count))))

    def solve(self, scenario: FutureItems) -> Solution:
        return self._pack(scenario, self._info["action_mask"])

    def forced_value(self, scenario: FutureItems, action: int) -> float:
        return self._pack(scenario, np.arange(self._problem.n_bins) == action).value

    def _usable(self, types: Ints) -> Mask:
        """Return the eligible bins, less those that a huge length forbids if others are left."""
        items = self._problem.items
        eligible, length = items.eligible[:, types], items.mean[:, types] + items.std[:, types]
        usable = eligible & (length <= _FORBIDDING * self._info["capacity"][:, None])
        return np.where(usable.any(axis=0), usable, eligible)

    def _pack(self, future: FutureItems, allowed: Mask) -> Solution:
        """Pack everything, with the waiting item in one of the `allowed` bins."""
        problem, items, time = self._problem, self._problem.items, self._time
        types = np.concatenate([self._info["item_types"][: time + 1], future.types])
        costs = np.zeros((problem.n_bins, len(types)))
        costs[:, time] = np.where(allowed, self._cost, np.inf)
        costs[:, time + 1 :] = np.where(self._usable(future.types), future.assignment_cost, np.inf)
        data = SearchData.scaled(
            self._info["capacity"],
            problem.safety,
            (items.mean[:, types], items.std[:, types], items.covariance_of(types)),
            (self._opening_cost, costs),
        )
        assignment, cost, excess = search(data, self._info["assignment"][: len(types)].copy(), 0)
        value = -cost - _OVERLOAD_PRICE * problem.typical_cost * excess
        return Solution(value, int(assignment[time]))
