"""The observation: the request, the time, each leg's seats and what is known of demand."""

from chancegym.core.arrays import Floats, Observation
from chancegym.core.jit import stepper
from chancegym.core.layout import Field, Layout
from chancegym.envs.revenue.arrivals import CLOCK, NO_REQUEST, PRODUCT, requests_seen
from chancegym.envs.revenue.problem import Problem
from chancegym.envs.revenue.state import LIMIT, Model

_REMAINING, _FARE, _BOTTLENECK, _FIRST_LEG = range(4)


def make_layout(problem: Problem) -> Layout:
    """Return the observation's fields."""
    m, n_groups = problem.n_legs, len(problem.demand.shapes)
    fields = [
        Field("remaining", (), "the share of the horizon that is left", high=1),
        Field("fare", (), "the request's fare, over the highest fare", high=1),
        Field("bottleneck", (), "the highest `pressure` among the request's legs", high=1),
        Field("legs", (m,), "1 on each leg that the request would use", high=1),
        Field(
            "seats_left",
            (m,),
            "the bookings that the leg can still take, over its limit; negative beyond it",
            low=-1 if problem.overbooking else 0,
            high=1,
        ),
        Field("pressure", (m,), "mean demand left, over itself plus the seats left", high=1),
        Field("product", (problem.n_products,), "1 for the product requested", high=1),
    ]
    if n_groups:
        meaning = "each hidden intensity's mean, given this period's requests; 1 before any"
        fields.append(Field("intensity", (n_groups,), meaning))
    return Layout(*fields)


@stepper
def write_observation(model: Model, state: Floats, obs: Observation) -> None:
    """Fill `obs` with the fields of `make_layout`, in its order."""
    m, (n_slots, n_products) = model.legs.shape[1], model.arrivals.rates.shape
    process = state[m:]
    clock, product = process[CLOCK], int(process[PRODUCT])
    waiting = product != NO_REQUEST
    bottleneck = 0.0
    for leg in range(m):
        limit, used = model.legs[LIMIT, leg], model.products[product, leg] * waiting
        left = limit - state[leg]
        demand = max(model.cumulative[n_slots, leg] - _mean_before(model, clock, leg), 0.0)
        pressure = demand / (demand + left) if left > 0 else 1.0
        bottleneck = max(bottleneck, used * pressure)
        obs[_FIRST_LEG + leg] = used
        obs[_FIRST_LEG + m + leg] = max(left / max(limit, 1.0), -1.0)
        obs[_FIRST_LEG + 2 * m + leg] = pressure
    obs[_REMAINING] = 1 - clock / n_slots
    obs[_FARE] = model.products[product, m] * waiting / model.top_fare
    obs[_BOTTLENECK] = bottleneck
    products = obs[_FIRST_LEG + 3 * m :]
    for other in range(n_products):
        products[other] = other == product
    if len(model.arrivals.shapes):
        _write_intensities(model, process, products[n_products:])


@stepper
def _mean_before(model: Model, clock: float, column: int) -> float:
    """Return the mean requests before `clock`, in one column of `model.cumulative`."""
    slot = min(int(clock), len(model.cumulative) - 2)
    before = model.cumulative[slot, column]
    return before + (clock - slot) * (model.cumulative[slot + 1, column] - before)


@stepper
def _write_intensities(model: Model, process: Floats, means: Observation) -> None:
    """Write each intensity's posterior mean.

    The Gamma prior's shape grows by the requests seen, and its rate by those expected.
    """
    m, shapes, length = model.legs.shape[1], model.arrivals.shapes, model.arrivals.period_length
    clock = process[CLOCK]
    first_slot = min(int(clock), len(model.cumulative) - 2) // length * length
    for group in range(len(shapes)):
        expected = _mean_before(model, clock, m + group) - model.cumulative[first_slot, m + group]
        seen = requests_seen(process, len(shapes), group)
        means[group] = (shapes[group] + seen) / (shapes[group] + max(expected, 0.0))
