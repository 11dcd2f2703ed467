"""Running plans: what is left to do, who does it, and keeping what comes back."""

import os
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing

import joblib

from chancegym.core.options import integer, refuse
from chancegym.evaluation.results import Benchmark, Record, Result
from chancegym.evaluation.run.comparison import Plan
from chancegym.evaluation.run.progress import Bars
from chancegym.evaluation.run.workers import Task, run_here, run_in_pool, run_on_cluster
from chancegym.evaluation.store.folder import Journal, Kind, write_exports
from chancegym.evaluation.store.identity import library_versions

_MOST_JOBS = 1024
_MOST_COPIES = 256
_MOST_EPISODES_IN_A_TASK = 10
_TASKS_FOR_AN_AGENT = 25


def run(
    plans: Sequence[Plan],
    kind: Kind,
    *,
    jobs: int = 1,
    cluster: str | None = None,
    out: str | os.PathLike[str] | None = None,
    progress: bool = False,
    notes: Sequence[str] = (),
) -> Benchmark:
    """Play the plans. With `out`, keep each episode there as it ends, and skip those it has."""
    jobs = _checked_jobs(jobs, cluster)
    settings = [plan.settings() for plan in plans]
    with ExitStack() as stack:
        journal = None if out is None else stack.enter_context(Journal(out, kind, settings, notes))
        records: list[list[Record]] = journal.records if journal else [[] for _ in plans]
        work = _Work(plans, records)
        if cluster is not None:
            finished = run_on_cluster(plans, work.tasks(), cluster)
        elif jobs == 1:
            finished = run_here(plans, work.tasks())
        else:
            finished = run_in_pool(plans, work.tasks(), jobs)
        names = [plan.name for plan in plans]
        with Bars(names, work.totals(), work.left(), progress) as bars, closing(finished):
            for index, record in finished:
                if settled := work.settle(index, record):
                    if journal:
                        journal.append(index, record)
                    records[index].append(record)
                    bars.advance(index, settled)
        results = Benchmark(
            {
                entry["name"]: Result(entry, library_versions(), tuple(found))
                for entry, found in zip(settings, records, strict=True)
            },
            notes,
        )
        if out is not None:
            write_exports(results, kind, out)
    return results


def _checked_jobs(jobs: int, cluster: str | None) -> int:
    if cluster is not None and not (isinstance(cluster, str) and cluster.strip()):
        raise refuse("cluster", cluster, "give a Dask scheduler's address, such as tcp://host:8786")
    if cluster is not None and jobs != 1:
        raise refuse("jobs", jobs, "a cluster's size is set where it is started")
    if jobs == 0:
        raise refuse("jobs", jobs, "give a number of processes, or -1 for one on each core")
    return int(joblib.cpu_count()) if jobs == -1 else integer("jobs", jobs, 1, _MOST_JOBS)


class _Work:
    """The episodes that each agent, and with None the bound, has yet to play in each plan."""

    def __init__(self, plans: Sequence[Plan], records: Sequence[list[Record]]) -> None:
        self._plans = plans
        self._missing: list[dict[str | None, set[int]]] = []
        for plan, found in zip(plans, records, strict=True):
            players = [*plan.agents, None] if plan.bound else list(plan.agents)
            missing = {agent: set(range(plan.episodes)) for agent in players}
            for record in found:
                if "error" not in record:  # what failed before is tried again
                    missing[record["agent"]].discard(record["episode"])
            self._missing.append(missing)

    def totals(self) -> list[int]:
        return [plan.episodes * (len(plan.agents) + plan.bound) for plan in self._plans]

    def left(self) -> list[int]:
        return [sum(map(len, missing.values())) for missing in self._missing]

    def tasks(self) -> Iterator[Task]:
        for index, plan in enumerate(self._plans):
            for agent, missing in self._missing[index].items():
                together = agent in plan.playing_copies
                size = min(1 + plan.episodes // _TASKS_FOR_AN_AGENT, _MOST_EPISODES_IN_A_TASK)
                size = _MOST_COPIES if together else size
                for first in range(0, plan.episodes, size):
                    block = range(first, min(first + size, plan.episodes))
                    if due := [episode for episode in block if episode in missing]:
                        # A batch's size may sway rounding, so a resumed one is played whole.
                        yield Task(index, agent, list(block) if together else due)

    def settle(self, index: int, record: Record) -> int:
        """Strike off a record's episode. Return how many that disposes of; 0 if it was not due.

        An agent's error disposes of its later episodes. The earlier ones are still played, so the
        error that is reported does not depend on the workers' timing.
        """
        missing, episode = self._missing[index][record["agent"]], record["episode"]
        if episode not in missing:
            return 0
        fatal = "error" in record and record["agent"] is not None
        settled = [later for later in missing if later >= episode] if fatal else [episode]
        missing.difference_update(settled)
        return len(settled)
