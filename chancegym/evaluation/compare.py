"""Agents side by side on the same episodes."""

import os
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from chancegym.baselines.agent_sources import FileSource, NamedSource
from chancegym.core.files import write_atomically
from chancegym.evaluation.report.tables import as_csv
from chancegym.evaluation.results import Result
from chancegym.evaluation.run.comparison import Comparison
from chancegym.evaluation.run.decisions import decision_table
from chancegym.evaluation.run.request import Request, prepare
from chancegym.evaluation.run.runner import default_jobs, run
from chancegym.evaluation.store.folder import stored_agents

# Below this many episodes of all agents together, starting processes costs more than it saves.
_WORTH_PROCESSES = 200


def compare(
    env_id: str,
    agents: Any = None,
    *,
    episodes: int | None = None,
    seed: int = 0,
    env_kwargs: Mapping[str, Any] | None = None,
    bound: bool = True,
    calibrate: bool = False,
    decisions: str | os.PathLike[str] | None = None,
    jobs: int = 1,
    cluster: str | None = None,
    out: str | os.PathLike[str] | None = None,
    progress: bool = False,
) -> Result:
    """Play every agent on the same episodes, beside the bound.

    Args:
        env_id: A registered id.
        agents: A list, or a dict by label, of what `make_agent` takes. By default, the family's.
        episodes: How many; by default, the family's number, or each episode of a log once.
            Episode e has seed `seed + e`.
        seed: The first episode's seed.
        env_kwargs: The environment's options.
        bound: Whether to compute the bound.
        calibrate: Whether each agent's safety factor follows its own real overruns, starting from
            a back-test on the `history`.
        decisions: A CSV file that gets each agent's choice at each step.
        jobs: How many processes play; -1 for one on each core. Results do not depend on it.
        cluster: The address of a Dask scheduler to play on.
        out: A folder that gets each episode as it ends, then the tables and the report. The
            same call goes on from there after an interruption.
        progress: Whether to show a progress bar.

    Returns:
        The tables and notes. An agent that raises is listed in `failed`, with a warning, and the
        others finish.

    Raises:
        ValueError: For an unknown or impossible argument, option or agent, or an `out` that holds
            something else. Nothing has been played then.
    """
    request = Request(
        env_id=env_id,
        agents=agents,
        episodes=episodes,
        seed=seed,
        env_kwargs=env_kwargs,
        bound=bound,
        calibrate=calibrate,
        decisions=decisions,
    )
    result = run_comparison(request, jobs=jobs, cluster=cluster, out=out, progress=progress)
    for agent, error in result.failed.items():
        warnings.warn(f"agent {agent!r} failed in {error}", RuntimeWarning, stacklevel=2)
    return result


def run_comparison(request: Request, jobs: int | None, **how: Any) -> Result:
    """Check and run a request, and write its decisions.

    With `jobs=None` it chooses the number of processes. `how` are the other keywords of `run`.
    """
    comparison = prepare(request, stored_agents(how.get("out")))
    if jobs is None:
        jobs = (
            default_jobs() if how.get("cluster") is None and _is_worth_processes(comparison) else 1
        )
    result = run([comparison], "compare", jobs=jobs, **how)[comparison.name]
    if request.decisions is not None:
        table = decision_table(result, comparison.episode_labels)
        write_atomically(Path(request.decisions).expanduser(), as_csv(table))
    return result


def _is_worth_processes(comparison: Comparison) -> bool:
    """Return False also for the user's own code and logs, which every process would load again."""
    ours = str(comparison.spec.entry_point).startswith("chancegym.")
    named = all(
        isinstance(source, NamedSource | FileSource) for source in comparison.agents.values()
    )
    many = comparison.episodes * len(comparison.agents) >= _WORTH_PROCESSES
    return ours and named and many and comparison.episode_labels is None
