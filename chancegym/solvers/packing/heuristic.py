"""A local search that warm-starts branch-and-cut and solves the sampling agents' scenarios.

An outer search opens, closes and exchanges bins. For each set of open bins, an inner search moves
and swaps items, with a price on excess load that rises until no bin is overfull. It then
shakes the packing (moves a few items at random) and descends again. The price then rises after an
overfull result and falls after a feasible one.
"""

from typing import NamedTuple

import numpy as np

from chancegym.core import rng
from chancegym.core.arrays import Floats, Ints, Mask
from chancegym.core.chance import TOLERANCE
from chancegym.core.jit import inline, kernel
from chancegym.solvers.packing.instance import Instance

_PRICE_RISES = 12  # how often the price of excess load may rise
_MAX_PASSES = 200  # rounding could otherwise make a descent cycle
_MAX_ATTEMPTS = 200
_EFFORT = 20_000_000  # over n_items², it caps attempts and shakes, as swaps are quadratic
_SHAKEN_ITEMS = 6
_HOPELESS = 0.25  # an excess, in capacities, that shaking is unlikely to remove


class SearchData(NamedTuple):
    """An instance as the kernels read it: each bin has a capacity and a safety factor of 1."""

    mean: Floats
    variance: Floats
    covariance: Floats  # empty where the items are independent
    opening_cost: Floats
    assignment_cost: Floats  # infinite where the item may not go

    @classmethod
    def scaled(
        cls,
        capacity: Floats,
        safety: Floats,
        moments: tuple[Floats, Floats, Floats | None],
        costs: tuple[Floats, Floats],
    ) -> "SearchData":
        """Scale (mean, std, covariance) and take (opening, assignment) costs; check nothing."""
        (mean, std, covariance), scale = moments, (safety / capacity)[:, None] ** 2
        matrices = np.zeros((0, 0, 0)) if covariance is None else scale[:, None] * covariance
        parts = (mean / capacity[:, None], scale * std**2, matrices, *costs)
        # Writable and in one memory order, so that the kernels are compiled once.
        return cls(*(np.require(part, requirements=["C", "W"]) for part in parts))


def local_search(instance: Instance) -> Ints | None:
    """Search for a cheap feasible assignment, without SCIP. The result is repeatable.

    Args:
        instance: The bins and items.

    Returns:
        Each item's bin, (n_items,). None if the search finds none, which does not prove that
        there is none.
    """
    if not instance.eligible.any(axis=0).all():
        return None
    assignment = least_overfull(instance)
    return assignment if instance.is_feasible(assignment) else None


