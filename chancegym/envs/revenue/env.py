"""NetworkRevenue-v0."""

from typing import TYPE_CHECKING, Any

import gymnasium as gym

from chancegym.envs.kernel import KernelEnv
from chancegym.envs.revenue.arrivals import CLOCK, PRODUCT, Requests, episode_requests
from chancegym.envs.revenue.dynamics import make_dynamics
from chancegym.envs.revenue.observation import make_layout
from chancegym.envs.revenue.problem import OPTIONS, Problem, make_problem

if TYPE_CHECKING:
    from chancegym.envs.revenue.viewer import Scene


class NetworkRevenueEnv(KernelEnv[Problem]):
    """Seat sales on a network.

    ## Description
    Booking requests arrive one at a time, each for a product that takes a seat on each of its
    legs. Cheap requests tend to come first, and a seat sold to one is lost to all later ones
    (Lin, "Linear Decision Rule Approach").

    ## Actions
    0 rejects the request and 1 accepts it. Capacity is hard: accepting without a seat is
    rejecting. With `show_up` below 1, each leg has a soft chance constraint instead, that those
    who turn up fit. An action is then carried out as given, and the mask allows accepting while
    the request's legs keep their constraints.

    ## Observations
    The request, the time and the seats left, and what is known of demand; see `layout`.

    ## Rewards
    The fare of an accepted request, whether or not the passenger turns up.

    ## Start and end
    All seats are free at the start. The episode terminates with the decision on the horizon's
    last request. If none arrives at all, it has one step, with nothing to accept.

    ## Info
    The suite's keys, with one chance constraint per leg when overbooking and none otherwise.
    `violation` counts a leg's bookings beyond its limit, and `cost` is the step's rise in their
    sum. `repair` is 1 if an acceptance was turned into a rejection.

    ## Arguments
    See `options`, or run `chancegym list NetworkRevenue-v0`.
    """

    options = OPTIONS

    def __init__(self, render_mode: str | None = None, **options: Any) -> None:
        problem = make_problem(options)
        actions = gym.spaces.Discrete(2)
        super().__init__(
            problem, make_layout(problem), actions, make_dynamics(problem), render_mode
        )

    def hindsight(self) -> Requests:
        """Return all of this episode's requests, the future included: for bounds, not agents.

        Returns:
            Their `times` in slots and their `products`, each of shape (n_requests,).

        Raises:
            gymnasium.error.ResetNeeded: Before the first `reset`.
        """
        self._require_episode()
        return episode_requests(self._dynamics.model.arrivals, self._key)

    def _scene(self) -> "Scene":
        from chancegym.envs.revenue.viewer import Scene

        sold, process = self._state[: self.problem.n_legs], self._state[self.problem.n_legs :]
        return Scene(self.problem, process[CLOCK], int(process[PRODUCT]), sold, self._info)
