"""Many comparisons as one run: the whole suite, or those of a TOML file."""

import contextlib
import sys
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from chancegym.core.errors import MissingExtraError
from chancegym.core.registry import environment_ids
from chancegym.evaluation.results import Result
from chancegym.evaluation.run.comparison import Comparison
from chancegym.evaluation.run.request import Request, prepare
from chancegym.evaluation.run.runner import default_jobs, run
from chancegym.evaluation.suite_file import located, read_suite
from chancegym.evaluation.suite_scores import Benchmark


def run_benchmark(
    file: Path | None,
    out: Path,
    *,
    episodes: int | None = None,
    seed: int | None = None,
    jobs: int | None = None,
    cluster: str | None = None,
    progress: bool = False,
) -> Benchmark[Result]:
    """Run a file's comparisons, or each environment with its default agents.

    `episodes` and `seed` override those of every comparison. All are checked before any is played.
    """
    given = {"episodes": episodes, "seed": seed}
    overrides = {key: value for key, value in given.items() if value is not None}
    if jobs is None:
        jobs = 1 if cluster is not None else default_jobs()
    run_all = partial(run, kind="benchmark", jobs=jobs, cluster=cluster, progress=progress)
    if file is None:
        comparisons, notes = _whole_suite(overrides)
        return run_all(comparisons, out=out, notes=notes)
    requests, folder = read_suite(file), out.absolute()
    with _working_in(file.expanduser().absolute().parent):
        comparisons = []
        for place, request in requests:
            with located(place):
                comparisons.append(_checked(request, overrides))
        return run_all(comparisons, out=folder)


def _whole_suite(overrides: Mapping[str, Any]) -> tuple[list[Comparison], list[str]]:
    comparisons, notes = [], []
    for env_id in environment_ids():
        try:
            comparisons.append(_checked(Request(env_id=env_id), overrides))
        except MissingExtraError as error:
            notes.append(f"{env_id} is left out: {error}")
    return comparisons, notes


def _checked(request: Request, overrides: Mapping[str, Any]) -> Comparison:
    comparison = prepare(replace(request, **overrides))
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