def least_overfull(instance: Instance) -> Ints:
    """Return the search's best assignment, feasible or not. Every item needs an eligible bin."""
    shakes = min(100, _EFFORT // 100 // instance.n_items**2)
    data = SearchData.scaled(
        instance.capacity,
        instance.safety,
        (instance.mean, instance.std, instance.covariance),
        (instance.opening_cost, np.where(instance.eligible, instance.assignment_cost, np.inf)),
    )
    return search(data, np.full(instance.n_items, -1), shakes)[0]


@kernel
def search(data: SearchData, fixed: Ints, shakes: int) -> tuple[Ints, float, float]:
    """Complete `fixed`, where -1 marks a free item. Return the assignment, its cost and its excess.

    The excess is the sum over bins of overload over capacity. Less excess comes before less cost.
    """
    n_bins = len(data.opening_cost)
    in_use = np.zeros(n_bins, np.bool_)
    in_use[fixed[fixed >= 0]] = True
    best, cost, excess = _pack(data, fixed, np.ones(n_bins, np.bool_), shakes)
    tried = np.zeros((min(_MAX_ATTEMPTS, _EFFORT // len(fixed) ** 2), n_bins), np.bool_)
    attempts, improved = 0, True
    while improved and attempts < len(tried):
        improved = False
        is_open = np.zeros(n_bins + 1, np.bool_)
        is_open[best] = True
        lower_bounds = _exchange_bounds(data, fixed, in_use, is_open)
        for index in np.argsort(lower_bounds.ravel(), kind="mergesort"):
            closed, opened = divmod(index, n_bins + 1)
            if lower_bounds[closed, opened] >= cost or attempts == len(tried):
                break
            candidate = is_open.copy()
            candidate[closed], candidate[opened] = False, True
            tried[attempts] = candidate[:n_bins]
            if _is_among(tried[attempts], tried[:attempts]):
                continue
            assignment, new_cost, new_excess = _pack(data, fixed, tried[attempts], shakes)
            attempts += 1
            if new_excess <= excess * (1 + 1e-9) and new_cost < cost:
                best, cost, excess, improved = assignment, new_cost, new_excess, True
                break
    return best, cost, excess


@kernel
def _is_among(row: Mask, rows: Mask) -> bool:
    for other in rows:
        same = True
        for index in range(len(row)):
            same &= row[index] == other[index]
        if same:
            return True
    return False


@kernel
def _exchange_bounds(data: SearchData, fixed: Ints, in_use: Mask, is_open: Mask) -> Floats:
    """Return the cost without capacities after closing the row's bin and opening the column's.

    That is a lower bound on the exchange's true cost. The last row closes nothing, and the last
    column opens nothing.
    """
    n_bins, costs = len(in_use), data.assignment_cost
    lower_bounds = np.full((n_bins + 1, n_bins + 1), np.inf)
    for closed in range(n_bins + 1):
        if closed < n_bins and (in_use[closed] or not is_open[closed]):
            continue
        kept, base = is_open.copy(), 0.0
        kept[closed] = False
        for bin_ in range(n_bins):
            base += data.opening_cost[bin_] * kept[bin_]
        row = lower_bounds[closed]
        row[n_bins] = base
        for opened in range(n_bins):
            if not is_open[opened]:
                row[opened] = base + data.opening_cost[opened]
        for item in range(len(fixed)):
            bin_ = fixed[item] if fixed[item] >= 0 else _cheapest(data, kept[:n_bins], item)
            least = costs[bin_, item] if bin_ >= 0 else np.inf
            row[n_bins] += least
            for opened in range(n_bins):
                row[opened] += least if fixed[item] >= 0 else min(least, costs[opened, item])
    return lower_bounds


@inline
def _cheapest(data: SearchData, is_open: Mask, item: int) -> int:
    best, least = -1, np.inf
    for bin_ in range(len(is_open)):
        if is_open[bin_] and data.assignment_cost[bin_, item] < least:
            best, least = bin_, data.assignment_cost[bin_, item]
    return best


class _Packing(NamedTuple):
    assignment: Ints
    mean: Floats
    variance: Floats
    excess: Floats
    added: Floats  # (bin, item): the variance that the item brings, or would bring, to the bin


@inline
def _excess(mean: float, variance: float) -> float:
    over = mean + np.sqrt(max(variance, 0.0)) - 1
    return over if over > TOLERANCE / 2 else 0.0


@kernel
def _change(data: SearchData, packing: _Packing, bin_: int, item: int, sign: float) -> None:
    """Add the item to the bin (sign 1) or take it out (sign -1)."""
    packing.mean[bin_] += sign * data.mean[bin_, item]
    packing.variance[bin_] += sign * packing.added[bin_, item]
    packing.excess[bin_] = _excess(packing.mean[bin_], packing.variance[bin_])
    if sign > 0:
        packing.assignment[item] = bin_
    if data.covariance.size:
        for other in range(len(packing.assignment)):
            if other != item:
                packing.added[bin_, other] += 2 * sign * data.covariance[bin_, item, other]


@kernel
def _pack(data: SearchData, fixed: Ints, is_open: Mask, shakes: int) -> tuple[Ints, float, float]:
    """Assign the free items among the open bins."""
    n_bins, n_items = data.mean.shape
    packing = _Packing(
        fixed.copy(), np.zeros(n_bins), np.zeros(n_bins), np.zeros(n_bins), data.variance.copy()
    )
    for item in range(n_items):
        bin_ = fixed[item] if fixed[item] >= 0 else _cheapest(data, is_open, item)
        _change(data, packing, bin_, item, 1.0)
    free = np.flatnonzero(fixed < 0)
    best, least_cost = packing.assignment.copy(), _cost(data, packing.assignment)
    least_excess = packing.excess.sum()
    if least_excess == 0 or free.size == 0:
        return best, least_cost, least_excess
    price = least_cost / n_bins + 1e-9
    highest_price = price * 2.5**_PRICE_RISES
    rises = shaken = 0
    while True:
        for _ in range(_MAX_PASSES):
            if not (
                _move(data, packing, free, is_open, price) or _swap(data, packing, free, price)
            ):
                break
        cost, excess = _cost(data, packing.assignment), packing.excess.sum()
        if (excess, cost) < (least_excess, least_cost):
            best, least_cost, least_excess = packing.assignment.copy(), cost, excess
        if least_excess > 0 and rises < _PRICE_RISES:
            price, rises = price * 2.5, rises + 1
        elif shaken < shakes and least_excess < _HOPELESS:
            price = min(price * 1.5, highest_price) if excess > 0 else price / 2
            _shake(data, packing, free, is_open, shaken)
            shaken += 1
        else:
            return best, least_cost, least_excess


@kernel
def _shake(data: SearchData, packing: _Packing, free: Ints, is_open: Mask, number: int) -> None:
    """Send a few items to random open bins. The draws depend on `number` alone."""
    key, bins = rng.stream(np.uint64(0), number), np.flatnonzero(is_open)
    for draw in range(_SHAKEN_ITEMS):
        item = free[rng.below(key, 2 * draw, len(free))]
        bin_ = bins[rng.below(key, 2 * draw + 1, len(bins))]
        if data.assignment_cost[bin_, item] < np.inf:
            _change(data, packing, packing.assignment[item], item, -1.0)
            _change(data, packing, bin_, item, 1.0)


@kernel
def _cost(data: SearchData, assignment: Ints) -> float:
    paid = np.zeros(len(data.opening_cost))
    total = 0.0
    for item, bin_ in enumerate(assignment):
        paid[bin_] = data.opening_cost[bin_]
        total += data.assignment_cost[bin_, item]
    return total + paid.sum()


@kernel
def _move(data: SearchData, packing: _Packing, free: Ints, is_open: Mask, price: float) -> bool:
    """Move each item to the bin where it does best; say whether any moved."""
    mean, costs, added = data.mean, data.assignment_cost, packing.added
    load, variance, excess = packing.mean, packing.variance, packing.excess
    moved = False
    for item in free:
        home = packing.assignment[item]
        left = _excess(load[home] - mean[home, item], variance[home] - added[home, item])
        best, least = home, costs[home, item] + price * (excess[home] - left - 1e-7)
        for bin_ in range(len(is_open)):
            if is_open[bin_] and bin_ != home and costs[bin_, item] < least:
                joined = _excess(load[bin_] + mean[bin_, item], variance[bin_] + added[bin_, item])
                value = costs[bin_, item] + price * (joined - excess[bin_])
                if value < least:
                    best, least = bin_, value
        if best != home:
            _change(data, packing, home, item, -1.0)
            _change(data, packing, best, item, 1.0)
            moved = True
    return moved


@kernel
def _swap(data: SearchData, packing: _Packing, free: Ints, price: float) -> bool:
    """Swap every two items that gain by it; say whether any did."""
    mean, costs, added, covariance = data.mean, data.assignment_cost, packing.added, data.covariance
    load, variance, excess = packing.mean, packing.variance, packing.excess
    swapped = False
    for position, one in enumerate(free):
        for two in free[:position]:
            a, b = packing.assignment[one], packing.assignment[two]
            change = costs[a, two] + costs[b, one] - costs[a, one] - costs[b, two]
            change -= price * (excess[a] + excess[b] - 1e-7)
            if a == b or change >= 0:
                continue
            for bin_, out, into in ((a, one, two), (b, two, one)):
                new_variance = variance[bin_] - added[bin_, out] + added[bin_, into]
                if covariance.size:
                    new_variance -= 2 * covariance[bin_, out, into]
                new_mean = load[bin_] - mean[bin_, out] + mean[bin_, into]
                change += price * _excess(new_mean, new_variance)
            if change < 0:
                for bin_, out, into in ((a, one, two), (b, two, one)):
                    _change(data, packing, bin_, out, -1.0)
                    _change(data, packing, bin_, into, 1.0)
                swapped = True
    return swapped
