"""`chancegym collect`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from chancegym.cli.shared import Agents, EnvId, Episodes, Seed, Set, env_options
from chancegym.cli.stopping import resumable


def collect(
    env: EnvId,
    agents: Agents = None,
    episodes: Episodes = None,
    seed: Seed = 0,
    assignments: Set = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="The folder of datasets; by default Minari's own."),
    ] = None,
    namespace: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="The ids' first part; by default the environment's."),
    ] = None,
) -> None:
    """Record each agent's episodes as a Minari dataset, with costs and masks."""
    with resumable(None):
        from chancegym.evaluation import datasets
        from chancegym.evaluation.run.request import Request, prepare

        request = Request(
            env_id=env,
            agents=agents,
            episodes=episodes,
            seed=seed,
            env_kwargs=env_options(env, assignments),
            bound=False,
        )
        comparison = prepare(request)
        for note in comparison.notes:
            print(note, file=sys.stderr)
        for dataset in datasets.collect(comparison, out, namespace):
            figures = f"mean reward {dataset.reward:,.6g}, mean cost {dataset.cost:,.4g}"
            print(f"{dataset.id}: {dataset.steps:,} steps, {figures}, in {dataset.folder}")
            for note in dataset.notes:
                print(f"  {note}")
    if comparison.episode_labels is None:
        unseen = seed + comparison.episodes
        print(f"To score on other episodes, give compare --seed {unseen}.", file=sys.stderr)
