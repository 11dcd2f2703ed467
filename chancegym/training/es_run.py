"""A training run by evolution strategies, round by round. It needs no torch."""

import math
from contextlib import ExitStack, closing
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import gymnasium as gym
import numpy as np

from chancegym.baselines.learned.agent import LearnedAgent
from chancegym.baselines.learned.policy_network import make_network, stored_name
from chancegym.baselines.learned.record import AgentRecord, SpaceSizes
from chancegym.baselines.learned.weights import Weights
from chancegym.core.arrays import Info, Observation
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
from chancegym.training.record import CurvePoint, TrainingRecord
from chancegym.training.validation import score_rollout, validation_rollout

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
        run = _Run(config, stack, callback)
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


class _Run:
    """The weights are a run's whole state, and each round has its own seed, so it can resume."""

    latest: Snapshot
    best: Snapshot

    def __init__(
        self, config: TrainingConfig, stack: ExitStack, callback: ProgressCallback | None
    ) -> None:
        self._config, self._callback, recipe = config, callback, config.recipe
        self._env = stack.enter_context(config.make_env())
        self._network = make_network(recipe.network, self._env)
        self._pairs = math.ceil(recipe.num_envs / 2)
        self._envs = stack.enter_context(closing(config.make_vec(2 * self._pairs)))
        self._validation_envs = stack.enter_context(
            closing(config.make_vec(recipe.episodes, "validation"))
        )
        self._versions, self._learned_from = library_versions(), learned_from(config.options)

    def initial_weights(self) -> Weights:
        """Return an MLP whose outputs are 0, with inputs standardized as it meets them in play."""
        config, network, env = self._config, self._network, self._env
        blank = np.zeros((1, math.prod(env.observation_space.shape or ())), np.float32)
        n_inputs = network.inputs(blank).shape[-1]
        record = AgentRecord(
            env=config.env_id,
            network=stored_name(config.recipe.network),
            masked=config.shield or isinstance(env.action_space, gym.spaces.Discrete),
            note=config.note(network.label),
            spaces=SpaceSizes.of(env),
        )
        widths = (n_inputs, *config.recipe.hidden, network.n_outputs)
        layers = initial_layers(widths, np.random.default_rng(config.round_seed(0)))
        weights = Weights(record, np.zeros(n_inputs), np.ones(n_inputs), layers)
        return self._standardized(weights) if network.standardize else weights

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

    def learn_a_round(self) -> None:
        """Run generations until the next tenth of the steps is done, and validate."""
        config, recipe, (weights, record) = self._config, self._config.recipe, self.latest
        rng = np.random.default_rng(config.round_seed(len(record.curve)))
        population = Population(self._env, weights, "the agent")
        theta, steps = flatten(weights.layers), record.steps
        end = recipe.steps * (steps * _ROUNDS // recipe.steps + 1) / _ROUNDS
        while steps < end:
            directions, thetas = es.perturb(theta, rng, self._pairs, recipe.noise)
            seeds = (FIRST_TRAINING_SEED + rng.integers(2**32, size=self._pairs)).tolist()
            returns, played = population.returns(self._envs, thetas, seeds + seeds)
            rate = recipe.learning_rate * (1 - steps / recipe.steps)
            theta, steps = es.ascend(theta, directions, returns, rate), steps + played
            self._report(steps, record.curve[-1])
        learned = replace(weights, layers=unflatten(theta, weights.layers))
        self.latest = self.validate(learned, steps, record.curve)
        if self.latest.record.kept.reward >= self.best.record.kept.reward:
            self.best = self.latest

    def validate(self, weights: Weights, steps: int, curve: tuple[CurvePoint, ...]) -> Snapshot:
        """Return the weights with their record, whose `curve` gains their validation score."""
        agent = LearnedAgent(self._env, weights, "the agent")
        rollout = validation_rollout(self._validation_envs, agent.act_batch)
        score = score_rollout(rollout, family_of(self._config.env_id))
        point = CurvePoint(**asdict(score), steps=steps, multiplier=0.0)
        self._report(steps, point)
        record = TrainingRecord(
            self._config.settings(), self._versions, (*curve, point), point, self._learned_from
        )
        return Snapshot.of(weights, record)

    def _report(self, steps: int, point: CurvePoint) -> None:
        if self._callback:
            self._callback(steps, max(steps, self._config.recipe.steps), point)
