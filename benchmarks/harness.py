"""Timing ours and a peer in turns, in one run. Run a benchmark as `python -m benchmarks.NAME`."""

import os
import statistics
import sys
import time
from collections.abc import Callable
from typing import Any

import gymnasium as gym
import numpy as np

import chancegym  # noqa: F401 (registers the ids)

Work = Callable[[], object]

# The folder of the optional peers comes last, so that its own Gymnasium and NumPy are not used.
sys.path.append(os.environ.get("BENCHMARK_PEERS", "build/peers"))


def race(
    what: str, ours: Work, peer: Work, target: float | None, *, rounds: int = 7, units: int = 1
) -> float:
    """Print and return the median of how many times faster `ours` is, after a turn to warm up.

    `units` is how many steps or solves one call makes; times are shown per unit.
    """
    ours(), peer()
    times = [(seconds(ours), seconds(peer)) for _ in range(rounds)]
    ratio = statistics.median(theirs / mine for mine, theirs in times)
    mine, theirs = (_short(statistics.median(side) / units) for side in zip(*times, strict=True))
    measured = f"{ratio:.3g}× ({mine} against {theirs})"
    if target is None:
        print(f"{what}: {measured}", flush=True)
    else:
        report(what, measured, f"{target:g}×", ratio >= target)
    return ratio


def report(what: str, measured: str, target: str, met: bool) -> None:
    """Print one line of a benchmark."""
    print(f"{what}: {measured}; target {target}, {'met' if met else 'MISSED'}", flush=True)


def seconds(work: Work) -> float:
    """Return how long a call takes by the wall clock."""
    began = time.perf_counter()
    work()
    return time.perf_counter() - began


def stepping(env: Any, steps: int) -> Work:
    """Return a call that makes `steps` random steps of a single or vector env, resets included."""
    env.action_space.seed(0)
    actions = [env.action_space.sample() for _ in range(min(steps, 1000))]
    actions = [a.item() if np.ndim(a) == 0 else a for a in actions]
    actions = (actions * (1 + steps // len(actions)))[:steps]
    env.reset(seed=0)

    def vector() -> None:
        for action in actions:
            env.step(action)

    def single() -> None:
        for action in actions:
            _, _, terminated, truncated, _ = env.step(action)
            if terminated or truncated:
                env.reset()

    return vector if isinstance(env, gym.vector.VectorEnv) else single


def race_steps(what: str, ours: Any, peer: Any, target: float | None, steps: int) -> float:
    """Race two environments, single or vector, over `steps` random steps."""
    return race(what, stepping(ours, steps), stepping(peer, steps), target, units=steps)


def _short(duration: float) -> str:
    for unit, size in (("s", 1.0), ("ms", 1e-3), ("µs", 1e-6)):
        if duration >= size:
            return f"{duration / size:.3g} {unit}"
    return f"{duration * 1e9:.3g} ns"
