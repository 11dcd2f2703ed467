"""The environment class of ChanceRAP-v0."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import gymnasium as gym
import numpy as np

from chancegym.core.arrays import Floats, Info, Observation
from chancegym.envs.kernel import KernelEnv
from chancegym.envs.rap.arrivals import episode_requests, hidden_states, waiting_request
from chancegym.envs.rap.building import set_up
from chancegym.envs.rap.dynamics import make_dynamics, with_safety_shift
from chancegym.envs.rap.episodes import Log
from chancegym.envs.rap.observation import make_layout
from chancegym.envs.rap.problem import OPTIONS, Problem
from chancegym.envs.rap.requests import Requests
from chancegym.envs.rap.state import State, split_state
from chancegym.envs.rap.uses import TableForm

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
    Nothing is committed at the start. The episode terminates after `n_requests` steps. With
    `episode_by` or `history`, the episodes are those of a log, and may differ in length.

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
    reset_options = ("safety_shift",)

    def __init__(self, render_mode: str | None = None, **options: Any) -> None:
        self._build(*set_up(options), render_mode)

    def _build(
        self, problem: Problem, log: Log | None, form: TableForm | None, render_mode: str | None
    ) -> None:
        self._log, self._form = log, form
        self.in_sample = log is not None and log.in_sample
        self._nominal = make_dynamics(problem, log)
        actions = gym.spaces.Discrete(problem.first_scheme + problem.n_schemes)
        backtest = None if log is None else log.backtest
        super().__init__(
            problem, make_layout(problem), actions, self._nominal, render_mode, backtest
        )

    def problem_at(self, info: Info, env_index: int | None = None) -> Problem:
        """Return the problem of the episode that `info` belongs to.

        It differs from `problem` in a back-test, by its `n_requests`, `past` and `table`, and
        after a `safety_shift`. It holds nothing of that episode's requests or of later ones,
        unless `in_sample` is true.

        Args:
            info: What `reset` or `step` returned, here or in a vector environment of this problem.
            env_index: Which environment, for the info of a vector environment.
        """
        problem, log = self.problem, self._log
        if shift := info.get("safety_shift"):
            problem = replace(problem, safety_shift=shift)
        if log is None or log.backtest is None:
            return problem
        index = int(
            info["episode_index"] if env_index is None else info["episode_index"][env_index]
        )
        past = log.episodes.before(log.backtest.first + index)
        table = problem.table if problem.table is None or log.in_sample else past.requests
        return replace(problem, n_requests=int(log.backtest.lengths[index]), past=past, table=table)

    def describe_action(self, action: int) -> dict[str, Any]:
        """Return the waiting `request` and the `scheme` that an action would give it.

        They are the labels in a table's columns of those names, or else numbers from 0. The scheme
        is None for a rejection.

        Raises:
            gymnasium.error.ResetNeeded: No request is waiting.
        """
        if not self._running:
            raise gym.error.ResetNeeded("no request is waiting; call env.reset() first")
        problem, state = self.problem, self._named_state()
        scheme: Any = int(action) - problem.first_scheme
        if scheme not in np.flatnonzero(state.request[-problem.n_schemes :]):
            scheme = 0 if problem.must_assign else None
        if self._log is None:
            return {"request": self._time, "scheme": scheme}
        outcomes = self._log.outcomes
        row = int(state.row[0]) - len(self._log.episodes.requests)  # counted from the end
        if scheme is not None and outcomes.schemes is not None:
            scheme = outcomes.schemes[row, scheme] or scheme
        return {"request": outcomes.labels[row], "scheme": scheme}

    def hindsight(self) -> Requests:
        """Return all of this episode's requests, the future included: for bounds, not agents.

        Returns:
            Requests in the user's units: `revenue` and `offered` of shape (n_requests, n_schemes),
            `mean` and `std` of shape (n_requests, n_schemes, n_resources).

        Raises:
            gymnasium.error.ResetNeeded: `reset` has not been called.
        """
        self._require_episode()
        if self._log is None or self.backtest is None:
            return episode_requests(self.problem, self._key)
        requests: Requests = self._log.episodes[self.backtest.first + self._episode]
        return replace(requests, rows=requests.rows.copy())

    def hidden_state(self) -> Floats | None:
        """Return the two hidden levels behind the waiting request: for references, not agents.

        It is None unless the preset is `bookings` or `drift`.

        Raises:
            gymnasium.error.ResetNeeded: `reset` has not been called.
        """
        self._require_episode()
        keys, times = np.array([self._key], np.uint64), np.array([self._time])
        return (
            hidden_states(self.problem, keys, times)[0] if self.problem.has_hidden_state else None
        )

    def _start(self) -> tuple[Observation, Info]:
        shift = self._safety_shift
        self._dynamics = with_safety_shift(self._nominal, shift) if shift else self._nominal
        return super()._start()

    def _named_state(self) -> State:
        # The plain function, as the compiled one would take a second to compile for this call.
        split = getattr(split_state, "py_func", split_state)
        return split(self._dynamics.model, self._state.reshape(-1, 1))

    def _scene(self) -> "Scene":
        from chancegym.envs.rap.viewer import Scene

        problem, state = self.problem_at(self._info), self._named_state()
        request = waiting_request(self._dynamics.model.arrivals, self._time, state)
        return Scene(problem, self._time, state.mean[:, 0], state.std[:, 0], request, self._info)
