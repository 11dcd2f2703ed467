"""ChanceBinPacking-v0."""

from typing import TYPE_CHECKING, Any

import gymnasium as gym
import numpy as np

from chancegym.core.arrays import Info, Observation
from chancegym.core.chance import TOLERANCE
from chancegym.envs.base import ChanceEnv
from chancegym.envs.packing.arrivals import Episode, draw_episode, draw_lengths
from chancegym.envs.packing.dynamics import Bins
from chancegym.envs.packing.observation import Observer, make_layout
from chancegym.envs.packing.problem import OPTIONS, Problem, make_problem

if TYPE_CHECKING:
    from chancegym.envs.packing.viewer import Scene


class ChanceBinPackingEnv(ChanceEnv[Problem]):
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
    All bins are empty at the start. The episode terminates after `n_items` steps.

    ## Info
    The suite's keys, with one chance constraint per bin; `cost` is the step's rise in the sum of
    violation over capacity, and `repair` is 1 if the bin was not eligible. `bins_open` counts the
    bins in use. For planners, `capacity`, `assignment`, `item_types` (-1 where not yet known) and
    `assignment_cost` (a column for each item shown) give what is observed at full precision.
    The last step adds `actual_load` and `overrun`, per bin.

    ## Arguments
    See `options`, or run `chancegym list ChanceBinPacking-v0`.
    """

    options = OPTIONS

    def __init__(self, render_mode: str | None = None, **options: Any) -> None:
        problem = make_problem(options)
        actions = gym.spaces.Discrete(problem.n_bins)
        super().__init__(problem, make_layout(problem), actions, render_mode)

    def hindsight(self) -> Episode:
        """Return all of this episode's items, the future included: for bounds, not agents.

        Returns:
            `capacity` (n_bins,), `types` (n_items,) and `assignment_cost` (n_bins, n_items).

        Raises:
            gymnasium.error.ResetNeeded: Before the first `reset`.
        """
        self._require_episode()
        return draw_episode(self.problem, self._key)

    def _start(self) -> tuple[Observation, Info]:
        self._bins = Bins(self.problem, draw_episode(self.problem, self._key))
        self._observer = Observer(self._bins)
        return self._observer.observe(), self._bins.report() | {"cost": 0.0, "repair": 0.0}

    def _advance(self, action: int) -> tuple[Observation, float, bool, Info]:
        bins = self._bins
        bin_ = action if bins.eligible[action] else bins.cheapest(bins.mask)
        before = bins.violation[bin_]
        price = bins.place(bin_)
        rise = float((bins.violation[bin_] - before) / bins.episode.capacity[bin_])
        info = bins.report() | {"cost": max(rise, 0.0), "repair": float(bin_ != action)}
        if bins.done:
            info |= self._outcome()
        return self._observer.observe(), 0.0 - price, bins.done, info

    def _outcome(self) -> Info:
        problem, episode, assignment = self.problem, self._bins.episode, self._bins.assignment
        lengths = draw_lengths(problem, episode.types, self._key, 1)[0]
        taken = lengths[assignment, np.arange(problem.n_items)]
        load = np.bincount(assignment, taken, problem.n_bins)
        return {"actual_load": load, "overrun": load > episode.capacity * (1 + TOLERANCE)}

    def _scene(self) -> "Scene":
        from chancegym.envs.packing.viewer import Scene

        return Scene(self._bins, self._info)
