"""Where tasks run: in this process, in a pool of processes, or on a Dask cluster."""

import os
import pickle
import signal
import threading
import time
import warnings
from collections.abc import Generator, Iterable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, CancelledError
from contextlib import contextmanager
from functools import cache
from typing import Any, NamedTuple

import joblib
from threadpoolctl import threadpool_limits

from chancegym.core.errors import ChanceGymError, OptionError
from chancegym.core.extras import require
from chancegym.evaluation.results import Record
from chancegym.evaluation.run.comparison import Plan
from chancegym.evaluation.run.payload import Parcel, pack, unpack
from chancegym.evaluation.run.rollout import play


class Task(NamedTuple):
    """Some episodes of one agent, or with None their bounds, in the plan of this index."""

    plan: int
    agent: str | None
    episodes: Sequence[int]


class WorkersLostError(ChanceGymError, RuntimeError):
    """The processes that were playing are gone."""


#: Each record comes with the index of its plan, in any order.
Finished = Generator[tuple[int, Record], None, None]


def run_here(plans: Sequence[Plan], tasks: Iterable[Task]) -> Finished:
    """Run the tasks one after another."""
    current = 0
    # Workers have one thread each too, so sums are taken in the same order everywhere.
    with threadpool_limits(1):
        for task in tasks:
            if task.plan != current:
                plans[current].release()
                current = task.plan
            for record in play(plans[current], task.agent, task.episodes):
                yield current, record


def run_in_pool(plans: Sequence[Plan], tasks: Iterable[Task], jobs: int) -> Finished:
    """Run the tasks in `jobs` processes."""
    parcels, parent = [pack(plan) for plan in plans], os.getpid()
    calls = (joblib.delayed(_work_in_pool)(parcels[task.plan], task, parent) for task in tasks)
    with joblib.parallel_config("loky", inner_max_num_threads=1), _children_ignoring_ctrl_c():
        pool = joblib.Parallel(jobs, return_as="generator_unordered", batch_size=1)
        outputs = pool(calls)
    try:
        for records in outputs:
            yield from records
    except BrokenExecutor as error:
        raise WorkersLostError(
            "a worker process was killed or crashed, perhaps for lack of memory; try fewer jobs"
        ) from error
    finally:
        with warnings.catch_warnings(action="ignore"):  # that tasks were cancelled
            outputs.close()


@contextmanager
def _children_ignoring_ctrl_c() -> Iterator[None]:
    """Ctrl-C reaches the workers too, and each would print a traceback. The parent ends them."""
    handler = signal.getsignal(signal.SIGINT)
    if handler is None or threading.current_thread() is not threading.main_thread():
        yield
        return
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, handler)


def _work_in_pool(parcel: Parcel, task: Task, parent: int) -> list[tuple[int, Record]]:
    if os.name == "posix" and os.getpid() != parent:
        _end_with(parent)
    return _work(parcel, task)


@cache
def _end_with(parent: int) -> None:
    """Keep a worker from playing on for nobody after its parent was killed."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def run_on_cluster(plans: Sequence[Plan], tasks: Iterable[Task], address: str) -> Finished:
    """Run the tasks on a Dask scheduler, which gives a lost worker's tasks to another."""
    distributed = require("distributed", "cluster")
    packed = [pickle.dumps(pack(plan)) for plan in plans]
    try:
        client = distributed.Client(address, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise OptionError(f"cluster={address!r} has no Dask scheduler: {error}") from error
    with client:
        # As tasks and not scattered data, so that the scheduler can make them again after a loss.
        parcels = [client.submit(_same, parcel, pure=False) for parcel in packed]
        sent = {
            client.submit(_work_on_cluster, parcels[task.plan], task, pure=False): task
            for task in tasks
        }
        lost: dict[str, None] = {}
        for future in distributed.as_completed(sent, loop=client.loop):
            task = sent.pop(future)
            try:
                yield from future.result()
            except distributed.KilledWorker:
                # Not an agent's failure: Dask blames every task that the dying workers held.
                lost["the bound" if task.agent is None else task.agent] = None
            except (CancelledError, OSError) as error:
                raise WorkersLostError(f"the cluster at {address} is gone") from error
    if lost:
        raise WorkersLostError(
            f"one worker after another died while it held episodes of {', '.join(lost)}; "
            "see the workers' logs and their limits on memory and time"
        )


def _same(value: Any) -> Any:
    return value


def _work_on_cluster(parcel: bytes, task: Task) -> list[tuple[int, Record]]:
    _one_thread()
    return _work(pickle.loads(parcel), task)


@cache
def _one_thread() -> None:
    threadpool_limits(1)


def _work(parcel: Parcel, task: Task) -> list[tuple[int, Record]]:
    return [(task.plan, record) for record in play(unpack(parcel), task.agent, task.episodes)]
