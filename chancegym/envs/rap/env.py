"""The environment class of ChanceRAP-v0."""

from typing import TYPE_CHECKING, Any

import gymnasium as gym

from chancegym.envs.kernel import KernelEnv
from chancegym.envs.rap.arrivals import episode_requests
from chancegym.envs.rap.dynamics import make_dynamics
from chancegym.envs.rap.observation import make_layout
from chancegym.envs.rap.problem import OPTIONS, Problem, make_problem
from chancegym.envs.rap.requests import Requests
from chancegym.envs.rap.state import split_state

if TYPE_CHECKING:
    from chancegym.envs.rap.viewer import Scene


class ChanceRAPEnv(KernelEnv[Problem]):
    """Online resource allocation with chance constraints.

    ## Description
    Requests arrive one at a time. Each offers schemes, with a revenue and an uncertain use of
    each resource. The total use of a resource should fit its capacity with a given confidence
    (Chen et al., "An online algorithm for chance constrained resource allocation", 2022).

    ## Actions
    0 rejects the request and l takes scheme l. With `must_assign=True` nothing is rejected, and
    schemes count from 0. The constraints are soft: an action is carried out as given, and the
    mask shows the schemes that keep them all, or the least harmful if one must be taken.

    ## Observations
    A flat float32 vector: the waiting request, the share of requests left, and each resource's
    committed use and room. `layout` names the fields.

    ## Rewards
    The revenue of the scheme taken, in the user's units.

    ## Start and end
    Nothing is committed at the start. The episode terminates after `n_requests` steps.

    ## Info
    The suite's keys, with one chance constraint per resource; `cost` is the step's rise in the
    sum of violation / capacity. `repair` is 1 if the scheme was not offered, and action 0 was
    carried out instead. The last step adds `actual_use` and `overrun`, per resource.

    Args:
        render_mode: "rgb_array", "ansi" or None.
        **options: `preset`, and any of the options that `chancegym list ChanceRAP-v0` shows.

    Raises:
        ValueError: An option is unknown or impossible, or `data` is malformed.
    """

    options = OPTIONS

    def __init__(self, render_mode: str | None = None, **options: Any) -> None:
        problem = make_problem(options)
        actions = gym.spaces.Discrete(problem.first_scheme + problem.n_schemes)
        super().__init__(
            problem, make_layout(problem), actions, make_dynamics(problem), render_mode
        )

    def hindsight(self) -> Requests:
        """Return all of this episode's requests, the future included: for bounds, not agents.

        Returns:
            Requests in the user's units: `revenue` and `offered` of shape (n_requests, n_schemes),
            `mean` and `std` of shape (n_requests, n_schemes, n_resources).

        Raises:
            gymnasium.error.ResetNeeded: `reset` has not been called.
        """
        self._require_episode()
        return episode_requests(self.problem, self._key)

    def _scene(self) -> "Scene":
        from chancegym.envs.rap.viewer import Scene

        problem = self.problem
        state = split_state(self._dynamics.model, self._state.reshape(-1, 1))
        request = Requests(state.request.T, problem.n_schemes, problem.n_resources)
        return Scene(problem, self._time, state.mean[:, 0], state.std[:, 0], request, self._info)
