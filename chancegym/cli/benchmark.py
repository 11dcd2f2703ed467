"""`chancegym benchmark`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

import chancegym
from chancegym.cli.shared import Cluster, Episodes
from chancegym.cli.stopping import resumable


def benchmark(
    file: Annotated[
        Path | None,
        typer.Argument(metavar="[FILE]", help="A TOML file of comparisons, instead of the suite."),
    ] = None,
    suite: Annotated[
        str | None,
        typer.Option(help="default, for every environment; or hard, for the six hard tasks."),
    ] = None,
    agents: Annotated[
        list[str] | None,
        typer.Option(
            metavar="AGENT ...",
            help="Further agents, such as module:Class or a trained file. "
            "Each joins the comparisons that it can play.",
        ),
    ] = None,
    episodes: Episodes = None,
    seed: Annotated[int | None, typer.Option(help="The first seed, instead of 0.")] = None,
    jobs: Annotated[
        int | None,
        typer.Option(help="Processes to play in; by default one on each core, up to 8."),
    ] = None,
    cluster: Cluster = None,
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="DIR",
            help="For the results; by default results/benchmark, results/hard, or results/ and the "
            "file's name. The same command resumes in it.",
        ),
    ] = None,
) -> None:
    """Compare the agents of every environment, or of the hard tasks, and write one report."""
    stem = file.stem if file else "hard" if suite == "hard" else "benchmark"
    folder = out or Path("results") / stem
    with resumable(folder):
        from chancegym.evaluation.run.runner import default_jobs

        if jobs is None:
            jobs = 1 if cluster is not None else default_jobs()
        results = chancegym.benchmark(
            file,
            suite=suite,
            agents=agents or None,
            episodes=episodes,
            seed=seed,
            jobs=jobs,
            cluster=cluster,
            out=folder,
            progress=True,
        )
    print(results)
    print(f"The tables and report.html are in {folder}.", file=sys.stderr)
    if any(result.failed for result in results.values()):
        raise typer.Exit(1)
