"""The threads among which a vector environment divides its batch."""

import os
import threading
import time
import weakref
from queue import SimpleQueue
from typing import Any

import numba
import numpy as np

from chancegym.core.arrays import Ints
from chancegym.core.jit import specialize
from chancegym.core.jit.threads import has_reached, share_kernel
from chancegym.core.options import integer
from chancegym.envs.kernel import Dynamics

_NAP = 2e-5  # seconds between looks at a thread that is late

# A kernel's arguments, or None for the end.
_Job = tuple[Any, ...] | None


class Threads:
    """Steps a batch in equal shares: one in the calling thread, and the others in workers.

    Workers start at the first step, and again after `close`, a copy or a fork.

    Args:
        wanted: The most threads to use.
        num_envs: The size of the batch.

    Raises:
        ValueError: `wanted` is not a whole number of 1 or more.
    """

    def __init__(self, wanted: int, num_envs: int) -> None:
        self._wanted = min(integer("threads", wanted, 1), num_envs)
        self._workers: _Workers | None = None
        self._alone: Any = None

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_workers": None, "_alone": None}

    @property
    def count(self) -> int:
        """The threads in use. numba's limit is the number of cores, or 1 in joblib's workers."""
        config: Any = numba.config
        return 1 if config.DISABLE_JIT else min(self._wanted, int(config.NUMBA_NUM_THREADS))

    def step_batch(self, dynamics: Dynamics, *arrays: Any) -> None:
        """Call the kernel of that name with the model and `arrays`, whose types must not change."""
        arguments = dynamics.model, *arrays
        if self._wanted == 1 or self.count == 1:
            self._alone = self._alone or specialize(dynamics.kernels.step_batch, *arguments)
            self._alone(*arguments)
            return
        if self._workers is None or self._workers.process != os.getpid():
            kernel = share_kernel(dynamics.kernels.step_batch, dynamics.in_columns)
            compiled = specialize(kernel, np.zeros(1, np.int64), 0, 0, *arguments)
            self._workers = _Workers(self.count, compiled)
        try:
            self._workers.run(arguments)
        except BaseException:  # such as Ctrl-C: no worker may go on writing to the states
            self.close()
            raise

    def close(self) -> None:
        """End the workers, and wait for them."""
        workers, self._workers = self._workers, None
        if workers is not None and workers.process == os.getpid():
            workers.end()


class _Workers:
    """Threads 1 to `count` - 1. They hold no reference to this object, and end when it goes."""

    def __init__(self, count: int, kernel: Any) -> None:
        self.process, self._kernel = os.getpid(), kernel
        self._progress, self._done = np.zeros(count, np.int64), 0
        self._errors: list[Exception] = []
        self._queues: list[SimpleQueue[_Job]] = [SimpleQueue() for _ in range(1, count)]
        self._dismiss = weakref.finalize(self, _post, self._queues, None)
        self._threads = [
            threading.Thread(
                target=_serve,
                args=(kernel, self._progress, thread, jobs, self._errors),
                name=f"chancegym-{thread}",
                daemon=True,
            )
            for thread, jobs in enumerate(self._queues, 1)
        ]
        for thread in self._threads:
            thread.start()

    def run(self, arguments: tuple[Any, ...]) -> None:
        self._done += 2
        progress, done = self._progress, self._done
        _post(self._queues, (done, *arguments))
        self._kernel(progress, 0, done, *arguments)
        while not has_reached(progress, done):
            if self._errors:
                raise self._errors[0]
            time.sleep(_NAP)

    def end(self) -> None:
        self._dismiss()
        for thread in self._threads:
            thread.join()


def _post(queues: "list[SimpleQueue[_Job]]", job: _Job) -> None:
    for jobs in queues:
        jobs.put(job)


def _serve(
    kernel: Any, progress: Ints, thread: int, jobs: "SimpleQueue[_Job]", errors: list[Exception]
) -> None:
    while (job := jobs.get()) is not None:
        try:
            kernel(progress, thread, *job)
        except Exception as error:  # the calling thread raises it
            errors.append(error)
