"""The model of ChanceRAP through which the sampling agents draw and solve scenarios."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np

from chancegym.baselines.rap.pricing import Pricing
from chancegym.baselines.sampling.factory import sampling_agents
from chancegym.baselines.sampling.protocol import SamplingModel, Solution
from chancegym.core.arrays import Floats, Info, Observation
from chancegym.core.errors import OptionError
from chancegym.core.options import choice, refuse
from chancegym.envs.rap.arrivals import sample_requests
from chancegym.envs.rap.building import make_problem
from chancegym.envs.rap.observation import request_scale
from chancegym.envs.rap.problem import OPTIONS, Problem
from chancegym.envs.rap.requests import Requests

# The pool is replaced after this share of the requests left, as prices move faster near the end.
_LIFE = 0.1


class Prices(NamedTuple):
    """A scenario's prices for mean use and then variance, and each allowed action's regret."""

    prices: Floats
    regrets: Floats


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
        self._sampled_problem = (
            self._problem if sampler is None else _sampled_problem(sampler, self._problem)
        )
        self._scale = request_scale(self._problem)
        self.reset()

    def reset(self) -> None:
        self._pricing.reset()
        self._expiry = self._problem.n_requests

    def observe(self, obs: Observation, info: Info) -> list[int]:
        problem = self._problem
        self._obs, self._left = obs, self._pricing.requests_left(obs)
        self._request = self._requests(obs[None, : len(self._scale)].astype(np.float64))
        self._solved: tuple[Requests, Solution] | None = None
        revenue, use = _by_action(self._request, problem.first_scheme)
        allowed = np.flatnonzero(info["action_mask"])
        allowed = allowed[np.argsort(-revenue[allowed], kind="stable")]
        self._revenue, self._use = revenue[allowed], use[allowed]
        self._actions: list[int] = allowed.tolist()
        return self._actions

    def sample(self, rng: np.random.Generator, horizon: int | None) -> Requests:
        """Draw at most `horizon` requests, at times spread evenly over the rest of the episode."""
        to_come = max(self._left - 1, 0)
        size = to_come if horizon is None else min(horizon, to_come)
        times = self._problem.n_requests - to_come + np.arange(size) * to_come // max(size, 1)
        return sample_requests(
            self._sampled_problem, np.uint64(rng.bit_generator.random_raw()), times
        )

    def solve(self, scenario: Requests) -> Solution:
        # Actions are comparable on a scenario only at the same prices, so it is solved once.
        if self._solved is None or self._solved[0] is not scenario:
            self._solved = scenario, self._solve(scenario)
        return self._solved[1]

    def _solve(self, scenario: Requests) -> Solution:
        problem = self._problem
        shape = problem.n_schemes, problem.n_resources
        if (
            not isinstance(scenario, Requests)
            or (scenario.n_schemes, scenario.n_resources) != shape
        ):
            raise OptionError(f"a sampler must return Requests with (schemes, resources) = {shape}")
        if not len(scenario):
            return self._at_prices(self._revenue[0], np.zeros(2 * problem.n_resources))
        sample = self._requests(np.concatenate([self._request.rows, scenario.rows * self._scale]))
        self._pricing.fit(sample, self._obs)
        return self._at_prices(self._expected_revenue(sample), self._pricing.prices.ravel())

    def _expected_revenue(self, sample: Requests) -> float:
        """Return what the requests left earn at the fitted prices, if they are like `sample`."""
        per_use, per_variance = self._pricing.prices
        gains = sample.revenue - sample.mean @ per_use - sample.std**2 @ per_variance
        gains[sample.offered == 0] = -np.inf
        best = np.arange(len(sample)), gains.argmax(axis=1)
        taken = (gains[best] > 0) | self._problem.must_assign
        return float(sample.revenue[best] @ taken) * self._left / len(sample)

    def regrets(self, solution: Solution, actions: Sequence[int]) -> Floats:
        regrets: Floats = solution.plan.regrets
        if actions is self._actions:
            return regrets
        return regrets[[self._actions.index(action) for action in actions]]

    def advance(self, solution: Solution, taken: int) -> Solution | None:
        if self._left <= self._expiry:
            return None
        return self._at_prices(solution.value, solution.plan.prices)

    def solves_due(self, budget: int, pool: Sequence[Solution]) -> int:
        if pool:
            return 0
        self._expiry = int((1 - _LIFE) * self._left)
        return budget

    def _at_prices(self, value: float, prices: Floats) -> Solution:
        gains = self._revenue - self._use @ prices
        best = gains.argmax()
        return Solution(value, self._actions[best], Prices(prices, gains[best] - gains))

    def _requests(self, rows: Floats) -> Requests:
        return Requests(rows, self._problem.n_schemes, self._problem.n_resources)


def _by_action(request: Requests, first_scheme: int) -> tuple[Floats, Floats]:
    """Return each action's revenue, and its mean use and variance; all are 0 for rejection."""
    n_actions, m = first_scheme + request.n_schemes, request.n_resources
    revenue, use = np.zeros(n_actions), np.zeros((n_actions, 2 * m))
    revenue[first_scheme:] = request.revenue[0]
    use[first_scheme:, :m] = request.mean[0]
    use[first_scheme:, m:] = request.std[0] ** 2
    return revenue, use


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
