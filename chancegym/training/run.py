"""A training run, round by round."""

from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import asdict, replace
from importlib.metadata import version
from pathlib import Path
from typing import Any

import gymnasium as gym
import torch
from stable_baselines3.common.logger import Logger, TensorBoardOutputFormat

from chancegym.baselines.learned.actor_critic import export_weights, import_weights
from chancegym.baselines.learned.agent import LearnedAgent
from chancegym.baselines.learned.policy_network import make_network, stored_name
from chancegym.baselines.learned.record import AgentRecord, SpaceSizes
from chancegym.core.aliases import VALIDATION_TAG
from chancegym.core.errors import NotApplicableError
from chancegym.core.extras import require
from chancegym.core.registry import family_of
from chancegym.evaluation.in_sample import learned_from
from chancegym.evaluation.store.identity import library_versions
from chancegym.training import validation
from chancegym.training.checkpoints import (
    Snapshot,
    load_checkpoint,
    save_agent,
    save_checkpoint,
    stored_settings,
)
from chancegym.training.cloning import clone_expert
from chancegym.training.config import TrainingConfig
from chancegym.training.lagrangian_reward import (
    TARGET_SHARE,
    LagrangianReward,
    first_multiplier,
    next_multiplier,
)
from chancegym.training.models import make_model, uses_mask
from chancegym.training.normalization import measure_statistics
from chancegym.training.paths import checkpoint_path
from chancegym.training.progress import ProgressCallback
from chancegym.training.record import CurvePoint, TrainingRecord
from chancegym.training.schedule import make_schedule
from chancegym.training.staggering import Staggered
from chancegym.wrappers.sb3 import SB3VecEnv

_MAX_MULTIPLIER_GROWTH = 1000
_MAX_SAMPLED_EPISODES = 100


def run_training(
    config: TrainingConfig,
    out: Path,
    *,
    resume: bool = False,
    tensorboard: Path | None = None,
    callback: ProgressCallback | None = None,
) -> Snapshot:
    """Train, and save to `out` the weights with the best validation score.

    With `resume`, go on from the checkpoint beside `out` if there is one.
    """
    checkpoint = checkpoint_path(out)
    if resume := resume and checkpoint.exists():
        config = config.as_begun(stored_settings(checkpoint))
    with ExitStack() as stack:
        stack.enter_context(_lean_torch())
        run = _Run(config, stack, tensorboard, callback)
        if resume:
            run.resume(checkpoint)
        else:
            run.begin()
        while len(run.curve) <= run.schedule.rounds:
            save_checkpoint(checkpoint, run.model, run.latest, run.best)
            run.learn_a_round()
        saved = Snapshot.of(run.best.weights, replace(run.latest.record, kept=run.best.record.kept))
        import_weights(run.model.policy, saved.weights)
        save_agent(out, run.model, saved.weights)
    checkpoint.unlink(missing_ok=True)
    return saved


