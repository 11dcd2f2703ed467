"""Inventory's shield: leave the safe stock, by ordering more and only then by selling less.

An action is held as shares from 0 to 1: of the largest orders, and then of the demands. `takes` is
resource × product: what serving a product's whole demand would use.
"""

import numpy as np

from chancegym.core.arrays import Floats, Info, Mask, Observation
from chancegym.core.jit import kernel
from chancegym.core.layout import Layout
from chancegym.envs.inventory.problem import Problem
from chancegym.envs.shield import MARGIN, ROUNDING, ShieldRule, replace_action

_SWEEPS, _HALVINGS = 200, 20


class StockShield(ShieldRule):
    """Leaves `info["safe_stock"]` of each resource, or else as much of it as can be had."""

    info_keys = ("safe_stock",)

    def __init__(self, problem: Problem, layout: Layout) -> None:
        self._problem, self._layout = problem, layout

    def correct(self, obs: Observation, info: Info, actions: Floats) -> Mask:
        problem, layout = self._problem, self._layout
        stock = obs[:, layout["stock"]] * problem.stock_unit
        demand = obs[:, layout["demand"]] * problem.demand_unit
        parts = problem.usage.T, stock, demand, problem.order_ceiling(demand), info["safe_stock"]
        usage, stock, demand, ceiling, safe = (np.array(p, np.float64, order="C") for p in parts)
        return _correct_batch(usage, stock, demand, ceiling, safe, actions)


@kernel
def _correct_batch(
    usage: Floats, stock: Floats, demand: Floats, ceiling: Floats, safe: Floats, actions: Floats
) -> Mask:
    changed = np.zeros(len(actions), np.bool_)
    takes, asked, work = np.empty(usage.shape), np.empty(actions.shape[1]), np.empty(2 * len(usage))
    for row in range(len(actions)):
        for j, i in np.ndindex(usage.shape):
            takes[j, i] = usage[j, i] * demand[row, i]
        for k in range(len(asked)):
            asked[k] = 0.5 * (actions[row, k] + 1.0)
        if not _is_safe(takes, stock[row], ceiling[row], safe[row], asked, ROUNDING, work):
            shares = _safe_shares(takes, stock[row], ceiling[row], safe[row], asked, work)
            changed[row] = replace_action(actions[row], shares)
    return changed


@kernel
def _use(takes: Floats, sales: Floats) -> float:
    total = 0.0
    for i in range(len(sales)):
        total += takes[i] * sales[i]
    return total


@kernel
def _is_safe(
    takes: Floats,
    stock: Floats,
    ceiling: Floats,
    safe: Floats,
    shares: Floats,
    error: float,
    work: Floats,
) -> bool:
    """Whether the safe stock is left after the repair, even if amounts are off by `error`."""
    m, n = takes.shape
    supply, used = work[:m], work[m:]
    for j in range(m):
        supply[j] = stock[j] + shares[j] * ceiling[j]
        used[j] = _use(takes[j], shares[m:])
    for j in range(m):
        left = supply[j] * (1.0 - error) - used[j] * (1.0 + error)
        if safe[j] > 0.0 and left < safe[j]:
            # The repair scales each product's sales down to its scarcest resource.
            for i in range(n):
                kept = 1.0
                for k in range(m):
                    if takes[k, i] > 0.0 and used[k] > supply[k]:
                        kept = min(kept, supply[k] / used[k] * (1.0 + 2.0 * error))
                left += (1.0 - kept) * takes[j, i] * shares[m + i]
            if left < safe[j]:
                return False
    return True


@kernel
def _safe_shares(
    takes: Floats, stock: Floats, ceiling: Floats, safe: Floats, asked: Floats, work: Floats
) -> Floats:
    """Cut the sales to what the largest orders allow, and then order what is lacking."""
    m = len(stock)
    shares, wanted, limits = asked.copy(), np.zeros(m), np.full(m, np.inf)
    for j in range(m):
        if safe[j] > 0.0:
            wanted[j] = safe[j] + MARGIN * (stock[j] + ceiling[j] + takes[j].sum())
            limits[j] = max(stock[j] + ceiling[j] - wanted[j], 0.0)
    _project_sales(takes, limits, asked[m:], shares[m:])
    repaired = False
    for j in range(m):
        lacking = wanted[j] + _use(takes[j], shares[m:]) - stock[j]
        if safe[j] <= 0.0:
            repaired |= lacking > shares[j] * ceiling[j]
        elif ceiling[j] > 0.0:
            shares[j] = min(max(shares[j], lacking / ceiling[j]), 1.0)
    if repaired and _is_safe(takes, stock, ceiling, safe, shares, MARGIN / 2, work):
        # The repair will cut these sales further, so a part of the change is enough.
        unsafe, middle = asked.copy(), asked.copy()
        for _ in range(_HALVINGS):
            for k in range(len(shares)):
                middle[k] = 0.5 * (shares[k] + unsafe[k])
            if _is_safe(takes, stock, ceiling, safe, middle, MARGIN, work):
                shares, middle = middle, shares
            else:
                unsafe, middle = middle, unsafe
    return shares


@kernel
def _project_sales(takes: Floats, limits: Floats, asked: Floats, sales: Floats) -> None:
    """Fill in the shares nearest to `asked` with `takes @ sales <= limits` and `sales >= 0`.

    They are max(asked - prices @ takes, 0) at the best prices, which are found one at a time.
    """
    m, n = takes.shape
    prices, net = np.zeros(m), asked.copy()
    for _ in range(_SWEEPS):
        moved = 0.0
        for j in range(m):
            for i in range(n):
                net[i] += prices[j] * takes[j, i]
            price = _clearing_price(takes[j], limits[j], net)
            for i in range(n):
                net[i] -= price * takes[j, i]
                moved = max(moved, abs(price - prices[j]) * takes[j, i])
            prices[j] = price
        if moved < 1e-9:
            break
    for i in range(n):
        sales[i] = max(net[i], 0.0)
    for j in range(m):  # what rounding or the last sweep left over
        used = _use(takes[j], sales)
        for i in range(n):
            if used > limits[j] and takes[j, i] > 0.0:
                sales[i] *= limits[j] / used


@kernel
def _clearing_price(takes: Floats, limit: float, net: Floats) -> float:
    """The least price at which the use fits. Newton's method ends, since it is piecewise linear."""
    price = 0.0
    for _ in range(len(net) + 1):
        used, slope = 0.0, 0.0
        for i in range(len(net)):
            if net[i] > price * takes[i]:
                used += takes[i] * (net[i] - price * takes[i])
                slope += takes[i] ** 2
        if used <= limit:
            break
        price += (used - limit) / slope
    return price
