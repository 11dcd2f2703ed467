"""Running comparisons: what is left to do, who does it, and keeping what comes back."""

import os
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing

import joblib

from chancegym.core.options import integer, refuse
from chancegym.evaluation.records import (
    BOUND,
    AgentRecord,
    ComparisonSettings,
    ErrorRecord,
    Record,
    Subject,
)
from chancegym.evaluation.results import Result, results_of, write_exports
from chancegym.evaluation.run.comparison import Comparison
from chancegym.evaluation.run.progress import Bars
from chancegym.evaluation.run.workers import Task, run_here, run_in_pool, run_on_cluster
from chancegym.evaluation.store.folder import Journal
from chancegym.evaluation.store.identity import library_versions
from chancegym.evaluation.store.schema import Kind, Manifest
from chancegym.evaluation.suite_scores import Benchmark

_MOST_JOBS = 1024
# Each process loads the solvers, and a shared machine may have hundreds of cores.
_MOST_JOBS_UNASKED = 8
_LARGEST_BATCH = 256
_MOST_EPISODES_IN_A_TASK = 10
_TASKS_FOR_AN_AGENT = 25


def run(
    comparisons: Sequence[Comparison],
    kind: Kind,
    *,
    jobs: int = 1,
    cluster: str | None = None,
    out: str | os.PathLike[str] | None = None,
    progress: bool = False,
    notes: Sequence[str] = (),
) -> Benchmark[Result]:
    """Run the comparisons. With `out`, store each episode as it ends, and skip stored ones."""
    jobs = _checked_jobs(jobs, cluster)
    settings = [comparison.settings() for comparison in comparisons]
    manifest = Manifest(kind, settings, notes, library_versions())
    with ExitStack() as stack:
        journal = None if out is None else stack.enter_context(Journal(out, manifest))
        records: list[list[Record]] = journal.records if journal else [[] for _ in comparisons]
        work = _Work(comparisons, settings, records)
        if cluster is not None:
            finished = run_on_cluster(comparisons, work.tasks(in_parallel=True), cluster)
        elif jobs == 1:
            finished = run_here(comparisons, work.tasks(in_parallel=False))
        else:
            finished = run_in_pool(comparisons, work.tasks(in_parallel=True), jobs)
        names = [comparison.name for comparison in comparisons]
        with Bars(names, work.totals, work.left(), progress) as bars, closing(finished):
            for index, record in finished:
                if settled := work.settle(index, record):
                    if journal:
                        journal.append(index, record)
                    records[index].append(record)
                    bars.advance(index, settled)
        results = results_of(manifest, records)
        if out is not None:
            write_exports(results, kind, out)
    return results


def default_jobs() -> int:
    """Return how many processes a command uses when it chooses for itself."""
    return min(int(joblib.cpu_count()), _MOST_JOBS_UNASKED)


def _checked_jobs(jobs: int, cluster: str | None) -> int:
    if cluster is not None and not (isinstance(cluster, str) and cluster.strip()):
        raise refuse("cluster", cluster, "give a Dask scheduler's address, such as tcp://host:8786")
    if cluster is not None and jobs != 1:
        raise refuse("jobs", jobs, "a cluster's size is set where it is started")
    if jobs == 0:
        raise refuse("jobs", jobs, "give a number of processes, or -1 for one on each core")
    return int(joblib.cpu_count()) if jobs == -1 else integer("jobs", jobs, 1, _MOST_JOBS)


def _spread_out(subjects: Sequence[Subject], comparison: Comparison) -> list[Subject]:
    """Return an order in which workers with an empty cache compile different kernels.

    One takes a batched agent, and so the vector step. The others begin with the bound and the
    agents listed last, which usually have solvers to compile.
    """
    batched = [subject for subject in subjects if subject in comparison.batched]
    single = [subject for subject in reversed(subjects) if subject not in batched]
    return [*batched[:1], *single, *batched[1:]]


class _Work:
    """The episodes that each agent and the bound still lack, in each comparison."""

    def __init__(
        self,
        comparisons: Sequence[Comparison],
        settings: Sequence[ComparisonSettings],
        records: Sequence[list[Record]],
    ) -> None:
        self._comparisons = comparisons
        self.totals = [own.episodes * len(own.subjects) for own in settings]
        self._missing: list[dict[Subject, set[int]]] = []
        for comparison, own, stored in zip(comparisons, settings, records, strict=True):
            missing = {subject: set(range(own.episodes)) for subject in own.subjects}
            for record in stored:
                # What failed is tried again. Decisions are not stored, so they are played again.
                again = comparison.decisions and isinstance(record, AgentRecord)
                if not (again or isinstance(record, ErrorRecord)):
                    missing[record.subject].discard(record.episode)
            self._missing.append(missing)

    def left(self) -> list[int]:
        return [sum(map(len, missing.values())) for missing in self._missing]

    def tasks(self, in_parallel: bool) -> Iterator[Task]:
        for index, comparison in enumerate(self._comparisons):
            subjects = list(self._missing[index])
            for subject in _spread_out(subjects, comparison) if in_parallel else subjects:
                count, missing = comparison.episodes, self._missing[index][subject]
                # A batch's size may sway rounding, and a calibrated episode depends on those
                # before it. So after an interruption, such a block is played again whole.
                if comparison.calibrate and subject is not BOUND:
                    size, whole = count, True
                elif subject in comparison.batched:
                    size, whole = _LARGEST_BATCH, True
                else:
                    size = min(1 + count // _TASKS_FOR_AN_AGENT, _MOST_EPISODES_IN_A_TASK)
                    whole = False
                for first in range(0, count, size):
                    block = range(first, min(first + size, count))
                    if due := [episode for episode in block if episode in missing]:
                        yield Task(index, subject, list(block) if whole else due)

    def settle(self, index: int, record: Record) -> int:
        """Mark a record's episode as done. Return how many episodes that settles; 0 for a repeat.

        An agent's error also settles its later episodes. The earlier ones are still played, so the
        error that is reported does not depend on the workers' timing.
        """
        missing, episode = self._missing[index][record.subject], record.episode
        if episode not in missing:
            return 0
        fatal = isinstance(record, ErrorRecord) and record.stops_agent
        settled = [later for later in missing if later >= episode] if fatal else [episode]
        missing.difference_update(settled)
        return len(settled)
