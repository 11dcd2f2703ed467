"""A training run by evolution strategies, round by round. It needs no torch."""

import math
from abc import ABC, abstractmethod
from contextlib import ExitStack, closing
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import gymnasium as gym
import numpy as np

from chancegym.baselines.learned.agent import LearnedAgent, shipped_weights, trained_agent
from chancegym.baselines.learned.policy_network import PolicyNetwork, make_network, stored_name
from chancegym.baselines.learned.record import AgentRecord, SpaceSizes
from chancegym.baselines.learned.stateful import StatefulNetwork
from chancegym.baselines.learned.weights import Weights
from chancegym.core.arrays import Floats, Info, Observation
from chancegym.core.registry import family_of
from chancegym.core.rng import FIRST_TRAINING_SEED
from chancegym.evaluation.in_sample import learned_from
from chancegym.evaluation.store.identity import library_versions
from chancegym.training import es
from chancegym.training.checkpoints import Snapshot, load_checkpoint, save_agent, save_checkpoint
from chancegym.training.config import TrainingConfig
from chancegym.training.es_population import Population, flatten, initial_layers, unflatten
from chancegym.training.paths import checkpoint_path
from chancegym.training.progress import ProgressCallback
from chancegym.training.record import CurvePoint, Score, TrainingRecord
from chancegym.training.validation import score_agent, score_rollout, validation_rollout

_ROUNDS = 10
# An input whose spread is below this is taken to be constant, and is not scaled.
_LEAST_SPREAD = 1e-4


def run_evolution(
    config: TrainingConfig,
    out: Path,
    *,
    resume: bool = False,
    callback: ProgressCallback | None = None,
) -> Snapshot:
    """Train, and save to `out` the weights with the best validation score.

    With `resume`, go on from the checkpoint beside `out` if there is one.
    """
    checkpoint = checkpoint_path(out)
    with ExitStack() as stack:
        env = stack.enter_context(config.make_env())
        network = make_network(config.recipe.network, env)
        kind = _StatefulRun if isinstance(network, StatefulNetwork) else _BatchRun
        run = kind(config, stack, env, network, callback)
        if resume and checkpoint.exists():
            run.latest, run.best = load_checkpoint(checkpoint, None, config.settings())
        else:
            run.latest = run.best = run.validate(run.initial_weights(), 0, ())
        while run.latest.record.steps < config.recipe.steps:
            save_checkpoint(checkpoint, None, run.latest, run.best)
            run.learn_a_round()
    saved = Snapshot.of(run.best.weights, replace(run.latest.record, kept=run.best.record.kept))
    save_agent(out, None, saved.weights)
    checkpoint.unlink(missing_ok=True)
    return saved


