"""Inventory-v0."""

from typing import TYPE_CHECKING, Any

from chancegym.envs.base import box_actions
from chancegym.envs.demand.env import DemandEnv
from chancegym.envs.inventory.dynamics import make_dynamics
from chancegym.envs.inventory.observation import make_layout
from chancegym.envs.inventory.problem import OPTIONS, Problem, make_problem
from chancegym.envs.inventory.shield import StockShield
from chancegym.envs.inventory.state import split_state

if TYPE_CHECKING:
    from chancegym.envs.inventory.viewer import Scene


class InventoryEnv(DemandEnv[Problem]):
    """Order and store resources to serve products whose demand is seasonal and uncertain.

    ## Description
    Each step, the demand for every product is seen. Orders arrive at once, up to a limit, and a
    sale takes a fixed mix of resources. Demand that is not served is lost (Yan and
    Reiffers-Masson, "Certainty equivalence control-based heuristics in multi-stage convex
    stochastic optimization problems", section 3.2, with the limit and the season added). With
    `demand_log`, real demand is replayed, and its mean and spread are learned from `history`.

    ## Actions
    For each resource, the share of `problem.order_ceiling(demand)` to order, which without a log is
    `problem.largest_order`; then for each product, the share of its demand to serve. -1 is none and
    1 is all. Stock cannot go below 0: each product's sales are scaled down to its scarcest
    resource.

    ## Observations
    The stock, this step's demand, the next step's mean demand, and the time; see `layout`.

    ## Rewards
    The sales' revenue, less the cost of the orders and of holding what is left.

    ## Start and end
    The stock starts at `start`. The episode terminates after `horizon` steps, and what is then
    left is worth nothing.

    ## Info
    The suite's keys, with one chance constraint per resource: the stock left plus the largest
    order covers the next step's demand. `violation` is the stock lacking for that, `cost` is the
    step's chance penalty, and `repair` is the units of sales that were cut from the action.
    `overrun` says where the next demand really was not covered, and `safe_stock` is the least
    stock that the next action must leave.

    ## Arguments
    See `options`, or run `chancegym list Inventory-v0`.
    """

    options = OPTIONS

    def __init__(self, render_mode: str | None = None, **options: Any) -> None:
        problem, source = make_problem(options)
        actions = box_actions(problem.n_resources + problem.n_products)
        dynamics = make_dynamics(problem, source)
        super().__init__(problem, make_layout(problem), actions, dynamics, render_mode, source)

    def shield_rule(self) -> StockShield:
        """Return the rule by which `Shield` and `shield=true` correct actions."""
        return StockShield(self.problem, self.layout)

    def _scene(self) -> "Scene":
        from chancegym.envs.inventory.viewer import Scene

        stock, orders, demand, sales, _ = split_state(self._dynamics.model, self._state)
        phases = self.phases(len(self.problem.season))
        return Scene(self.problem, phases, self._time, stock, orders, demand, sales, self._info)
