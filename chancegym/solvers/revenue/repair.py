"""What a solution of the deterministic LP loses when one product's sales are forced."""

import numpy as np

from chancegym.core.arrays import Floats, Ints, Mask
from chancegym.core.jit import kernel


@kernel
def repair_loss(
    fares: Floats,
    uses: Mask,
    seats: Ints,
    demand: Floats,
    sales: Floats,
    forced: int,
    amount: float,
) -> float:
    """Fix product `forced` at `amount` sales, repair the rest, and return the revenue lost.

    The lowest fares are dropped from overfull legs, and the highest unsold ones take the seats that
    are then free. The result is feasible, so this is an upper bound on the loss of solving again.
    """
    n_legs, mended = len(seats), sales.copy()
    mended[forced] = amount
    free = np.empty(n_legs)
    for leg in range(n_legs):
        free[leg] = seats[leg]
        for product in range(len(fares)):
            free[leg] -= uses[leg, product] * mended[product]

    cheapest_first = np.argsort(fares)
    for product in cheapest_first:
        over = 0.0
        for leg in range(n_legs):
            if uses[leg, product] and product != forced:
                over = max(over, -free[leg])
        _sell(uses, product, -min(over, mended[product]), mended, free)
    for product in cheapest_first[::-1]:
        room = demand[product] - mended[product] if product != forced else 0.0
        for leg in range(n_legs):
            if uses[leg, product]:
                room = min(room, free[leg])
        _sell(uses, product, max(room, 0.0), mended, free)

    loss = 0.0
    for product in range(len(fares)):
        loss += fares[product] * (sales[product] - mended[product])
    return max(loss, 0.0)


@kernel
def _sell(uses: Mask, product: int, amount: float, sales: Floats, free: Floats) -> None:
    sales[product] += amount
    for leg in range(len(free)):
        free[leg] -= uses[leg, product] * amount