class _Run:
    """A model and its learning curve: a point for the start, and one for each round since."""

    latest: Snapshot
    best: Snapshot

    def __init__(
        self,
        config: TrainingConfig,
        stack: ExitStack,
        tensorboard: Path | None,
        callback: ProgressCallback | None,
    ) -> None:
        self._config, self._callback, recipe = config, callback, config.recipe
        self._env = env = stack.enter_context(config.make_env())
        if config.algo == "sac" and not isinstance(env.action_space, gym.spaces.Box):
            raise NotApplicableError(
                f"sac needs Box actions, and {config.env_id} has {env.action_space}; use --algo ppo"
            )
        network = make_network(recipe.network, env)
        masked = uses_mask(config, env.action_space)
        if config.algo == "ppo-lagrangian":
            _check_constrained(config, env)
        shaping = recipe.shaping(env) if recipe.shaping else None
        self._family = family_of(config.env_id)
        sampled = self._validation_envs = config.make_vec(recipe.episodes, "validation")
        stack.callback(sampled.close)
        if config.on_history:
            # The history's last part is held out of the normalization statistics too.
            count = min(len(env.get_wrapper_attr("backtest")), _MAX_SAMPLED_EPISODES)
            sampled = stack.enter_context(closing(config.make_vec(count)))
        self._statistics = statistics = measure_statistics(
            sampled, network, self._family, masked, shaping
        )
        length = statistics.episode_length
        self._episodes_end = length < validation.MAX_VALIDATION_STEPS
        self.schedule = make_schedule(recipe, length, statistics.observations.shape[1])
        envs = stack.enter_context(closing(config.make_vec(self.schedule.num_envs)))
        self._staggered = Staggered(envs, length)
        envs = self._staggered if recipe.stagger and self._episodes_end else envs
        keys = ["cost"] if config.algo == "ppo-lagrangian" else []
        self._envs = LagrangianReward(SB3VecEnv(envs, info_keys=keys), recipe, statistics, shaping)
        self.model = make_model(config, self.schedule, self._envs, network, statistics)
        self.model.set_logger(stack.enter_context(closing(_logger(tensorboard))))
        self.curve: list[CurvePoint] = []
        self._settings, self._learned_from = config.settings(), learned_from(config.options)
        self._versions = library_versions() | {"sb3-contrib": version("sb3-contrib")}
        self._agent_record = AgentRecord(
            env=config.env_id,
            network=stored_name(recipe.network),
            masked=masked or config.shield,
            note=config.note(network.label),
            spaces=SpaceSizes.of(env),
        )

    def begin(self) -> None:
        config = self._config
        if config.recipe.expert:
            clone_expert(self.model.policy, self._env, config)
        if config.algo == "ppo-lagrangian":
            fixed = config.weight
            self._envs.multiplier = first_multiplier(self._statistics) if fixed is None else fixed
        self._validate()

    def resume(self, path: Path) -> None:
        self.latest, self.best = load_checkpoint(path, self.model, self._settings)
        self.curve = list(self.latest.record.curve)

    def learn_a_round(self) -> None:
        config, model, schedule, last = self._config, self.model, self.schedule, self.curve[-1]
        self._envs.multiplier = last.multiplier
        if config.target is not None:
            wanted = next_multiplier(last.multiplier, last.chance_penalty, config.target)
            # A target that no policy meets must not drown the reward altogether.
            most = _MAX_MULTIPLIER_GROWTH * self.curve[0].multiplier
            self._envs.multiplier = min(wanted, most)
        share_left = 1.0 - model.num_timesteps / schedule.steps
        model.learning_rate = config.recipe.learning_rate * share_left
        model._setup_lr_schedule()
        self._staggered.policy = LearnedAgent(self._env, self.latest.weights, "the agent").act_batch
        model.set_random_seed(config.round_seed(len(self.curve)))
        # Episodes that validation cuts off go on across rounds, or training would never end one.
        model.set_env(self._envs, force_reset=self._episodes_end)
        model.learn(schedule.round_steps, self._report, reset_num_timesteps=False)
        self._validate()

    def _validate(self) -> None:
        """Add a point to the curve, by scoring the NumPy agent that would be saved now."""
        steps = self.model.num_timesteps
        weights = export_weights(self.model.policy, self._agent_record)
        agent = LearnedAgent(self._env, weights, "the agent")
        rollout = validation.validation_rollout(self._validation_envs, agent.act_batch)
        score = validation.score_rollout(rollout, self._family)
        point = CurvePoint(**asdict(score), steps=steps, multiplier=self._envs.multiplier)
        self.curve.append(point)
        record = TrainingRecord(
            self._settings, self._versions, tuple(self.curve), point, self._learned_from
        )
        self.latest = Snapshot.of(weights, record)
        # The first round always replaces the weights from before it.
        if len(self.curve) <= 2 or self._merit(point) >= self._merit(self.best.record.kept):
            self.best = self.latest
        for name, value in asdict(point).items():
            if name != "steps":
                self.model.logger.record(f"{VALIDATION_TAG}/{name}", value)
        self.model.logger.dump(steps)
        self._report()

    def _merit(self, point: CurvePoint) -> tuple[float, float]:
        """Rank points by how far the penalty exceeds its share of the target, then by reward."""
        target, weight = self._config.target, self._config.weight or 0.0
        excess = 0.0 if target is None else max(point.chance_penalty - TARGET_SHARE * target, 0.0)
        return -excess, point.reward - weight * point.cost

    def _report(self, *_: Any) -> bool:
        if self._callback:
            self._callback(self.model.num_timesteps, self.schedule.steps, self.curve[-1])
        return True


def _check_constrained(config: TrainingConfig, env: gym.Env[Any, Any]) -> None:
    info = env.reset(seed=validation.FIRST_VALIDATION_SEED)[1]
    if "cost" not in info or "chance_penalty" not in info:
        raise NotApplicableError(
            f'ppo-lagrangian needs info["cost"] and info["chance_penalty"], which {config.env_id} '
            "does not give at a reset; use --algo ppo"
        )
    if config.target is not None and len(info.get("satisfaction_prob", [1.0])) == 0:
        raise NotApplicableError(
            f"this problem of {config.env_id} has no chance constraint for a target; "
            "use --algo ppo, or put a fixed --weight on its cost"
        )


def _logger(folder: Path | None) -> Logger:
    if folder is None:
        return Logger(None, [])
    require("tensorboard", "rl")
    return Logger(str(folder), [TensorBoardOutputFormat(str(folder))])


@contextmanager
def _lean_torch() -> Iterator[None]:
    """Use one thread, so that a seed repeats a run, and skip torch's slow argument checks."""
    distribution = torch.distributions.Distribution
    threads, checks = torch.get_num_threads(), distribution._validate_args
    torch.set_num_threads(1)
    distribution.set_default_validate_args(False)
    try:
        yield
    finally:
        torch.set_num_threads(threads)
        distribution.set_default_validate_args(checks)
