"""`chancegym train`."""

import shlex
import sys
from pathlib import Path
from typing import Annotated

import typer

from chancegym.cli.shared import EnvId, Set, env_options

_INTERRUPTED = 130


def train(
    env: EnvId,
    steps: Annotated[
        int | None, typer.Option(help="Environment steps, roughly. By default, the recipe's.")
    ] = None,
    seed: Annotated[int, typer.Option(help="The same seed repeats a run.")] = 0,
    assignments: Set = None,
    out: Annotated[
        Path, typer.Option(metavar="FILE", help="A .zip file; or .npz, for the weights alone.")
    ] = Path("agent.zip"),
    algo: Annotated[
        str | None,
        typer.Option(help="ppo, ppo-lagrangian, sac, es or generalist. By default, the recipe's."),
    ] = None,
    target: Annotated[
        float | None,
        typer.Option(help="The chance penalty that ppo-lagrangian must meet; 0.01 unless given."),
    ] = None,
    weight: Annotated[
        float | None, typer.Option(help="A fixed multiplier on cost, in place of --target.")
    ] = None,
    shield: Annotated[
        bool, typer.Option("--shield", help="Train behind the shield; the agent then plays so too.")
    ] = False,
    resume: Annotated[
        bool, typer.Option("--resume", help="Go on from the checkpoint beside --out.")
    ] = False,
    tensorboard: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Log to this folder for TensorBoard.")
    ] = None,
) -> None:
    """Train an agent, and save it as a file for `compare --agents`."""
    from chancegym.training.config import make_config
    from chancegym.training.paths import checkpoint_path, output_path
    from chancegym.training.train import train_and_draw

    options = env_options(env, assignments)
    config = make_config(
        env, options, algo=algo, steps=steps, seed=seed, target=target, weight=weight, shield=shield
    )
    out = output_path(out)
    try:
        baselines, in_sample = train_and_draw(config, out, resume, tensorboard, progress=True)
    except KeyboardInterrupt:
        advice = " The same command with --resume goes on." if checkpoint_path(out).exists() else ""
        print(f"Interrupted.{advice}", file=sys.stderr)
        raise typer.Exit(_INTERRUPTED) from None
    settings = ["--set", *assignments] if assignments else []
    words = ["chancegym", "compare", env, "--agents", str(out), *baselines, *settings]
    where = "the log that it has not seen" if config.on_history else "new episodes"
    print(f"To compare {'in-sample' if in_sample else f'on {where}'}:\n  {shlex.join(words)}")
