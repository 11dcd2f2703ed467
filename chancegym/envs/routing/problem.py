"""The options of DynamicRouting, and the problem that they describe."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from chancegym.core.arrays import Floats, Ints, frozen
from chancegym.core.errors import DataError
from chancegym.core.options import (
    Option,
    OptionSet,
    Preset,
    check_unused,
    choice,
    integer,
    number,
    refuse,
)
from chancegym.envs.routing.scale import (
    DEMAND,
    DUE,
    N_COLUMNS,
    NUMBER,
    READY,
    REQUEST_TIME,
    SERVICE,
    TickScale,
    X,
    Y,
)
from chancegym.envs.routing.sites import LARGEST, MAX_CUSTOMERS, MAX_VEHICLES, ROUNDINGS, Sites

_MOST_WAITS = 10_000
_COARSEST = 1e-3  # the most that rounding may add to a distance, as a share of the longest

OPTIONS = OptionSet(
    {
        "n_customers": Option(40, "customers expected in a day"),
        "dynamism": Option(0.5, "the share of customers who call during the day, from 0 to 1"),
        "n_vehicles": Option(2, "vehicles, each of which makes one trip", derived="from `data`"),
        "capacity": Option(
            25,
            "the load of a vehicle, where a generated customer's demand is 1",
            derived="from `data`",
        ),
        "horizon": Option(
            240, "closing time, in minutes or the time unit of `data`", derived="from `data`"
        ),
        "size": Option(10, "the side of the square region, in km"),
        "speed": Option(
            None, "distance per unit of time", derived="2/3 (40 km/h), or 1 with `data`"
        ),
        "max_wait": Option(
            5, "the longest that one wait lasts", derived="horizon / 100 with `data`"
        ),
        "data": Option(None, "a VRPLIB file, a Solomon file or a table of customers"),
        "depot": Option(
            None, "[x, y], for a table with no depot row", derived="the customers' mean"
        ),
        "rounding": Option(
            None,
            "of distances in `data`: none, nearest, tenths, down or up",
            derived="the format's own",
        ),
    },
    {
        "small": Preset("the courier service at a quarter of its area and customers"),
        "courier": Preset(
            "section 8 of Bent and Van Hentenryck: 160 customers, 4 vehicles, 8 hours",
            {"n_customers": 160, "n_vehicles": 4, "capacity": 50, "horizon": 480, "size": 20},
        ),
    },
)


@dataclass(frozen=True, eq=False, kw_only=True)
class Problem:
    """A day of a routing service, in the user's units.

    Attributes:
        n_slots: The most customers that a day can have.
        extent: The longest possible leg.
        size: The side of the region, if customers are generated.
        scale: The conversion to the whole numbers (ticks) in which the day is simulated.
        table: The depot and customers of `data`, in those whole numbers.
        matrix: The distances between the rows of `table`, likewise.
        last_call: The time after which no customer calls.
        recorded: Whether `table` says when each customer calls.
    """

    n_customers: int
    n_slots: int
    dynamism: float
    n_vehicles: int
    capacity: float
    horizon: float
    max_wait: float
    speed: float
    extent: float
    scale: TickScale
    last_call: float
    size: float = 0.0
    table: Ints | None = None
    matrix: Ints | None = None
    recorded: bool = False

    @property
    def n_morning(self) -> int:
        """The customers who are known at the start."""
        return round(self.n_customers * (1 - self.dynamism))

    @property
    def penalty(self) -> float:
        """What a missed customer costs: more than the fleet can drive in a day."""
        by_time = self.n_vehicles * self.scale.deadline(self.horizon)
        by_legs = (self.n_slots + self.n_vehicles) * (self.scale.length(self.extent) + 1)
        return float(math.floor(min(by_time, by_legs) / self.scale.per_distance) + 1)


def make_problem(given: Mapping[str, Any]) -> Problem:
    """Check a user's options and return their problem."""
    values = OPTIONS.resolve(given)
    dynamism = number("dynamism", values["dynamism"], 0, 1)
    if values["data"] is None:
        check_unused(given, ["depot", "rounding"], "it applies only with data=")
        return _generated(values, dynamism)
    from chancegym.envs.routing.formats import read_sites

    check_unused(given, ["preset", "n_customers", "size"], "the customers come from data=")
    sites = read_sites(values["data"], values["depot"])
    if sites.request_time is not None:
        check_unused(given, ["dynamism"], f"{sites.name} says when each customer calls")
        dynamism = float(np.mean(sites.request_time[1:] > 0))
    return _from_sites(sites, {k: v for k, v in given.items() if v is not None}, dynamism)


def _positive(name: str, value: Any) -> float:
    return number(name, value, 1 / LARGEST, LARGEST)


def _max_wait(value: Any, horizon: float) -> float:
    return number("max_wait", value, horizon / _MOST_WAITS)


def _generated(values: Mapping[str, Any], dynamism: float) -> Problem:
    n_customers = integer("n_customers", values["n_customers"], 1, MAX_CUSTOMERS)
    size = number("size", values["size"], 0.01, 10_000)
    speed = number("speed", 2 / 3 if values["speed"] is None else values["speed"], 0.001, 1000)
    horizon = number("horizon", values["horizon"], 1, 50_000)
    capacity = integer("capacity", values["capacity"], 1, 100_000)
    extent = size * math.sqrt(2)
    return Problem(
        n_customers=n_customers,
        # A Poisson count exceeds this on fewer than one day in a million.
        n_slots=n_customers + math.ceil(5 * math.sqrt(n_customers)) + 5,
        dynamism=dynamism,
        n_vehicles=integer("n_vehicles", values["n_vehicles"], 1, MAX_VEHICLES),
        capacity=float(capacity),
        horizon=horizon,
        max_wait=_max_wait(values["max_wait"], horizon),
        speed=speed,
        extent=extent,
        scale=TickScale.fitting(extent, horizon, speed, capacity),
        last_call=horizon,
        size=size,
    )


