"""`chancegym reproduce`."""

import importlib
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from chancegym.cli.shared import Episodes, Jobs, Seed
from chancegym.core.files import write_atomically
from chancegym.core.options import choice, integer
from chancegym.reproductions import EXPERIMENTS

if TYPE_CHECKING:
    from chancegym.reproductions.reproduction import Reproduction

_VERDICTS = {True: "holds", False: "does not hold", None: "not settled"}


def reproduce(
    name: Annotated[str | None, typer.Argument(help="The experiment; without it, a list.")] = None,
    full: Annotated[bool, typer.Option("--full", help="Run at the paper's scale.")] = False,
    episodes: Episodes = None,
    seed: Seed = 0,
    jobs: Jobs = 1,
    data: Annotated[
        Path | None, typer.Option(metavar="PATH", help="The paper's public file, or their folder.")
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="For the plots and tables; by default results/NAME."),
    ] = None,
) -> None:
    """Run a paper's experiment, and show its figures beside ours."""
    if name is None:
        for key, description in EXPERIMENTS.items():
            print(f"{key:9}{description}")
        return
    from chancegym.envs.drawing import to_image
    from chancegym.reproductions.reproduction import Settings

    module = f"chancegym.reproductions.{choice('name', name, EXPERIMENTS)}"
    count = None if episodes is None else integer("episodes", episodes, 1)
    settings = Settings(full, count, integer("seed", seed, 0), jobs, data)
    folder = out or Path("results") / name
    folder.mkdir(parents=True, exist_ok=True)
    outcome: Reproduction = importlib.import_module(module).reproduce(settings)
    text = _as_text(outcome)
    print(text)
    write_atomically(folder / f"{name}.txt", text + "\n")
    for stem, table in outcome.tables.items():
        write_atomically(folder / f"{stem}.csv", table.to_csv(index=any(table.index.names)))
    for stem, draw in outcome.figures.items():
        write_atomically(folder / f"{stem}.png", to_image(draw))
    print(f"\nThe plots and tables are in {folder}.")


def _as_text(outcome: "Reproduction") -> str:
    parts = [outcome.title]
    for stem, table in outcome.tables.items():
        shown = table.to_string(
            index=any(table.index.names),
            na_rep="",
            float_format=lambda value: f"{value:,.0f}" if abs(value) >= 1e4 else f"{value:.4g}",
        )
        parts.append(f"{stem}\n{shown}")
    for claim in outcome.claims:
        verdict = _VERDICTS[None if claim.holds is None else bool(claim.holds)]
        parts.append(
            f"[{verdict}] {claim.statement}\n  paper: {claim.paper}\n  ours:  {claim.ours}"
        )
    return "\n\n".join([*parts, *outcome.notes])
