"""Episodes played beside training, on seeds that neither training nor `compare` uses."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np
from gymnasium.vector import VectorEnv

from chancegym.baselines.learned.network import Network
from chancegym.baselines.learned.recipe import Shaping
from chancegym.core.arrays import Floats, Info, Mask, Observation
from chancegym.core.registry import Agent, Over
from chancegym.core.rng import FIRST_TRAINING_SEED

#: Rounds have 32-bit seeds above `FIRST_TRAINING_SEED`, so trials start well beyond them.
FIRST_TRIAL_SEED = FIRST_TRAINING_SEED + 2**40
#: A trial stops here, so that an endless environment can be trained on too.
LONGEST = 20_000

_SAMPLE_NUMBERS = 4_000_000

Choose = Callable[[Observation, Info], Any]


class Score(NamedTuple):
    """Means over the episodes of a trial."""

    reward: float
    chance_penalty: float
    cost: float


class _Step(NamedTuple):
    playing: Mask
    obs: Observation
    reward: Floats
    next_obs: Observation
    ended: Mask
    info: Info


@dataclass(frozen=True)
class Survey:
    """What random play shows of an environment's units."""

    score: Score
    length: int
    observations: Observation
    reward_mean: float
    reward_spread: float


def _steps(env: VectorEnv, choose: Choose) -> Iterator[_Step]:
    """Play one episode in each copy."""
    obs, info = env.reset(seed=FIRST_TRIAL_SEED)
    playing = np.ones(env.num_envs, np.bool_)
    for _ in range(LONGEST):
        if "action_mask" not in info and _has_mask_method(env):
            info = {**info, "action_mask": np.array(env.unwrapped.call("action_masks"))}  # type: ignore[attr-defined]
        next_obs, reward, terminated, truncated, info = env.step(choose(obs, info))
        yield _Step(playing, obs, reward, next_obs, terminated, info)
        obs, playing = next_obs, playing & ~(terminated | truncated)
        if not playing.any():
            return


def _has_mask_method(env: VectorEnv) -> bool:
    copies = getattr(env.unwrapped, "envs", None)
    discrete = isinstance(env.single_action_space, gym.spaces.Discrete)
    return bool(discrete and copies and copies[0].has_wrapper_attr("action_masks"))


class _Tally:
    def __init__(self, count: int, over: Over) -> None:
        self._over = over
        self.reward, self.cost, self.penalty, self.steps = np.zeros((4, count))

    def add(self, playing: Any, reward: Any, info: Info) -> None:
        self.steps[playing] += 1
        self.reward += playing * reward
        self.cost += playing * info.get("cost", 0.0)
        if self._over == "last":
            self.penalty[playing] = 0.0
        self.penalty += playing * info.get("chance_penalty", 0.0)

    def score(self) -> Score:
        penalty = self.penalty / self.steps if self._over == "mean" else self.penalty
        return Score(float(self.reward.mean()), float(penalty.mean()), float(self.cost.mean()))


def try_copies(env: VectorEnv, choose: Choose, over: Over) -> Score:
    """Score a policy that acts for all copies at once."""
    tally = _Tally(env.num_envs, over)
    for step in _steps(env, choose):
        tally.add(step.playing, step.reward, step.info)
    return tally.score()


def try_agent(env: gym.Env[Any, Any], agent: Agent, episodes: int, over: Over) -> Score:
    """Score any agent, on the episodes that `try_copies` plays."""
    tally = _Tally(episodes, over)
    for episode, playing in enumerate(np.eye(episodes, dtype=np.bool_)):
        obs, info = env.reset(seed=FIRST_TRIAL_SEED + episode)
        agent.reset(seed=FIRST_TRIAL_SEED + episode)
        for _ in range(LONGEST):
            obs, reward, terminated, truncated, info = env.step(agent.act(obs, info))
            tally.add(playing, reward, info)
            if terminated or truncated:
                break
    return tally.score()


def survey(
    env: VectorEnv, network: Network, over: Over, masked: bool, shaping: Shaping | None
) -> Survey:
    """Play at random, to learn how long episodes are and how large observations and rewards."""
    rng, space = np.random.default_rng(0), env.single_action_space

    def choose(obs: Observation, info: Info) -> Any:
        if isinstance(space, gym.spaces.Box):
            return rng.uniform(space.low, space.high, (len(obs), *space.shape)).astype(space.dtype)
        draws = rng.random((len(obs), space.n))  # type: ignore[attr-defined]
        allowed = info.get("action_mask", True) if masked else True
        return np.where(allowed, draws + network.hints(obs), -np.inf).argmax(axis=1)

    tally, rewards, seen, stride = _Tally(env.num_envs, over), [], [], 1
    for time, step in enumerate(_steps(env, choose)):
        tally.add(step.playing, step.reward, step.info)
        reward = step.reward
        if shaping:
            reward = reward + shaping(step.obs, step.next_obs, step.ended)
        rewards.append(reward[step.playing])
        if time % stride == 0:
            seen.append(step.obs[step.playing].reshape(step.playing.sum(), -1))
        if len(seen) > 1 and len(seen) * step.obs.size > _SAMPLE_NUMBERS:
            seen, stride = seen[::2], 2 * stride
    flat = np.concatenate(rewards)
    return Survey(
        tally.score(),
        int(tally.steps.max()),
        np.concatenate(seen).astype(np.float32),
        float(flat.mean()),
        float(flat.std()) or abs(float(flat.mean())) or 1.0,
    )
