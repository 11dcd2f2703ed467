"""Any agent behind the shield, which is what `shield=true` gives."""

from collections.abc import Sequence
from typing import Any

import gymnasium as gym

from chancegym.baselines.batching import batch_methods
from chancegym.core.aliases import BATCH_METHODS, FormerBatchMethods
from chancegym.core.arrays import Info, Observation
from chancegym.core.registry import Agent
from chancegym.wrappers.shielding import ActionFilter


class Shielded:
    """An agent whose actions are corrected as by the `Shield` wrapper.

    Its other attributes are those of the agent inside.
    """

    def __init__(self, agent: Agent, env: gym.Env[Any, Any]) -> None:
        self._agent, self._filter = agent, ActionFilter(env, "shield=true")

    def __getattr__(self, name: str) -> Any:
        # The agent's own batched methods would pass the shield by.
        if name.startswith("_") or any(name in pair for pair in BATCH_METHODS):
            raise AttributeError(name)
        return getattr(self._agent, name)

    def reset(self, seed: int | None = None) -> None:
        self._agent.reset(seed=seed)

    def act(self, obs: Observation, info: Info) -> Any:
        seen = self._filter.remember(obs, info)
        return self._filter.one(seen, self._agent.act(obs, info))[0]


class ShieldedBatch(Shielded, FormerBatchMethods):
    """The same, for an agent that also plays a vector environment."""

    def reset_batch(self, seeds: Sequence[int]) -> None:
        batch_methods(self._agent).reset(seeds)  # type: ignore[union-attr]

    def act_batch(self, obs: Observation, info: Info) -> Any:
        seen = self._filter.remember(obs, info)
        actions = batch_methods(self._agent).act(obs, info)  # type: ignore[union-attr]
        return self._filter.batch(seen, actions)[0]


def shielded(agent: Agent, env: gym.Env[Any, Any]) -> Agent:
    """Return `agent` behind the shield of `env`. Raises OptionError if that has none."""
    if isinstance(agent, Shielded):
        return agent
    return (ShieldedBatch if batch_methods(agent) else Shielded)(agent, env)
