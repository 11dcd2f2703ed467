"""`chancegym.train`. This module loads without the `rl` extra."""

import os
import sys
from collections.abc import Callable, Mapping
from contextlib import nullcontext
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from chancegym.core.extras import require
from chancegym.core.options import flag, refuse
from chancegym.evaluation.in_sample import ScoredRows
from chancegym.training.checkpoints import Snapshot
from chancegym.training.config import TrainingConfig, make_config
from chancegym.training.es_run import run_evolution
from chancegym.training.paths import checkpoint_path, curve_path, output_path
from chancegym.training.progress import in_sample_warning, show_progress, summary
from chancegym.training.record import Score


class Outcome(NamedTuple):
    """The scores of the baselines drawn, and whether the agent learned from the scored rows."""

    baselines: dict[str, Score]
    in_sample: bool


def train(
    env_id: str,
    *,
    env_kwargs: Mapping[str, Any] | None = None,
    out: str | os.PathLike[str] = "agent.zip",
    steps: int | None = None,
    seed: int = 0,
    algo: str | None = None,
    target: float | None = None,
    weight: float | None = None,
    shield: bool = False,
    resume: bool = False,
    tensorboard: str | os.PathLike[str] | None = None,
    progress: bool = False,
) -> Path:
    """Train an agent, and save the weights that did best on the validation episodes.

    The learning curve is drawn beside the file: `agent.curve.png` for `agent.zip`. Until the run
    ends, `agent.checkpoint.zip` holds its latest round.

    Args:
        env_id: A registered id, or "module:id" to import the module that registers it.
        env_kwargs: The environment's options, as for `gym.make`. With a `history`, the agent
            learns from its first four fifths, is validated on the rest, and never sees the
            scored log.
        out: The file to write or replace. A .zip also loads in Stable-Baselines3; an .npz holds
            the weights alone.
        steps: Environment steps, rounded to whole rounds. By default, the recipe's.
        seed: The same seed repeats a run, on the same processor and library versions.
        algo: "ppo", "ppo-lagrangian", "sac" for `Box` actions, or "es" for evolution strategies,
            which need no extra. Their file holds the weights alone, whatever its name. On
            ChanceRAP, "es" fine-tunes the generalist, and "generalist" trains it anew. The default
            is "ppo", but "es" on ChanceRAP with a `history` or the preset `bookings` or `drift`.
        target: The chance penalty that "ppo-lagrangian" must meet, in [0, 1). By default, 0.01.
        weight: A fixed multiplier on cost for "ppo-lagrangian", in place of `target`.
        shield: Train behind `Shield`, or with the action mask. The saved agent then plays so too.
        resume: Go on from the checkpoint beside `out`, if there is one.
        tensorboard: A folder in which to log the validation scores and the losses; not with "es".
        progress: Print the progress to standard error, and a summary to standard output.

    Returns:
        The path of the saved agent, which `compare` and `make_agent` take.

    Raises:
        OptionError: If an argument is invalid, or the checkpoint is from a run with other ones.
        NotApplicableError: If `algo` cannot train on this environment.
        DataError: If the environment's data or the checkpoint cannot be read.
        MissingExtraError: If `algo` needs the `rl` extra, and that is not installed.
    """
    config = make_config(
        env_id,
        env_kwargs,
        algo=algo,
        steps=steps,
        seed=seed,
        target=target,
        weight=weight,
        shield=shield,
    )
    if not isinstance(tensorboard, str | os.PathLike | None):
        raise refuse("tensorboard", tensorboard, "it must be the path of a folder")
    path, logs = output_path(out), None if tensorboard is None else Path(tensorboard).expanduser()
    train_and_draw(config, path, flag("resume", resume), logs, flag("progress", progress))
    return path


def train_and_draw(
    config: TrainingConfig, out: Path, resume: bool, tensorboard: Path | None, progress: bool
) -> Outcome:
    """Do the work of `train` on checked arguments."""
    run = _runner(config, tensorboard)
    from chancegym.training.curve import save_curve, score_baselines

    with config.make_env() as env:
        in_sample = not config.on_history and ScoredRows(env, config.options).define_the_problem
        for note in getattr(env.unwrapped, "notes", ()) if progress else ():
            print(f"Note: {note}", flush=True)
    if progress and resume and not checkpoint_path(out).exists():
        print(f"There is no {checkpoint_path(out)}, so training starts afresh.", file=sys.stderr)
    with show_progress(config.env_id) if progress else nullcontext() as callback:
        weights, record = run(config, out, resume=resume, callback=callback)
    if progress:
        print(f"Saved {out}: {weights.record.note}.", flush=True)
    baselines = score_baselines(config)
    save_curve(curve_path(out), record, baselines)
    if progress:
        print(summary(record, baselines))
        print(f"The learning curve is in {curve_path(out)}.")
        if in_sample:
            print(in_sample_warning(config.takes_history))
    return Outcome(baselines, in_sample)


def _runner(config: TrainingConfig, tensorboard: Path | None) -> Callable[..., Snapshot]:
    if config.algo in ("es", "generalist"):
        if tensorboard is not None:
            raise refuse("tensorboard", str(tensorboard), "only PPO and SAC log; use --algo ppo")
        return run_evolution
    require("sb3_contrib", "rl")
    from chancegym.training.run import run_training

    return partial(run_training, tensorboard=tensorboard)
