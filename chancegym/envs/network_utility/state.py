"""The arrays on which NetworkUtility's kernels work.

The kernels step a batch of `n` environments, and each array has a column for each. The innermost
loops run over those, as `e`, so that they use the processor's vector instructions.
"""

from typing import NamedTuple

from chancegym.core.arrays import Floats, Ints
from chancegym.core.jit import views
from chancegym.envs.demand.bursts import Bursts
from chancegym.envs.demand.replay import Replay

# The rows of `Model.paths`. ALLOWANCE limits the sum of 1 / (capacity - load) along the path.
DEMAND, SIGMA, RETENTION, SPREAD, START, FLOOR, CONFIDENCE, SAFE, SHARE, ALLOWANCE = range(10)


class Model(NamedTuple):
    """The problem in a form that kernels take.

    `paths` has a column per path and the rows named above. Path p's links are
    `links[first[p]:first[p + 1]]`. `cycle` has a row per step of the cycle: the paths' weights,
    then the sine and cosine. `per_weight` is 1 over the largest weight.
    """

    paths: Floats
    capacity: Floats
    first: Ints
    links: Ints
    cycle: Floats
    per_weight: float
    alpha: float
    tangent_share: float
    horizon: int
    replay: Replay
    bursts: Bursts


class State(NamedTuple):
    """Views of the environments' states. The first three are indexed [path, e]."""

    occupied: Floats
    demand: Floats
    bandwidth: Floats  # in the last step
    phase: Floats  # [e]: the row of `Model.cycle` for the coming step
    work: Floats  # [row, e]


@views
def split_state(model: Model, states: Floats) -> State:
    """Name the rows of `states`, which has shape (state_size, num_envs)."""
    n = model.paths.shape[1]
    return State(
        states[:n], states[n : 2 * n], states[2 * n : 3 * n], states[3 * n], states[3 * n + 1 :]
    )
