"""NetworkUtility-v0."""

from typing import TYPE_CHECKING, Any

from chancegym.envs.base import box_actions
from chancegym.envs.demand.env import DemandEnv
from chancegym.envs.network_utility.dynamics import make_dynamics
from chancegym.envs.network_utility.observation import make_layout
from chancegym.envs.network_utility.problem import OPTIONS, Problem, make_problem
from chancegym.envs.network_utility.shield import BandwidthShield
from chancegym.envs.network_utility.state import split_state

if TYPE_CHECKING:
    from chancegym.envs.network_utility.viewer import Scene


class NetworkUtilityEnv(DemandEnv[Problem]):
    """Admit demand to the paths of a network, for a fair utility within delay limits.

    ## Description
    Each step, new demand arrives on every path. What is admitted joins the path's bandwidth, and a
    random part of that bandwidth stays for the next step. Links have capacities, and their delays
    along a path have a limit (Yan and Reiffers-Masson, "Certainty equivalence control-based
    heuristics in multi-stage convex stochastic optimization problems", section 3.1). With
    `demand_log`, real demand is replayed, and its mean is learned from `history`.

    ## Actions
    For each path, the share of its demand to admit: -1 is none and 1 is all. The limits are hard:
    admissions on the links of a path that would be too slow are scaled down until it is not.

    ## Observations
    Each path's occupied bandwidth, demand and weight, and the time; see `layout`.

    ## Rewards
    The weighted sum of the paths' alpha-fair utilities of their bandwidth after admission.

    ## Start and end
    The paths start with `start` occupied. The episode terminates after `horizon` steps.

    ## Info
    The suite's keys, with one chance constraint per path: what stays for the next step is at least
    `floor`. `violation` is the bandwidth lacking for that, `cost` is the step's chance penalty,
    and `repair` is the bandwidth that was cut from the action. `overrun` says where what stayed
    really was below the floor.

    ## Arguments
    See `options`, or run `chancegym list NetworkUtility-v0`.
    """

    options = OPTIONS

    def __init__(self, render_mode: str | None = None, **options: Any) -> None:
        problem, source = make_problem(options)
        actions = box_actions(problem.n_paths)
        dynamics = make_dynamics(problem, source)
        super().__init__(problem, make_layout(problem), actions, dynamics, render_mode, source)

    def shield_rule(self) -> BandwidthShield:
        """Return the rule by which `Shield` and `shield=true` correct actions."""
        return BandwidthShield(self._dynamics, self.layout)

    def _scene(self) -> "Scene":
        from chancegym.envs.network_utility.viewer import Scene

        state = split_state(self._dynamics.model, self._state.reshape(-1, 1))
        paths = state.occupied[:, 0], state.demand[:, 0], state.bandwidth[:, 0]
        return Scene(self.problem, self.horizon, self._time, *paths, self._info)
