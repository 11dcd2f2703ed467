"""Validation episodes: fixed episodes, on seeds that neither training nor `compare` uses."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np
from gymnasium.vector import VectorEnv

from chancegym.core.arrays import Floats, Info, Mask, Observation
from chancegym.core.registry import Agent, Family
from chancegym.core.rng import FIRST_TRAINING_SEED
from chancegym.evaluation.run.totals import EpisodeTotals
from chancegym.training.record import Score

#: Rounds have 32-bit seeds above `FIRST_TRAINING_SEED`, so validation starts well beyond them.
FIRST_VALIDATION_SEED = FIRST_TRAINING_SEED + 2**40
#: A validation episode is cut off here, so that an endless environment can be trained on too.
MAX_VALIDATION_STEPS = 20_000

#: From a vector environment's observations and info to its actions.
BatchPolicy = Callable[[Observation, Info], Any]


class Transition(NamedTuple):
    """A step of a vector environment.

    `active` marks the environments that are still in their first episode, and `last` those whose
    first episode this step ends or cuts off.
    """

    obs: Observation
    reward: Floats
    next_obs: Observation
    terminated: Mask
    info: Info
    active: Mask
    last: Mask


def validation_rollout(
    envs: VectorEnv, policy: BatchPolicy, seed: Any = FIRST_VALIDATION_SEED
) -> Iterator[Transition]:
    """Run one validation episode in each environment of a batch, or those of other seeds."""
    obs, info = envs.reset(seed=seed)
    active = np.ones(envs.num_envs, np.bool_)
    for step in range(1, MAX_VALIDATION_STEPS + 1):
        if "action_mask" not in info and _has_mask_method(envs):
            masks = envs.unwrapped.call("action_masks")  # type: ignore[attr-defined]
            info = {**info, "action_mask": np.array(masks)}
        next_obs, reward, terminated, truncated, info = envs.step(policy(obs, info))
        last = active & (terminated | truncated | (step == MAX_VALIDATION_STEPS))
        yield Transition(obs, reward, next_obs, terminated, info, active, last)
        obs, active = next_obs, active & ~last
        if not active.any():
            return


def score_rollout(rollout: Iterable[Transition], family: Family) -> Score:
    """Return the mean score of a rollout's episodes."""
    totals, episodes = _new_totals(family), {}
    for step in rollout:
        totals.add(np.asarray(step.reward, float), step.info)
        for index in np.flatnonzero(step.last).tolist():
            episodes[index] = totals.read(index)
    return _mean_score([episodes[index] for index in sorted(episodes)])


def score_agent(env: gym.Env[Any, Any], agent: Agent, n_episodes: int, family: Family) -> Score:
    """Score any agent on the episodes of `validation_rollout`, one after another."""
    episodes = []
    for seed in range(FIRST_VALIDATION_SEED, FIRST_VALIDATION_SEED + n_episodes):
        obs, info = env.reset(seed=seed)
        agent.reset(seed=seed)
        totals = _new_totals(family)
        for _ in range(MAX_VALIDATION_STEPS):
            obs, reward, terminated, truncated, info = env.step(agent.act(obs, info))
            totals.add(float(reward), info)
            if terminated or truncated:
                break
        episodes.append(totals.read())
    return _mean_score(episodes)


def _new_totals(family: Family) -> EpisodeTotals:
    return EpisodeTotals(replace(family, metrics={}))


def _mean_score(episodes: Sequence[dict[str, float]]) -> Score:
    means = {key: float(np.mean([totals[key] for totals in episodes])) for key in episodes[0]}
    return Score(means["reward"], means["chance_penalty"], means["cost"])


def _has_mask_method(envs: VectorEnv) -> bool:
    singles = getattr(envs.unwrapped, "envs", None)
    discrete = isinstance(envs.single_action_space, gym.spaces.Discrete)
    return bool(discrete and singles and singles[0].has_wrapper_attr("action_masks"))
