"""`chancegym train`."""

import shlex
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from chancegym.cli.shared import EnvId, Set, env_options
from chancegym.core.extras import require
from chancegym.core.options import refuse

if TYPE_CHECKING:
    from chancegym.training.run import Watch
    from chancegym.training.trials import Score

_INTERRUPTED = 130


def train(
    env: EnvId,
    steps: Annotated[
        int | None, typer.Option(help="Steps to train for, about. By default, the recipe's.")
    ] = None,
    seed: Annotated[int, typer.Option(help="The same seed repeats a run.")] = 0,
    assignments: Set = None,
    out: Annotated[
        Path, typer.Option(metavar="FILE", help="A .zip file; or .npz, for the weights alone.")
    ] = Path("agent.zip"),
    algo: Annotated[str, typer.Option(help="ppo, ppo-lagrangian or sac.")] = "ppo",
    target: Annotated[
        float | None,
        typer.Option(help="The chance penalty that ppo-lagrangian must meet; 0.01 unless given."),
    ] = None,
    weight: Annotated[
        float | None, typer.Option(help="A fixed multiplier on cost, in place of --target.")
    ] = None,
    resume: Annotated[
        bool, typer.Option("--resume", help="Go on from the checkpoint beside --out.")
    ] = False,
    tensorboard: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Log to this folder for TensorBoard.")
    ] = None,
) -> None:
    """Train an agent, and save it as a file for `compare --agents`."""
    from chancegym.training.plan import make_plan

    options = env_options(assignments)
    plan = make_plan(env, options, algo=algo, steps=steps, seed=seed, target=target, weight=weight)
    out = out.expanduser()
    if out.suffix.lower() not in (".zip", ".npz") or out.is_dir():
        raise refuse("out", str(out), "it must be a file whose name ends in .zip or .npz")
    require("sb3_contrib", "rl")
    from chancegym.training import curve, run
    from chancegym.training.checkpoints import checkpoint_path

    checkpoint = checkpoint_path(out)
    if resume and not checkpoint.exists():
        print(f"There is no {checkpoint}, so training starts afresh.", file=sys.stderr)
    try:
        with _progress(plan.env_id) as watch:
            weights = run.train(plan, out, resume=resume, tensorboard=tensorboard, watch=watch)
    except KeyboardInterrupt:
        advice = " The same command with --resume goes on." if checkpoint.exists() else ""
        print(f"Interrupted.{advice}", file=sys.stderr)
        raise typer.Exit(_INTERRUPTED) from None
    print(f"Saved {out}: {weights.record['note']}.", flush=True)
    baselines = curve.score_baselines(plan)
    curve.draw_curve(curve.curve_path(out), weights.record, baselines)
    print(_summary(weights.record, baselines))
    print(f"The learning curve is in {curve.curve_path(out)}. To compare on new episodes:")
    settings = ["--set", *assignments] if assignments else []
    words = ["chancegym", "compare", env, "--agents", str(out), *baselines, *settings]
    print(f"  {shlex.join(words)}")


def _summary(record: Mapping[str, Any], baselines: Mapping[str, "Score"]) -> str:
    import pandas as pd

    from chancegym.evaluation.report.display import aligned, plain

    kept, target = record["kept"], record["target"]
    scores = {"trained": (kept["reward"], kept["chance_penalty"]), **baselines}
    rows = [(plain(name), f"{s[0]:,.6g}", f"{s[1]:.3g}") for name, s in scores.items()]
    lines = [
        f"The best trial came after {kept['steps']:,} of {record['steps']:,} steps:",
        *aligned(pd.DataFrame(rows, columns=["agent", "reward", "chance penalty"])),
    ]
    if target is not None and kept["chance_penalty"] > target:
        lines.append(f"No trial met the target of {target:g}. More --steps may, if any policy can.")
    return "\n".join(lines)


@contextmanager
def _progress(name: str) -> Iterator["Watch"]:
    """Show a bar on a terminal, and elsewhere a line for each trial."""
    from rich.console import Console
    from rich.progress import Progress, TextColumn

    console, printed = Console(stderr=True), set()
    columns = [*Progress.get_default_columns(), TextColumn("{task.fields[score]}")]
    with Progress(*columns, console=console, disable=not console.is_terminal) as bar:
        task = bar.add_task(name, total=None, score="")

        def watch(done: int, total: int, trial: Mapping[str, float]) -> None:
            score = f"reward {trial['reward']:,.6g}, chance penalty {trial['chance_penalty']:.2g}"
            bar.update(task, completed=done, total=total, score=score)
            if bar.disable and trial["steps"] not in printed:
                printed.add(trial["steps"])
                print(f"{trial['steps']:,} of {total:,} steps: {score}", file=sys.stderr)

        yield watch
