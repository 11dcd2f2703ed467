"""A training run, round by round."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import replace
from importlib.metadata import version
from pathlib import Path
from typing import Any

import gymnasium as gym
import torch
from stable_baselines3.common.logger import Logger, TensorBoardOutputFormat

from chancegym.baselines.learned.agent import LearnedAgent
from chancegym.baselines.learned.network import Network, make_network
from chancegym.baselines.learned.policies import export_weights, import_weights
from chancegym.baselines.learned.weights import Weights, describe_spaces
from chancegym.core.errors import NotApplicableError
from chancegym.core.extras import require
from chancegym.core.registry import family_of
from chancegym.evaluation.store.identity import library_versions
from chancegym.training import checkpoints, trials
from chancegym.training.imitation import imitate
from chancegym.training.incentives import (
    AIM,
    Incentives,
    first_multiplier,
    next_multiplier,
)
from chancegym.training.models import make_model, uses_mask
from chancegym.training.plan import Plan, make_schedule
from chancegym.training.staggering import Staggered
from chancegym.wrappers.sb3 import SB3VecEnv

_LARGEST_MULTIPLE = 1000

#: Called with the steps done, the steps in all, and the latest point of the learning curve.
Watch = Callable[[int, int, dict[str, float]], None]


def train(
    plan: Plan,
    out: Path,
    *,
    resume: bool = False,
    tensorboard: Path | None = None,
    watch: Watch | None = None,
) -> Weights:
    """Carry out a plan, and save the weights that did best in a trial to `out`.

    With `resume`, go on from the checkpoint beside `out` if there is one.
    """
    checkpoint = checkpoints.checkpoint_path(out)
    with ExitStack() as stack:
        stack.enter_context(_lean_torch())
        run = _Run(plan, stack, tensorboard, watch)
        if resume and checkpoint.exists():
            run.resume(checkpoint)
        else:
            run.begin()
        while len(run.curve) <= run.schedule.rounds:
            checkpoints.save_checkpoint(checkpoint, run.model, run.latest, run.best)
            run.learn_a_round()
        record = {**run.latest.record, "kept": run.best.record["kept"]}
        weights = replace(run.best, record=record)
        import_weights(run.model.policy, weights)
        checkpoints.save_agent(out, run.model, weights)
    checkpoint.unlink(missing_ok=True)
    return weights


class _Run:
    """A model and its learning curve: a point for the start, and one for each round since."""

    latest: Weights
    best: Weights

    def __init__(
        self, plan: Plan, stack: ExitStack, tensorboard: Path | None, watch: Watch | None
    ) -> None:
        self._plan, self._watch, recipe = plan, watch, plan.recipe
        self._env = env = stack.enter_context(plan.make_env())
        if plan.algo == "sac" and not isinstance(env.action_space, gym.spaces.Box):
            raise NotApplicableError(
                f"sac needs Box actions, and {plan.env_id} has {env.action_space}; use --algo ppo"
            )
        network = make_network(recipe.network, env)
        masked = uses_mask(plan, env.action_space)
        if plan.algo == "ppo-lagrangian":
            _check_constrained(plan, env)
        shaping = recipe.shaping(env) if recipe.shaping else None
        self._over = family_of(plan.env_id).chance_penalty
        self._trial_env = stack.enter_context(closing(plan.make_copies(recipe.episodes)))
        self._survey = survey = trials.survey(self._trial_env, network, self._over, masked, shaping)
        self.schedule = make_schedule(recipe, survey.length, survey.observations.shape[1])
        copies = stack.enter_context(closing(plan.make_copies(self.schedule.copies)))
        self._staggered = Staggered(copies, survey.length)
        copies = self._staggered if recipe.stagger and survey.length < trials.LONGEST else copies
        keys = ["cost"] if plan.algo == "ppo-lagrangian" else []
        self._incentives = Incentives(SB3VecEnv(copies, info_keys=keys), recipe, survey, shaping)
        self.model = make_model(plan, self.schedule, self._incentives, network, survey)
        self.model.set_logger(stack.enter_context(closing(_logger(tensorboard))))
        self.curve: list[dict[str, float]] = []
        self._record = plan.settings() | {
            "network": recipe.network,
            "masked": masked,
            "note": _note(plan, network),
            "spaces": describe_spaces(env),
            "versions": library_versions() | {"sb3-contrib": version("sb3-contrib")},
        }

    def begin(self) -> None:
        plan = self._plan
        if plan.recipe.teacher:
            imitate(self.model.policy, self._env, plan)
        if plan.algo == "ppo-lagrangian":
            fixed = plan.weight
            self._incentives.multiplier = first_multiplier(self._survey) if fixed is None else fixed
        self._hold_trial()

    def resume(self, path: Path) -> None:
        self.latest, self.best = checkpoints.load_checkpoint(
            path, self.model, self._plan.settings()
        )
        self.curve = list(self.latest.record["curve"])

    def learn_a_round(self) -> None:
        plan, model, schedule, last = self._plan, self.model, self.schedule, self.curve[-1]
        self._incentives.multiplier = last["multiplier"]
        if plan.target is not None:
            wanted = next_multiplier(last["multiplier"], last["chance_penalty"], plan.target)
            # A target that no policy meets must not drown the reward altogether.
            most = _LARGEST_MULTIPLE * self.curve[0]["multiplier"]
            self._incentives.multiplier = min(wanted, most)
        share_left = 1.0 - model.num_timesteps / schedule.steps
        model.learning_rate = plan.recipe.learning_rate * share_left
        model._setup_lr_schedule()
        self._staggered.choose = LearnedAgent(self._env, self.latest, "the agent").act_batch
        model.set_random_seed(plan.round_seed(len(self.curve)))
        # Episodes too long for a trial go on across rounds, or their ends would never be seen.
        model.set_env(self._incentives, force_reset=self._survey.length < trials.LONGEST)
        model.learn(schedule.round_steps, self._report, reset_num_timesteps=False)
        self._hold_trial()

    def _hold_trial(self) -> None:
        """Add a point to the curve, by playing the NumPy agent that would be saved now."""
        steps = self.model.num_timesteps
        weights = export_weights(self.model.policy, self._record)
        agent = LearnedAgent(self._env, weights, "the agent")
        score = trials.try_copies(self._trial_env, agent.act_batch, self._over)
        point = {"steps": steps, **score._asdict(), "multiplier": self._incentives.multiplier}
        self.curve.append(point)
        record = self._record | {"steps": steps, "curve": list(self.curve), "kept": point}
        self.latest = replace(weights, record=record)
        # The weights from before the first round are only there to be replaced.
        if len(self.curve) <= 2 or self._merit(point) >= self._merit(self.best.record["kept"]):
            self.best = self.latest
        for name, value in point.items():
            if name != "steps":
                self.model.logger.record(f"trial/{name}", value)
        self.model.logger.dump(steps)
        self._report()

    def _merit(self, point: dict[str, float]) -> tuple[float, float]:
        """Meeting the target with room to spare comes first, and then the reward."""
        plan = self._plan
        excess = (
            0.0 if plan.target is None else max(point["chance_penalty"] - AIM * plan.target, 0.0)
        )
        return -excess, point["reward"] - (plan.weight or 0.0) * point["cost"]

    def _report(self, *_: Any) -> bool:
        if self._watch:
            self._watch(self.model.num_timesteps, self.schedule.steps, self.curve[-1])
        return True


def _check_constrained(plan: Plan, env: gym.Env[Any, Any]) -> None:
    info = env.reset(seed=trials.FIRST_TRIAL_SEED)[1]
    if "cost" not in info or "chance_penalty" not in info:
        raise NotApplicableError(
            f'ppo-lagrangian needs info["cost"] and info["chance_penalty"], which {plan.env_id} '
            "does not give at a reset; use --algo ppo"
        )
    if plan.target is not None and len(info.get("satisfaction_prob", [1.0])) == 0:
        raise NotApplicableError(
            f"this problem of {plan.env_id} has no chance constraint for a target; "
            "use --algo ppo, or put a fixed --weight on its cost"
        )


def _note(plan: Plan, network: Network) -> str:
    recipe = plan.recipe
    method = {"ppo": "PPO", "ppo-lagrangian": "Lagrangian PPO", "sac": "SAC"}[plan.algo]
    made = f"imitation of {recipe.teacher}, then {method}" if recipe.teacher else None
    shaped = ", with shaped rewards" if recipe.shaping else ""
    preset = plan.options.get("preset", "default")
    changed = ", ".join(name for name in plan.options if name != "preset")
    problem = f"a problem with its own {changed}" if changed else f"the {preset} preset"
    return f"{network.label}, trained on {problem} by {made or f'{method} from scratch'}{shaped}"


def _logger(folder: Path | None) -> Logger:
    if folder is None:
        return Logger(None, [])
    require("tensorboard", "rl")
    return Logger(str(folder), [TensorBoardOutputFormat(str(folder))])


@contextmanager
def _lean_torch() -> Iterator[None]:
    """One thread, so that a seed repeats a run; and no checks of distributions, which are slow."""
    distribution = torch.distributions.Distribution
    threads, checks = torch.get_num_threads(), distribution._validate_args
    torch.set_num_threads(1)
    distribution.set_default_validate_args(False)
    try:
        yield
    finally:
        torch.set_num_threads(threads)
        distribution.set_default_validate_args(checks)
