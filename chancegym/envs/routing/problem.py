"""The options of DynamicRouting, and the problem that they describe."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from chancegym.core.arrays import Floats, Ints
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
from chancegym.envs.routing import file_notes
from chancegym.envs.routing.columns import DEMAND
from chancegym.envs.routing.defaults import default_fleet, default_times
from chancegym.envs.routing.file_ticks import in_ticks
from chancegym.envs.routing.legs import before_gap, needed_leg
from chancegym.envs.routing.scale import TickScale
from chancegym.envs.routing.sites import LARGEST, MAX_CUSTOMERS, MAX_VEHICLES, ROUNDINGS, Sites

_MOST_WAITS = 10_000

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
            choices=tuple(ROUNDINGS),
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
        extent: The longest possible leg, forbidden arcs aside.
        size: The side of the region, if customers are generated.
        scale: The conversion to the whole numbers (ticks) in which the day is simulated.
        table: The depot and customers of `data`, in those whole numbers.
        matrix: The distances between the rows of `table`, likewise.
        ways: The same, with the shortest way by the depot in place of each forbidden arc.
        labels: The user's name or number for each row of `table`.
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
    ways: Ints | None = None
    labels: tuple[str | int, ...] = ()
    recorded: bool = False

    @property
    def n_morning(self) -> int:
        """The customers who are known at the start."""
        return round(self.n_customers * (1 - self.dynamism))

    @property
    def longest_wait(self) -> int:
        """`max_wait` in ticks."""
        return max(int(self.scale.duration(min(self.max_wait, self.horizon))), 1)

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
        scale=TickScale.fitting(extent, horizon * speed, speed, capacity, capacity),
        last_call=horizon,
        size=size,
    )


def _from_sites(sites: Sites, given: Mapping[str, Any], dynamism: float) -> Problem:
    rounding = choice("rounding", given.get("rounding", sites.rounding), ROUNDINGS)
    distance, demand = ROUNDINGS[rounding](sites.distance), sites.demand[1:]
    speed = _positive("speed", given.get("speed", 1))
    capacity = _positive("capacity", given.get("capacity", sites.capacity or demand.sum() or 1))
    if demand.max() > capacity:
        raise DataError(
            f"{sites.name}: customer {demand.argmax() + 1} has a demand of {demand.max():g}, "
            f"above capacity={capacity:g}; no vehicle could serve it"
        )
    last_call, horizon, extent = _times(sites, given, distance, speed, capacity)
    day = in_ticks(sites, distance, extent, horizon, speed, capacity)
    file_notes.note_rounding(sites, distance, rounding)
    file_notes.note_depot(sites)
    file_notes.note_clock(sites, extent / speed)
    file_notes.note_forbidden(sites, distance > extent)
    file_notes.note_unreachable(sites, day.unreachable())

    timed = "horizon" in given or bool(np.isfinite(sites.due).any())
    fleet = sites.n_vehicles or default_fleet(demand, capacity, timed)
    if demand.sum() <= capacity:
        # Demands round up, but whatever fitted before must still fit.
        capacity = max(capacity, float(day.table[:, DEMAND].sum() / day.scale.per_load))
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
        last_call=last_call,
        recorded=sites.request_time is not None,
        labels=sites.labels,
        **day._asdict(),
    )


def _times(
    sites: Sites, given: Mapping[str, Any], distance: Floats, speed: float, capacity: float
) -> tuple[float, float, float]:
    """Return the last call, the closing time, and the longest leg that is not forbidden."""

    def longest_leg(horizon: float) -> float:
        drivable = distance.max(initial=0, where=distance <= horizon * speed)
        return before_gap(distance, drivable or horizon * speed)

    if "horizon" in given or np.isfinite(sites.due[0]):
        horizon = _positive("horizon", given.get("horizon", sites.due[0]))
        if horizon <= sites.ready[0]:
            cause = f"the depot of {sites.name} opens at {sites.ready[0]:g}"
            raise refuse("horizon", horizon, cause)
        return horizon, horizon, longest_leg(horizon)
    # The day must not bind, so it grows until it allows for every leg that fits in it.
    extent = needed_leg(distance)
    while True:
        last_call, horizon = default_times(sites, extent / speed, capacity)
        if longest_leg(horizon) <= extent:
            return last_call, horizon, extent
        extent = longest_leg(horizon)
