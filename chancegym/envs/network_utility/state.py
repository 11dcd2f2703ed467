"""The arrays on which NetworkUtility's kernels work.

The state has three rows of paths (occupied, demand, and the bandwidth of the last step) and then
three rows of links, which are the repair's workspace.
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


@views
def split_state(model: Model, state: Floats) -> tuple[Floats, Floats, Floats]:
    """Views of what each path has occupied, its demand, and its bandwidth in the last step."""
    n = model.paths.shape[1]
    return state[:n], state[n : 2 * n], state[2 * n : 3 * n]
