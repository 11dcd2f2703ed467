"""A log's episodes in the form that kernels take."""

from typing import NamedTuple

import numpy as np

from chancegym.core import rng
from chancegym.core.arrays import Floats, Ints
from chancegym.core.backtest import episode_index
from chancegym.core.jit import inline


class Replay(NamedTuple):
    """The steps of a log. Both arrays are empty where demand is drawn.

    A row of `steps` holds the demand, the forecast for the next row, and the phase. Episode i is
    `steps[starts[i]:starts[i + 1]]`.
    """

    steps: Floats
    starts: Ints


NO_REPLAY = Replay(np.empty((0, 0)), np.empty(0, np.int64))


@inline
def is_replayed(replay: Replay) -> bool:
    return len(replay.starts) > 0


@inline
def horizon_of(replay: Replay, key: rng.Key, drawn_horizon: int) -> int:
    """Return the number of steps in the episode."""
    if not is_replayed(replay):
        return drawn_horizon
    return int(replay.starts[episode_index(key) + 1] - replay.starts[episode_index(key)])


@inline
def row_of(replay: Replay, key: rng.Key, time: int) -> int:
    """Return the row of `steps` for a step of a replayed episode."""
    return int(replay.starts[episode_index(key)] + time)


@inline
def phase_of(replay: Replay, key: rng.Key, time: int, period: int) -> int:
    """Return the place of a step in the season; the step after the last has one too."""
    if not is_replayed(replay):
        return time % period
    last = min(time, horizon_of(replay, key, 0) - 1)
    return (int(replay.steps[row_of(replay, key, last), -1]) + time - last) % period


@inline
def replay_demand(replay: Replay, key: rng.Key, time: int, demand: Floats) -> None:
    """Fill in the log's demand at step `time`; it is 0 after the last step."""
    running = time < horizon_of(replay, key, 0)
    for i in range(len(demand)):
        demand[i] = replay.steps[row_of(replay, key, time), i] if running else 0.0
