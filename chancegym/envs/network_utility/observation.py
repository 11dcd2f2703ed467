"""What an agent sees of NetworkUtility."""

from chancegym.core import rng
from chancegym.core.arrays import Floats, Observation
from chancegym.core.jit import stepper
from chancegym.core.layout import UNLIMITED, Field, Layout
from chancegym.envs.demand.replay import horizon_of, phase_of
from chancegym.envs.network_utility.problem import Problem
from chancegym.envs.network_utility.state import SHARE, Model, split_state
from chancegym.envs.stages import CYCLE, REMAINING


def make_layout(problem: Problem) -> Layout:
    """Return the observation's fields."""
    paths = (problem.n_paths,)
    return Layout(
        Field("occupied", paths, "each path's bandwidth before admission, over its fair share"),
        Field("demand", paths, "its new demand, in the same unit"),
        Field("weight", paths, "its utility weight in this step, over the largest of all", high=1),
        CYCLE,
        REMAINING,
    )


@stepper
def write_observation(
    model: Model, key: rng.Key, time: int, state: Floats, obs: Observation
) -> None:
    """Fill in `obs`, in the order of the layout."""
    occupied, demand, _ = split_state(model, state)
    n, phase = len(occupied), phase_of(model.replay, key, time, len(model.cycle))
    horizon = horizon_of(model.replay, key, model.horizon)
    for path in range(n):
        obs[path] = min(occupied[path] / model.paths[SHARE, path], UNLIMITED)
        obs[n + path] = min(demand[path] / model.paths[SHARE, path], UNLIMITED)
        obs[2 * n + path] = model.cycle[phase, path] * model.per_weight
    obs[3 * n], obs[3 * n + 1] = model.cycle[phase, n], model.cycle[phase, n + 1]
    obs[3 * n + 2] = (horizon - time) / horizon
