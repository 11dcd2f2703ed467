"""The model of ChanceRAP through which the sampling agents draw and solve scenarios."""

import operator
from collections.abc import Callable, Mapping, Sequence
from functools import cache, partial
from typing import Any

import gymnasium as gym
import numpy as np

from chancegym.baselines.rap.belief import Belief
from chancegym.baselines.rap.pricing import Pricing, in_user_units
from chancegym.baselines.sampling.factory import sampling_agents
from chancegym.baselines.sampling.protocol import SamplingModel, Solution
from chancegym.core.arrays import Floats, Info, Observation
from chancegym.core.errors import OptionError
from chancegym.core.options import choice, refuse
from chancegym.envs.rap.arrivals import sample_requests
from chancegym.envs.rap.building import make_problem
from chancegym.envs.rap.problem import OPTIONS, Problem
from chancegym.envs.rap.requests import Requests

# The pool is replaced after this share of the requests left, as prices move faster near the end.
_LIFE = 0.1


class RapModel(SamplingModel):
    """A scenario is a list of requests, and its solution is the prices of its relaxation.

    Only actions that the mask allows are considered, so the chance constraints are kept. An
    action's regret is its reduced cost, which is exact to first order.

    Args:
        sampler: Where scenarios come from, if not from the environment's own distribution: a
            preset's name, or a dict of options such as {"data": "last_year.csv"}.
    """

    def __init__(self, env: gym.Env[Any, Any], *, sampler: Any = None) -> None:
        self._pricing = Pricing(env)
        self._problem: Problem = self._pricing.problem
        self._sampler = None if sampler is None else _sampled_problem(sampler, self._problem)
        self.reset()

    @property
    def prices(self) -> Floats:
        """Each resource's price in the last scenario solved, in revenue per unit of mean use."""
        return in_user_units(self._pricing.prices[0], self._problem)

    def reset(self) -> None:
        self._started = False
        self._pooled: tuple[Floats, Sequence[Callable[[int], Solution]]] | None = None

    def observe(self, obs: Observation, info: Info) -> list[int]:
        pricing = self._pricing
        if not self._started:
            pricing.start(info)
            self._problem, self._started = pricing.problem, True
            self._expiry = self._problem.n_requests
            self._seen: list[Floats] | None = None if pricing.can_sample() else []
            infers = self._problem.has_hidden_state and self._sampler is None
            self._belief = Belief(self._problem) if infers else None
        self._obs, self._mask, self._left = obs, info["action_mask"], pricing.requests_left(obs)
        self._solved: tuple[Requests, Solution] | None = None
        if self._seen is not None:
            self._seen.append(obs[: len(pricing.scale)] / pricing.scale)
        if self._belief is not None and self._left:
            self._belief.record(obs, self._problem.n_requests - self._left)
        first = self._problem.first_scheme
        self._revenue = [0.0] * first + obs[: self._problem.n_schemes].tolist()
        allowed = [action for action, fits in enumerate(self._mask.tolist()) if fits]
        self._actions = sorted(allowed, key=self._revenue.__getitem__, reverse=True)
        return self._actions

    def sample(self, rng: np.random.Generator, horizon: int | None) -> Requests:
        """Draw at most `horizon` requests, at times spread evenly over the rest of the episode.

        The first episode of a log has no past, so its own requests so far are drawn from. A hidden
        state is inferred from the episode so far.
        """
        to_come = max(self._left - 1, 0)
        size = to_come if horizon is None else min(horizon, to_come)
        if self._sampler is None and self._seen is not None:
            rows = [self._seen[i] for i in rng.integers(len(self._seen), size=size)]
            return self._requests(np.reshape(rows, (size, len(self._pricing.scale))))
        problem = self._sampler or self._problem
        times = self._problem.n_requests - to_come + np.arange(size) * to_come // max(size, 1)
        times = times * problem.n_requests // self._problem.n_requests
        key = np.uint64(rng.bit_generator.random_raw())
        if self._belief is not None:
            return self._belief.sample(key, times)
        return sample_requests(problem, key, times)

    def solve(self, scenario: Requests) -> Solution:
        # Actions are comparable on a scenario only at the same prices, so it is solved once.
        if self._solved is None or self._solved[0] is not scenario:
            self._solved, self._pooled = (scenario, self._solve(scenario)), None
        return self._solved[1]

    def _solve(self, scenario: Requests) -> Solution:
        problem = self._problem
        shape = problem.n_schemes, problem.n_resources
        if (
            not isinstance(scenario, Requests)
            or (scenario.n_schemes, scenario.n_resources) != shape
        ):
            raise OptionError(f"a sampler must return Requests with (schemes, resources) = {shape}")
        pricing = self._pricing
        if not len(scenario):
            return self._at_prices(self._revenue[self._actions[0]], np.zeros_like(pricing.prices))
        rows = np.empty((1 + len(scenario), len(pricing.scale)))
        rows[0] = self._obs[: len(pricing.scale)]
        np.multiply(scenario.rows, pricing.scale, out=rows[1:])
        pricing.fit(self._requests(rows), self._obs)
        return self._at_prices(pricing.earnings, pricing.prices)

    def regrets(self, solution: Solution, actions: Sequence[int]) -> Floats:
        gains = self._pricing.gains(solution.plan, self._obs, self._mask)
        regrets: Floats = gains[solution.action] - gains[list(actions)]
        return regrets

    def advance(self, solution: Solution, taken: int) -> Solution | None:
        if self._left <= self._expiry:
            return None
        return self._at_prices(solution.value, solution.plan)

    def advance_pool(self, pool: Sequence[Solution], taken: int) -> list[Solution]:
        """Advance all in one compiled call. Between solves only their actions change."""
        if self._left <= self._expiry or not pool:
            return []
        if self._pooled is None:
            forms = [cache(partial(Solution, old.value, plan=old.plan)) for old in pool]
            self._pooled = np.array([old.plan for old in pool]), forms
        prices, with_action = self._pooled
        actions = self._pricing.best_actions(self._obs, self._mask, prices)
        return list(map(operator.call, with_action, actions))

    def solves_due(self, budget: int, pool: Sequence[Solution]) -> int:
        if pool:
            return 0
        self._expiry = int((1 - _LIFE) * self._left)
        return budget

    def _at_prices(self, value: float, prices: Floats) -> Solution:
        return Solution(value, self._pricing.best_action(self._obs, self._mask, prices), prices)

    def _requests(self, rows: Floats) -> Requests:
        return Requests(rows, self._problem.n_schemes, self._problem.n_resources)


def _sampled_problem(sampler: Any, problem: Problem) -> Problem:
    if isinstance(sampler, str):
        sampler = {"preset": choice("sampler", sampler, OPTIONS.presets)}
    if not isinstance(sampler, Mapping):
        raise refuse("sampler", sampler, "give a preset, a dict of options, or a function")
    sizes = {name: getattr(problem, name) for name in ("n_requests", "n_schemes", "n_resources")}
    table = {"order": "resample", "capacity": 1} if "data" in sampler else {}
    return make_problem({**table, **sampler, **sizes})


AGENTS = sampling_agents(
    RapModel,
    ["local-optimal", "expectation", "hedging", "consensus", "regret"],
    budget=10,
    horizon=500,
    pool=100,
)
