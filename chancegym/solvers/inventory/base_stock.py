"""Optimal base-stock levels of one resource, with limited orders and lost sales."""

import numpy as np

from chancegym.core.arrays import Floats

GRID_POINTS = 1024


def base_stock_levels(
    demand: Floats, *, price: float, order_cost: float, holding_cost: float, order_limit: float
) -> Floats:
    """The stock to aim for at the end of each step, when demand is seen before ordering.

    The value of stock is concave, so it is enough to carry its slope backwards through the steps,
    and the level is where a unit kept is worth what it costs to order.

    Args:
        demand: Shape (steps, outcomes): each step's equally likely demands.
        price: What a unit earns when it is sold.
        order_cost: The cost of a unit ordered.
        holding_cost: The cost of a unit left after a step.
        order_limit: The largest order in a step.

    Returns:
        The levels, in shape (steps,).
    """
    horizon = len(demand)
    # The most stock that can be of use: the largest run of demand beyond the order limit.
    most = 0.0
    running = 0.0
    for peak in demand.max(axis=1)[:0:-1]:
        running = max(0.0, running + peak - order_limit)
        most = max(most, running)
    levels = np.zeros(horizon)
    if most == 0.0:
        return levels

    stock = np.linspace(0.0, most, GRID_POINTS)
    slope = np.zeros(GRID_POINTS)
    for step in reversed(range(horizon)):
        kept = slope - holding_cost
        levels[step] = stock[min(int(np.sum(kept > order_cost + 1e-12 * price)), len(stock) - 1)]
        unordered = stock[:, None] - demand[step]
        fully_ordered = unordered + order_limit
        # One more unit is kept, or saves an order, or adds to a stock below the level, or is sold.
        slope = np.select(
            [unordered >= levels[step], fully_ordered >= levels[step], fully_ordered >= 0],
            [np.interp(unordered, stock, kept), order_cost, np.interp(fully_ordered, stock, kept)],
            price,
        ).mean(axis=1)
    return levels
