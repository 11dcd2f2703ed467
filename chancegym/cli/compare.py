"""`chancegym compare`."""

import json
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from chancegym.cli.shared import Agents, Cluster, EnvId, Episodes, Out, Seed, Set, env_options
from chancegym.cli.stopping import resumable

if TYPE_CHECKING:
    import pandas as pd

    from chancegym.evaluation.results import Result


def compare(
    env: EnvId,
    agents: Agents = None,
    episodes: Episodes = None,
    seed: Seed = 0,
    assignments: Set = None,
    bound: Annotated[bool, typer.Option(help="Compute the bound.")] = True,
    calibrate: Annotated[
        bool, typer.Option("--calibrate", help="Let each safety factor follow the real overruns.")
    ] = False,
    decisions: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write every choice to this CSV file.")
    ] = None,
    jobs: Annotated[
        int | None,
        typer.Option(help="Processes to play in; -1 for one on each core. By default it chooses."),
    ] = None,
    cluster: Cluster = None,
    out: Out = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON instead of a table.")] = False,
) -> None:
    """Play agents on the same episodes, and rank them beside the bound."""
    with resumable(out):
        from chancegym.evaluation.compare import run_comparison
        from chancegym.evaluation.run.request import Request

        request = Request(
            env_id=env,
            agents=agents,
            episodes=episodes,
            seed=seed,
            env_kwargs=env_options(env, assignments),
            bound=bound,
            calibrate=calibrate,
            decisions=decisions,
        )
        progress = sys.stderr.isatty()
        result = run_comparison(request, jobs=jobs, cluster=cluster, out=out, progress=progress)
    print(json.dumps(_as_json(result), indent=2) if as_json else result)
    if out is not None:
        print(f"The tables, the plot and report.html are in {out}.", file=sys.stderr)
    if result.failed:
        raise typer.Exit(1)


def _as_json(result: "Result") -> dict[str, Any]:
    def by_agent(table: "pd.DataFrame") -> Any:
        return table.astype(object).where(table.notna(), None).to_dict("index")

    return {
        "settings": result.settings,
        "versions": result.versions,
        "summary": by_agent(result.summary),
        "best": result.best,
        "paired": by_agent(result.paired()),
        "bound_kind": result.bound_kind,
        "bound_notes": result.bound_notes,
        "failed": result.failed,
        "notes": result.notes,
    }
