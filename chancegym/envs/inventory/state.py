"""The arrays on which Inventory's kernels work.

The state holds each resource's stock and last order, each product's demand and last sales, the
repair's workspace, and with bursty demand each product's smoothed departure from its mean.
"""

from typing import NamedTuple

from chancegym.core.arrays import Floats
from chancegym.core.jit import inline, views
from chancegym.envs.demand.bursts import Bursts
from chancegym.envs.demand.replay import Replay
from chancegym.envs.inventory.needs import NeedDistribution

# The rows of `Model.products`. Row FIRST_USE + j is the products' use of resource j.
PRICE, SIGMA, DEMAND_UNIT, FIRST_USE = range(4)
# The rows of `Model.resources`.
ORDER_COST, HOLDING_COST, LARGEST_ORDER, ORDER_BOUND, START, CONFIDENCE, STOCK_UNIT = range(7)


class Model(NamedTuple):
    """The problem in a form that kernels take.

    `cycle` has a row per step of the season: the products' mean demands, the resources' safe
    stocks, then the sine and cosine. `gain` is that of the forecast of bursty demand.
    """

    products: Floats
    resources: Floats
    cycle: Floats
    needs: NeedDistribution
    horizon: int
    replay: Replay
    bursts: Bursts
    gain: float


@views
def split_state(model: Model, state: Floats) -> tuple[Floats, Floats, Floats, Floats, Floats]:
    """Views of the stock, the orders, the demand, the sales and the workspace."""
    m, n = model.resources.shape[1], model.products.shape[1]
    sales, end = 2 * m + n, 2 * m + 2 * n
    return state[:m], state[m : 2 * m], state[2 * m : sales], state[sales:end], state[end:][:m]


@inline
def departure_at(model: Model, product: int) -> int:
    """Return the index in the state of a product's smoothed departure."""
    return int(3 * model.resources.shape[1] + 2 * model.products.shape[1] + product)
