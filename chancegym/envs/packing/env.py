"""ChanceBinPacking-v0."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import gymnasium as gym

from chancegym.core.arrays import Info, Observation
from chancegym.envs.kernel import KernelEnv
from chancegym.envs.packing.arrivals import Episode, count_items, draw_episode
from chancegym.envs.packing.dynamics import make_dynamics
from chancegym.envs.packing.observation import make_layout
from chancegym.envs.packing.options import OPTIONS, make_problem_and_log
from chancegym.envs.packing.problem import Problem
from chancegym.envs.packing.state import make_model, split_state

if TYPE_CHECKING:
    from chancegym.envs.packing.viewer import Scene


class ChanceBinPackingEnv(KernelEnv[Problem]):
    """Bin packing with a distributionally robust chance constraint on each bin.

    ## Description
    Items of uncertain length are assigned to bins, such as appointments to servers. Each bin
    should hold its items with a given confidence, even if only their means and covariances are
    known (Shen, Zhang and Jiang, "Ambiguous chance-constrained bin packing under mean-covariance
    information").

    ## Actions
    The bin of the waiting item. Eligibility is hard: an item sent to a bin that may not take it
    goes to the cheapest bin of the mask. The chance constraints are soft: the mask shows the
    eligible bins that keep theirs, or the least harmful if none does.

    ## Observations
    Each bin's state, the waiting item, and what is still to come; see `layout`.

    ## Rewards
    Minus the cost of the assignment, and of opening the bin if it was empty.

    ## Start and end
    All bins are empty at the start. The episode terminates after `n_items` steps, or with
    the last item of an episode of the log.

    ## Info
    The suite's keys, with one chance constraint per bin; `cost` is the step's rise in the sum of
    violation over capacity, and `repair` is 1 if the bin was not eligible. `bins_open` counts the
    bins in use. For planners, `capacity`, `assignment`, `item_types` (-1 where not yet known) and
    `assignment_cost` (a column for each item shown) give what is observed at full precision.
    The last step adds `actual_load`, `overrun` and `at_risk` (whether it was opened), per bin.

    ## Arguments
    See `options`, or run `chancegym list ChanceBinPacking-v0`.

    Attributes:
        in_sample: Whether sampling agents draw their futures from the very rows that are scored.
    """

    options = OPTIONS
    reset_options = ("safety_shift",)

    def __init__(self, render_mode: str | None = None, **options: Any) -> None:
        problem, self._log = make_problem_and_log(options)
        log, model = self._log, make_model(problem, self._log)
        self.in_sample = options.get("data") is not None if log is None else log.in_sample
        super().__init__(
            problem,
            make_layout(problem, model.pool.shape[1]),
            gym.spaces.Discrete(problem.n_bins),
            make_dynamics(model),
            render_mode,
            None if log is None else log.backtest,
        )

    def problem_at(self, info: Info) -> Problem:
        """Return the problem as it holds in one episode.

        Args:
            info: Any info of that episode, from a single environment.

        Returns:
            `problem` itself, unless the episode is a log's or has a `safety_shift`. Then `safety`
            is the shifted one, `n_items` is the episode's, `info["item_types"]` indexes `items`,
            and `items.listed` holds the earlier items from which an agent may learn.
        """
        problem, log = self.problem, self._log
        if log is not None:
            index = int(info["episode_index"])
            n_items = int(log.backtest.lengths[index])
            problem = replace(problem, items=log.items_at(index), n_items=n_items)
        shift = info.get("safety_shift")
        return replace(problem, safety_shift=shift) if shift else problem

    def nominal_problem(self) -> Problem:
        """Return this episode's problem with the promised safety factors, which bounds keep."""
        return self.problem_at({"episode_index": self._episode})

    def describe_action(self, action: int) -> dict[str, Any]:
        """Return the waiting `item` and the `bin` that `action` names, in the user's own labels.

        Raises:
            gymnasium.error.ResetNeeded: No item is waiting.
        """
        if not self._running:
            raise gym.error.ResetNeeded("no item is waiting; call env.reset() first")
        return {"item": self._waiting_item(), "bin": self.problem.bins[action]}

    def hindsight(self) -> Episode:
        """Return all of this episode's items, the future included: for bounds, not agents.

        Returns:
            `capacity` (n_bins,), `types` (n_items,) and `assignment_cost` (n_bins, n_items).

        Raises:
            gymnasium.error.ResetNeeded: Before the first `reset`.
        """
        self._require_episode()
        return draw_episode(self.problem, self._key, self._dynamics.model.arrivals)

    def _start(self) -> tuple[Observation, Info]:
        shifted = (
            replace(self.problem, safety_shift=self._safety_shift)
            if self._safety_shift
            else self.problem
        )
        if (model := self._dynamics.model).safety is not shifted.safety:
            model = model._replace(safety=shifted.safety, confidence=shifted.aimed_confidence)
            self._dynamics = replace(self._dynamics, model=model)
        return super()._start()

    def _waiting_item(self) -> str:
        if self._log is not None:
            return self._log.item_name(self._episode, self._time)
        return self.problem.items.names[self._info["item_types"][self._time]]

    def _scene(self) -> "Scene":
        from chancegym.envs.packing.viewer import Scene

        model = self._dynamics.model
        state = split_state(model, self._state, count_items(model.arrivals, self._key))
        item = self._waiting_item() if self._running else None
        return Scene(self.problem_at(self._info), state.bins, item, self._info)