def _from_sites(sites: Sites, given: Mapping[str, Any], dynamism: float) -> Problem:
    rounding = choice("rounding", given.get("rounding", sites.rounding), ROUNDINGS)
    distance = ROUNDINGS[rounding](sites.distance)
    demand, extent = sites.demand[1:], float(distance.max())
    speed = _positive("speed", given.get("speed", 1))
    capacity = _positive("capacity", given.get("capacity", sites.capacity or demand.sum() or 1))
    if demand.max() > capacity:
        raise DataError(
            f"{sites.name}: customer {demand.argmax() + 1} has a demand of {demand.max():g}, "
            f"above capacity={capacity:g}; no vehicle could serve it"
        )

    timed = "horizon" in given or bool(np.isfinite(sites.due).any())
    if "horizon" in given or np.isfinite(sites.due[0]):
        horizon = last_call = _positive("horizon", given.get("horizon", sites.due[0]))
    else:
        last_call, horizon = _default_times(sites, extent / speed, capacity)
    if horizon <= sites.ready[0]:
        raise refuse("horizon", horizon, f"the depot of {sites.name} opens at {sites.ready[0]:g}")

    fleet = sites.n_vehicles or _default_fleet(demand, capacity, timed)
    longest_time = max(horizon, sites.service.max(), sites.ready.max())
    # The last term keeps coordinates far from their origin within the range of whole numbers.
    span = max(extent, 1e-9 * np.abs(sites.places).max())
    scale = TickScale.fitting(span, longest_time, speed, capacity)
    matrix = scale.length(distance)
    if (matrix / scale.per_distance - distance).max() > _COARSEST * extent:
        raise DataError(
            f"{sites.name}: times reach {longest_time:g}, too far beyond the longest leg's "
            f"{extent / speed:g} to keep distances accurate; count time from the start of the "
            "day, and check speed and horizon"
        )
    table = _table(sites, scale, horizon)
    # Demands round up and capacity down, but whatever fitted before must still fit.
    table[:, DEMAND] = np.minimum(table[:, DEMAND], scale.room(capacity))
    if demand.sum() <= capacity:
        capacity = max(capacity, float(table[:, DEMAND].sum() / scale.per_load))
    return Problem(
        n_customers=len(demand),
        n_slots=len(demand),
        dynamism=dynamism,
        n_vehicles=integer("n_vehicles", given.get("n_vehicles", fleet), 1, MAX_VEHICLES),
        capacity=capacity,
        horizon=horizon,
        max_wait=_max_wait(given.get("max_wait", horizon / 100), horizon),
        speed=speed,
        extent=extent,
        scale=scale,
        last_call=last_call,
        table=frozen(table, np.int64),
        matrix=frozen(matrix, np.int64),
        recorded=sites.request_time is not None,
    )


def _default_times(sites: Sites, longest_leg: float, capacity: float) -> tuple[float, float]:
    """Return a last call and a closing time between which any route can be driven."""
    stops = np.count_nonzero(np.sort(sites.demand[1:]).cumsum() <= capacity * (1 + 1e-9))
    longest_route = _round_up((stops + 1) * (longest_leg + sites.service[1:].max()) or 1.0)
    stated = [sites.ready, sites.due[np.isfinite(sites.due)]]
    if sites.request_time is not None:
        stated.append(sites.request_time)
    last_call = max(longest_route, float(np.concatenate(stated).max()))
    return last_call, last_call + longest_route


def _round_up(value: float) -> float:
    """Return the next larger number with two significant digits."""
    step = 10.0 ** (math.floor(math.log10(max(value, 1 / LARGEST))) - 1)
    return (math.floor(value / step + 0.5) + 1) * step


def _default_fleet(demand: Floats, capacity: float, timed: bool) -> int:
    """Return a number of vehicles that is unlikely to bind, for a file that states none."""
    # However they are filled, all vehicles but one are over half full before one more is needed.
    by_load = 1 if demand.sum() <= capacity else math.ceil(2 * demand.sum() / capacity)
    return min(max(by_load, 25 if timed else 1), len(demand), MAX_VEHICLES)


def _table(sites: Sites, scale: TickScale, horizon: float) -> Ints:
    table = np.zeros((len(sites.demand), N_COLUMNS), dtype=np.int64)
    table[:, NUMBER] = np.arange(len(table))
    table[:, [X, Y]] = np.rint(sites.places * scale.per_distance)
    table[1:, DEMAND] = scale.load(sites.demand[1:])
    table[1:, SERVICE] = scale.duration(sites.service[1:])
    table[:, READY] = scale.duration(sites.ready)
    table[:, DUE] = scale.deadline(np.minimum(sites.due, horizon))
    table[0, DUE] = scale.deadline(horizon)
    if sites.request_time is not None:
        table[1:, REQUEST_TIME] = scale.duration(np.minimum(sites.request_time[1:], horizon))
    return table