class _Run(ABC):
    """The weights are a run's whole state, and each round has its own seed, so it can resume."""

    latest: Snapshot
    best: Snapshot

    def __init__(
        self,
        config: TrainingConfig,
        stack: ExitStack,
        env: gym.Env[Any, Any],
        network: PolicyNetwork,
        callback: ProgressCallback | None,
    ) -> None:
        self._config, self._env, self._network, self._callback = config, env, network, callback
        self._pairs = math.ceil(config.recipe.num_envs / 2)
        self._versions = library_versions()
        self._learned_from = None if config.general else learned_from(config.options)
        self._open(stack)

    @abstractmethod
    def _open(self, stack: ExitStack) -> None:
        """Make the environments that the run needs besides its single one."""

    @abstractmethod
    def _untrained(self, record: AgentRecord) -> Weights:
        """Return an MLP whose outputs are 0."""

    @abstractmethod
    def _returns(self, weights: Weights, thetas: Floats, seeds: list[int]) -> tuple[Floats, int]:
        """Play each pair's episode with both its members; return their returns, and the steps."""

    @abstractmethod
    def _score(self, weights: Weights) -> Score:
        """Return the score on the validation episodes."""

    def initial_weights(self) -> Weights:
        """Return the shipped weights that the recipe starts from, or else untrained ones."""
        config, env = self._config, self._env
        record = AgentRecord(
            env=config.env_id,
            network=stored_name(config.recipe.network),
            masked=config.shield or isinstance(env.action_space, gym.spaces.Discrete),
            note=config.note(self._network.label),
            spaces=SpaceSizes.of(env),
        )
        if config.recipe.start is None:
            return self._untrained(record)
        return replace(shipped_weights(config.recipe.start), record=record)

    def _unscaled(self, record: AgentRecord, n_inputs: int) -> Weights:
        widths = (n_inputs, *self._config.recipe.hidden, self._network.n_outputs)
        layers = initial_layers(widths, np.random.default_rng(self._config.round_seed(0)))
        return Weights(record, np.zeros(n_inputs), np.ones(n_inputs), layers)

    def learn_a_round(self) -> None:
        """Run generations until the next tenth of the steps is done, and validate."""
        config, recipe, (weights, record) = self._config, self._config.recipe, self.latest
        rng = np.random.default_rng(config.round_seed(len(record.curve)))
        theta, steps = flatten(weights.layers), record.steps
        end = recipe.steps * (steps * _ROUNDS // recipe.steps + 1) / _ROUNDS
        while steps < end:
            directions, thetas = es.perturb(theta, rng, self._pairs, recipe.noise)
            seeds = (FIRST_TRAINING_SEED + rng.integers(2**32, size=self._pairs)).tolist()
            returns, played = self._returns(weights, thetas, seeds)
            rate = recipe.learning_rate * (1 - steps / recipe.steps)
            theta, steps = es.ascend(theta, directions, returns, rate), steps + played
            self._report(steps, record.curve[-1])
        learned = replace(weights, layers=unflatten(theta, weights.layers))
        self.latest = self.validate(learned, steps, record.curve)
        # One problem cannot choose among weights that are meant for all, so those are the last.
        if config.general or self.latest.record.kept.reward >= self.best.record.kept.reward:
            self.best = self.latest

    def validate(self, weights: Weights, steps: int, curve: tuple[CurvePoint, ...]) -> Snapshot:
        """Return the weights with their record, whose `curve` gains their validation score."""
        point = CurvePoint(**asdict(self._score(weights)), steps=steps, multiplier=0.0)
        self._report(steps, point)
        record = TrainingRecord(
            self._config.settings(), self._versions, (*curve, point), point, self._learned_from
        )
        return Snapshot.of(weights, record)

    def _report(self, steps: int, point: CurvePoint) -> None:
        if self._callback:
            self._callback(steps, max(steps, self._config.recipe.steps), point)


class _BatchRun(_Run):
    """A run whose population plays in a vector environment."""

    def _open(self, stack: ExitStack) -> None:
        config = self._config
        self._envs = stack.enter_context(closing(config.make_vec(2 * self._pairs)))
        self._validation_envs = stack.enter_context(
            closing(config.make_vec(config.recipe.episodes, "validation"))
        )

    def _untrained(self, record: AgentRecord) -> Weights:
        blank = np.zeros((1, math.prod(self._env.observation_space.shape or ())), np.float32)
        weights = self._unscaled(record, self._network.inputs(blank).shape[-1])
        return self._standardized(weights) if self._network.standardize else weights

    def _standardized(self, weights: Weights) -> Weights:
        agent = LearnedAgent(self._env, weights, "the agent")
        sums = np.zeros((3, len(weights.shift)))

        def policy(obs: Observation, info: Info) -> Any:
            flat = np.asarray(obs, np.float32).reshape(len(obs), -1)
            inputs = self._network.for_episode(info).inputs(flat)
            rows = inputs.reshape(-1, inputs.shape[-1]).astype(float)
            sums[0] += len(rows)
            sums[1:] += rows.sum(axis=0), (rows * rows).sum(axis=0)
            return agent.act_batch(obs, info)

        for _ in validation_rollout(self._envs, policy):
            pass
        mean, square = sums[1:] / sums[0]
        std = np.sqrt(np.maximum(square - mean * mean, 0.0))
        return replace(weights, shift=mean, scale=np.where(std > _LEAST_SPREAD, std, 1.0))

    def _returns(self, weights: Weights, thetas: Floats, seeds: list[int]) -> tuple[Floats, int]:
        return Population(self._env, weights, "the agent").returns(self._envs, thetas, seeds * 2)

    def _score(self, weights: Weights) -> Score:
        agent = LearnedAgent(self._env, weights, "the agent")
        rollout = validation_rollout(self._validation_envs, agent.act_batch)
        return score_rollout(rollout, family_of(self._config.env_id))


class _StatefulRun(_Run):
    """A run whose network plays its own rollouts."""

    _network: StatefulNetwork

    def _open(self, stack: ExitStack) -> None:
        self._validation_env = stack.enter_context(self._config.make_env("validation"))

    def _untrained(self, record: AgentRecord) -> Weights:
        return self._unscaled(record, self._network.n_inputs)

    def _returns(self, weights: Weights, thetas: Floats, seeds: list[int]) -> tuple[Floats, int]:
        returns, steps = np.zeros(len(thetas)), 0
        for i, seed in enumerate(seeds):
            pair = [i, len(seeds) + i]
            members = [unflatten(thetas[member], weights.layers) for member in pair]
            returns[pair], played = self._network.returns(
                weights, members, seed, self._config.general
            )
            steps += played
        return returns, steps

    def _score(self, weights: Weights) -> Score:
        config, env = self._config, self._validation_env
        agent = trained_agent(env, weights, "the agent")
        return score_agent(env, agent, config.recipe.episodes, family_of(config.env_id))
