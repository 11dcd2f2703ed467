"""Where tasks run: in this process, in a pool of processes, or on a Dask cluster."""

import os
import pickle
import signal
import tempfile
import threading
import time
import warnings
from collections.abc import Generator, Iterable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, CancelledError
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import joblib
from threadpoolctl import threadpool_limits

from chancegym.core.errors import ChanceGymError, OptionError
from chancegym.core.extras import require
from chancegym.core.jit.notice import NOTICE
from chancegym.evaluation.records import Record, Subject
from chancegym.evaluation.run.comparison import Comparison
from chancegym.evaluation.run.payload import Payload, pack, unpack
from chancegym.evaluation.run.rollout import evaluate


class Task(NamedTuple):
    """Some episodes of one agent or of the bound, in the comparison with this index."""

    comparison: int
    subject: Subject
    episodes: Sequence[int]


class WorkersLostError(ChanceGymError, RuntimeError):
    """The processes that held the tasks are gone."""


#: Each record comes with the index of its comparison, in any order.
Finished = Generator[tuple[int, Record], None, None]


def run_here(comparisons: Sequence[Comparison], tasks: Iterable[Task]) -> Finished:
    """Run the tasks one after another."""
    current = 0
    # Workers have one thread each too, so sums are taken in the same order everywhere.
    with threadpool_limits(1):
        for task in tasks:
            if task.comparison != current:
                comparisons[current].release()
                current = task.comparison
            for record in evaluate(comparisons[current], task.subject, task.episodes):
                yield current, record


def run_in_pool(comparisons: Sequence[Comparison], tasks: Iterable[Task], jobs: int) -> Finished:
    """Run the tasks in `jobs` processes."""
    payloads, parent = [pack(comparison) for comparison in comparisons], os.getpid()
    folder = tempfile.TemporaryDirectory(prefix="chancegym")
    said = Path(folder.name, "said that kernels are compiling")
    if NOTICE.said:
        said.touch()
    # joblib replaces a worker whose memory has grown, as it does by compiling, and warns of a leak
    # from a thread of its own. No task is lost.
    warnings.filterwarnings("ignore", "A worker stopped while some jobs", module=r"joblib\.")
    work = joblib.delayed(_work_in_pool)
    calls = (work(payloads[task.comparison], task, parent, said) for task in tasks)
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
        NOTICE.said |= said.exists()
        folder.cleanup()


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


def _work_in_pool(
    payload: Payload, task: Task, parent: int, said: Path
) -> list[tuple[int, Record]]:
    if os.getpid() != parent:
        NOTICE.marker = said
        if os.name == "posix":
            _end_with(parent)
    return _work(payload, task)


@cache
def _end_with(parent: int) -> None:
    """End this worker when its parent is killed, which would otherwise leave it running."""

    def wait_for_parent() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    threading.Thread(target=wait_for_parent, daemon=True).start()


def run_on_cluster(
    comparisons: Sequence[Comparison], tasks: Iterable[Task], address: str
) -> Finished:
    """Run the tasks on a Dask scheduler, which gives a lost worker's tasks to another."""
    distributed = require("distributed", "cluster")
    packed = [pickle.dumps(pack(comparison)) for comparison in comparisons]
    try:
        client = distributed.Client(address, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise OptionError(f"cluster={address!r} has no Dask scheduler: {error}") from error
    with client:
        # As tasks and not scattered data, so that the scheduler can make them again after a loss.
        payloads = [client.submit(_same, payload, pure=False) for payload in packed]
        sent = {
            client.submit(_work_on_cluster, payloads[task.comparison], task, pure=False): task
            for task in tasks
        }
        lost: dict[str, None] = {}
        for future in distributed.as_completed(sent, loop=client.loop):
            task = sent.pop(future)
            try:
                yield from future.result()
            except distributed.KilledWorker:
                # Not an agent's failure: Dask blames every task that the dying workers held.
                lost[str(task.subject)] = None
            except (CancelledError, OSError) as error:
                raise WorkersLostError(f"the cluster at {address} is gone") from error
    if lost:
        raise WorkersLostError(
            f"one worker after another died while it held episodes of {', '.join(lost)}; "
            "see the workers' logs and their limits on memory and time"
        )


def _same(value: Any) -> Any:
    return value


def _work_on_cluster(payload: bytes, task: Task) -> list[tuple[int, Record]]:
    _one_thread()
    return _work(pickle.loads(payload), task)


@cache
def _one_thread() -> None:
    threadpool_limits(1)


def _work(payload: Payload, task: Task) -> list[tuple[int, Record]]:
    records = evaluate(unpack(payload), task.subject, task.episodes)
    return [(task.comparison, record) for record in records]
