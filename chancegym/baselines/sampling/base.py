"""What the sampling agents share: the step, the budget and the source of futures."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any

import numpy as np

from chancegym.baselines.sampling.protocol import (
    Action,
    Sampler,
    SamplingModel,
    Scenario,
    require_method,
)
from chancegym.core import options
from chancegym.core.arrays import Floats, Info, Observation
from chancegym.core.rng import agent_generator

MAX_SOLVES = 1_000_000
MAX_HORIZON = 10_000_000


class SamplingAgent(ABC):
    """The generic online algorithm (Bent and Van Hentenryck 2004, figure 1).

    `Expectation` documents the arguments.

    Attributes:
        solves: The offline solves used since `reset`.
        samples_problem: Whether it samples the problem's own distribution, not a `sampler`.
        sampled_table: The table that its `sampler` draws from, if any. With these two, `compare`
            tells whether the agent is scored in-sample.
    """

    sampled_table: Any = None

    def __init__(
        self,
        model: SamplingModel,
        *,
        budget: int = 10,
        horizon: int | None = None,
        sampler: Sampler | None = None,
        least_commitment: bool = False,
    ) -> None:
        self.model = model
        self.budget = options.integer("budget", budget, 1, MAX_SOLVES)
        if horizon is not None:
            horizon = options.integer("horizon", horizon, 0, MAX_HORIZON)
        self.horizon = horizon
        if sampler is not None and not callable(sampler):
            raise options.refuse("sampler", sampler, "it must be a function of (obs, rng, horizon)")
        self._sampler, self.samples_problem = sampler, sampler is None and horizon != 0
        self._least_commitment = options.flag("least_commitment", least_commitment)
        if self._least_commitment:
            require_method(model, "wait", "least_commitment")
        self.reset()

    def reset(self, seed: int | None = None) -> None:
        """Start an episode. `seed` fixes the agent's samples, which differ from the episode's."""
        self._rng = agent_generator(seed)
        self.solves = 0
        self.model.reset()

    def act(self, obs: Observation, info: Info) -> Action:
        """Return this step's action, given one environment's observation and info."""
        self._obs = obs
        actions = self.model.observe(obs, info)
        if self._least_commitment:
            wait = self.model.wait()
            if wait is not None and wait not in actions:
                actions = [*actions, wait]
        return self._choose(actions)

    def statistics(self) -> dict[str, float]:
        """This episode's counters, which `compare` reports."""
        return {"solves": self.solves}

    @abstractmethod
    def _choose(self, actions: Sequence[Action]) -> Action:
        """Return one of `actions`, which come in order of decreasing immediate reward."""

    def _sample(self) -> Scenario:
        if self._sampler is None:
            return self.model.sample(self._rng, self.horizon)
        return self._sampler(self._obs, self._rng, self.horizon)

    def _best_on_average(self, actions: Sequence[Action]) -> Action:
        if min(len(actions), self.budget) == 1:
            return actions[0]
        return actions[first_best(self._forced_values(actions).sum(axis=0))]

    def _forced_values(self, actions: Sequence[Action]) -> Floats:
        """Spend the budget on a table of values, a row per scenario and a column per action.

        With fewer solves than actions, it has one row, and columns for the first actions only.
        """
        actions = actions[: self.budget]
        values = np.empty((self.budget // len(actions), len(actions)))
        for row in values:
            scenario = self._sample()
            row[:] = [self.model.forced_value(scenario, action) for action in actions]
        self.solves += values.size
        # A scenario that no action can solve says nothing about which is better.
        return values[values.max(axis=1) > -np.inf]


def first_best(scores: Sequence[float] | Floats) -> int:
    """Return the index of the first highest score; scores within rounding error are tied."""
    best = max(scores)
    threshold = best - 1e-12 * abs(best)
    return next((i for i, score in enumerate(scores) if score >= threshold), 0)
