"""What an agent sees of NetworkUtility."""

from chancegym.core.arrays import Observation
from chancegym.core.jit import stepper
from chancegym.core.layout import UNLIMITED, Field, Layout
from chancegym.envs.columns import PerEnv
from chancegym.envs.demand.replay import horizon_of
from chancegym.envs.network_utility.problem import Problem
from chancegym.envs.network_utility.state import SHARE, Model, State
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
def write_observations(
    model: Model, keys: PerEnv, times: PerEnv, state: State, obs: Observation
) -> None:
    """Fill in what follows the step at `times`, in the order of the layout."""
    n_paths = len(state.occupied)
    for path in range(n_paths):
        share = model.paths[SHARE, path]
        for e in range(len(times)):
            obs[path, e] = min(state.occupied[path, e] / share, UNLIMITED)
            obs[n_paths + path, e] = min(state.demand[path, e] / share, UNLIMITED)
    weights, rest = obs[2 * n_paths :], obs[3 * n_paths :]
    for e in range(len(times)):
        cycle = model.cycle[int(state.phase[e])]
        for path in range(n_paths):
            weights[path, e] = cycle[path] * model.per_weight
        rest[0, e], rest[1, e] = cycle[n_paths], cycle[n_paths + 1]
        horizon = horizon_of(model.replay, keys[e], model.horizon)
        rest[2, e] = (horizon - 1 - times[e]) / horizon
