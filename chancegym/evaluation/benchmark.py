"""Many comparisons as one run: the whole suite, its hard tasks, or those of a TOML file."""

import contextlib
import os
import sys
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from chancegym.core.errors import MissingExtraError, OptionError
from chancegym.core.options import choice, refuse
from chancegym.core.registry import environment_ids
from chancegym.evaluation.results import Result
from chancegym.evaluation.run.comparison import Comparison
from chancegym.evaluation.run.request import Request, add_agent, by_label, prepare
from chancegym.evaluation.run.runner import run
from chancegym.evaluation.store.folder import stored_agents
from chancegym.evaluation.suite_file import located, read_suite
from chancegym.evaluation.suite_scores import Benchmark
from chancegym.suite import HARD_TASKS


def benchmark(
    file: str | os.PathLike[str] | None = None,
    *,
    suite: str | None = None,
    agents: Any = None,
    episodes: int | None = None,
    seed: int | None = None,
    jobs: int = 1,
    cluster: str | None = None,
    out: str | os.PathLike[str] | None = None,
    progress: bool = False,
) -> Benchmark[Result]:
    """Run a suite of comparisons, or those of a file, as `chancegym benchmark` does.

    Args:
        file: A TOML file of comparisons, instead of a suite.
        suite: "default", for every environment with its default agents, or "hard".
        agents: Further agents for a suite: a list, or a dict by label, as in `compare`. Each joins
            the comparisons in which it can take a first step. A note in the others says why not.
        episodes: How many, instead of each comparison's own number.
        seed: The first episode's seed, instead of each comparison's own.
        jobs: How many processes play; -1 for one on each core. Results do not depend on it.
        cluster: The address of a Dask scheduler to play on.
        out: A folder that gets each episode as it ends, then the tables and the report. The
            same call goes on from there after an interruption.
        progress: Whether to show progress bars.

    Returns:
        A mapping from each comparison's name to its `Result`, with a `summary` across them.

    Raises:
        ValueError: For an unknown or impossible argument, an agent that can play none of the
            comparisons, or an `out` that holds something else. Nothing has been played then.
    """
    given = {"episodes": episodes, "seed": seed}
    overrides = {key: value for key, value in given.items() if value is not None}
    run_all = partial(run, kind="benchmark", jobs=jobs, cluster=cluster, progress=progress)
    checked = partial(_checked, overrides=overrides, begun=stored_agents(out))
    comparisons, notes = [], []
    if file is None:
        for request in _requests_of("default" if suite is None else suite):
            try:
                comparisons.append(checked(request))
            except MissingExtraError as error:
                notes.append(f"{request.env_id} is left out: {error}")
        if agents is not None:
            _add_agents(comparisons, agents)
        return run_all(comparisons, out=out, notes=notes)
    if suite is not None:
        raise refuse("suite", suite, "give either a suite or a file")
    if agents is not None:
        raise refuse("agents", agents, "a file lists its own agents; add them there")
    if not isinstance(file, str | os.PathLike):
        raise refuse("file", file, "give the path of a TOML file")
    file = Path(file)
    requests = read_suite(file)
    folder = None if out is None else Path(out).expanduser().absolute()
    with _working_in(file.expanduser().absolute().parent):
        for place, request in requests:
            with located(f"{file}, {place}"):
                comparisons.append(checked(request))
        return run_all(comparisons, out=folder)


def _requests_of(suite: str) -> list[Request]:
    if choice("suite", suite, ("default", "hard")) == "default":
        return [Request(env_id=env_id) for env_id in environment_ids()]
    return [
        Request(env_id=env_id, name=env_id, defaults=task.agents, episodes=task.episodes)
        for env_id, task in HARD_TASKS.items()
    ]


def _add_agents(comparisons: Sequence[Comparison], agents: Any) -> None:
    """Add each agent where it can play, and refuse one that can play nowhere."""
    if isinstance(agents, Mapping):
        entries: list[Any] = [{label: agent} for label, agent in agents.items()]
    else:
        entries = list(agents) if isinstance(agents, list | tuple) else [agents]
    for entry in entries:
        reasons = {}
        for comparison in comparisons:
            if (reason := _join(comparison, entry)) is not None:
                reasons[comparison.name] = reason
            comparison.release()
        if len(reasons) == len(comparisons):
            distinct = {reason: name for name, reason in reversed(reasons.items())}
            lines = [f"On {name}, {reason}" for reason, name in reversed(distinct.items())]
            raise OptionError(". ".join(["an agent can play none of the comparisons", *lines]))


def _join(comparison: Comparison, entry: Any) -> str | None:
    """Add one agent, or else note and return why it cannot play."""
    try:
        ((label, source),) = by_label(entry, comparison.spec.id).items()
    except OptionError as error:  # such as a name that only another environment knows
        label, reason = next(iter(entry)) if isinstance(entry, Mapping) else entry, str(error)
    else:
        if (failure := add_agent(comparison, label, source)) is None:
            return None
        reason = failure
    comparison.notes.append(note := f"{label} is left out: {reason}")
    return note


def _checked(
    request: Request, overrides: Mapping[str, Any], begun: Mapping[str, Sequence[str]]
) -> Comparison:
    comparison = prepare(replace(request, **overrides), begun)
    comparison.release()
    return comparison


@contextlib.contextmanager
def _working_in(folder: Path) -> Iterator[None]:
    """Make a file's paths and modules relative to it, in whichever option they stand.

    They are stored as written, so a run resumes from any folder and its report shows no more.
    """
    sys.path.append(str(folder))
    try:
        with contextlib.chdir(folder):
            yield
    finally:
        sys.path.remove(str(folder))
