"""The options of Inventory, and the problem that they describe."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from chancegym.core.arrays import Floats, frozen
from chancegym.core.errors import OptionError
from chancegym.core.options import (
    Option,
    OptionSet,
    Preset,
    check_unused,
    integer,
    numbers,
    per_name,
    refuse,
)
from chancegym.envs.demand.bursts import RESTAURANT
from chancegym.envs.demand.drawn import BurstyDemand
from chancegym.envs.demand.estimates import Estimates
from chancegym.envs.demand.log import DemandLog, demand_options, load_demand_log, note_replaced
from chancegym.envs.inventory.catalogue import MAX_PRODUCTS, MAX_RESOURCES, Catalogue
from chancegym.envs.inventory.needs import NeedDistribution, observed_needs, tabulate_needs
from chancegym.envs.stages import LARGEST, MAX_HORIZON, repeating_rows

_MAX_TABLES = 50_000
# With a log, an order limit up to this multiple of the largest need sets the actions' scale.
_REAL_LIMIT = 10.0
_ESTIMATED = ("mean_demand", "sigma", "season")
_WORKSHOP: dict[str, Any] = {
    "usage": ((1, 0, 0), (1, 1, 0), (0, 1, 1), (1, 0, 2)),
    "price": (2.5, 5.5, 6, 10),
    "mean_demand": (4, 3, 3, 2),
    "order_cost": (1, 1.5, 2),
    "holding_cost": (0.1, 0.1, 0.15),
}
_YEAR = (0.75, 0.55, 0.5, 0.55, 0.75, 1, 1.25, 1.45, 1.5, 1.45, 1.25, 1)
_WEEK = (0.81, 0.9, 0.97, 0.97, 1.15, 1.52, 0.68)  # the restaurant's, from Monday

OPTIONS = OptionSet(
    {
        "horizon": Option(36, "steps in an episode"),
        "usage": Option(
            None, "product × resource: what a unit of each product takes", derived="the preset's"
        ),
        "price": Option(None, "per product, what a unit sold earns", derived="the preset's"),
        "mean_demand": Option(
            None, "per product, the mean demand in a step before the season", derived="the preset's"
        ),
        "sigma": Option(
            None, "per product, demand's deviation before truncation", derived="0.2 × `mean_demand`"
        ),
        "season": Option(
            1, "factors on the mean that repeat step by step: a list, or step × product"
        ),
        "order_cost": Option(None, "per resource, the cost of a unit", derived="the preset's"),
        "holding_cost": Option(
            None, "per resource, the cost of a unit left after a step", derived="the preset's"
        ),
        "order_limit": Option(
            math.inf, "per resource, the largest order in a step, which may be inf"
        ),
        "start": Option(0, "per resource, the stock at the start"),
        "confidence": Option(0.95, "per resource, the wanted chance of covering the next demand"),
        "data": Option(None, "a table of product, price, mean_demand and <resource>_use"),
        **demand_options("product"),
    },
    {
        "seasonal": Preset(
            "four products from three resources, whose peak demand exceeds the order limits",
            {**_WORKSHOP, "season": _YEAR, "order_limit": (9.5, 6.5, 7.5)},
        ),
        "flat": Preset(
            "the paper's model: no season and no limit, so no stock is needed", _WORKSHOP
        ),
        "bursty": Preset(
            "four weeks with a restaurant's weekdays, spikes and hidden level of demand",
            {**_WORKSHOP, "horizon": 28, "season": _WEEK, "order_limit": (11.25, 7.5, 8.75)},
        ),
    },
)


@dataclass(frozen=True, eq=False)
class Problem:
    """An inventory problem, in the user's units.

    A field that is named as an option holds its checked value: an array with an entry per product
    or per resource, except where stated.

    Attributes:
        products: The products' names.
        resources: The resources' names.
        usage: Shape (products, resources).
        season: Shape (steps of the cycle, products).
        estimates: What was learned of a demand log, from which `mean_demand`, `sigma` and `season`
            then come, while `horizon` is its longest episode; or of bursty demand; else None.
    """

    products: tuple[str, ...]
    resources: tuple[str, ...]
    horizon: int
    usage: Floats
    price: Floats
    mean_demand: Floats
    sigma: Floats
    season: Floats
    order_cost: Floats
    holding_cost: Floats
    order_limit: Floats
    start: Floats
    confidence: Floats
    estimates: Estimates | None = None

    @property
    def n_products(self) -> int:
        return len(self.products)

    @property
    def n_resources(self) -> int:
        return len(self.resources)

    @cached_property
    def seasonal_demand(self) -> Floats:
        """Each product's mean demand at each step of the cycle."""
        return frozen(self.season * self.mean_demand)

    @cached_property
    def largest_order(self) -> Floats:
        """Per resource, the order limit, or the most that one step can use if that is less.

        Orders arrive at once, so a larger one could always be put off at no loss. A log's demand
        has no known most, so there it is the limit, or if that is far off, twice the mean peak.
        """
        most = (2.0 * self.seasonal_demand @ self.usage).max(axis=0)
        reach = most if self.estimates is None else _REAL_LIMIT * most
        return frozen(np.where(self.order_limit <= reach, self.order_limit, most))

    @property
    def order_bound(self) -> Floats:
        """Per resource, the most that any action can order at any demand; it may be inf."""
        return self.largest_order if self.estimates is None else self.order_limit

    def order_ceiling(self, demand: Floats) -> Floats:
        """Return the orders, (..., resources), that the action 1 places at this `demand`.

        They are `largest_order`, or what `demand` needs if that is more and the limit allows it.
        """
        return np.minimum(self.order_bound, np.maximum(self.largest_order, demand @ self.usage))

    @cached_property
    def demand_unit(self) -> Floats:
        """Each product's mean demand over the cycle, which is its unit in observations."""
        mean = self.seasonal_demand.mean(axis=0)
        return frozen(np.where(mean > 0, mean, 1.0))

    @cached_property
    def stock_unit(self) -> Floats:
        """Each resource's mean need in a step, which is its unit in observations."""
        mean = self.seasonal_demand.mean(axis=0) @ self.usage
        return frozen(np.where(mean > 0, mean, np.maximum(self.start, 1.0)))

    @cached_property
    def needs(self) -> NeedDistribution:
        """The distribution of what a step's whole demand would take of each resource."""
        return self.needs_for(self.usage)

    def needs_for(self, usage: Floats) -> NeedDistribution:
        """Return what `needs` would be with another `usage`."""
        if (seen := self.estimates) is None:
            return tabulate_needs(self.seasonal_demand, self.sigma, usage)
        return observed_needs(self.seasonal_demand @ usage, seen.errors @ usage, seen.phases)

    @cached_property
    def safe_stock(self) -> Floats:
        """Step of the cycle × resource: the least stock before it that the constraint allows."""
        lacking = self.needs.quantiles(self.confidence) - self.order_bound
        # Any negative figure allows an empty stock, and solvers need a finite one.
        return frozen(lacking if self.estimates is None else np.maximum(lacking, -self.stock_unit))


def make_problem(given: Mapping[str, Any]) -> tuple[Problem, DemandLog | BurstyDemand | None]:
    """Check a user's options, and return their problem and any log or bursty demand."""
    values = OPTIONS.resolve(given)
    catalogue = _catalogue(values, given)
    products, resources = catalogue.products, catalogue.resources
    log = load_demand_log(given, values, products, "product")
    if values["data"] is not None or catalogue.usage.shape != np.shape(_WORKSHOP["usage"]):
        # The preset's numbers belong to its own products and resources.
        for name, option in OPTIONS.options.items():
            if given.get(name) is None:
                values[name] = catalogue.columns.get(name, option.default)
    if log is not None:
        note_replaced([n for n in _ESTIMATED if given.get(n) is not None or n in catalogue.columns])
        seasonal = log.estimates.seasonal
        mean = seasonal.mean(axis=0)
        values["season"] = np.divide(seasonal, mean, out=np.ones(seasonal.shape), where=mean > 0)
        values |= {"mean_demand": mean, "sigma": log.estimates.spread, "horizon": log.horizon}
    needed = ("price", "mean_demand", "order_cost", "holding_cost")
    if missing := [f"{name}=" for name in needed if values[name] is None]:
        raise OptionError(
            f"your own products also need {', '.join(missing)}; give each as one number, or "
            "as a list or a dict with one for each product or resource"
        )

    def amounts(name: str, names: tuple[str, ...]) -> Floats:
        return per_name(name, values[name], names, 0, LARGEST)

    mean_demand = amounts("mean_demand", products)
    if values["sigma"] is None:
        values["sigma"] = 0.2 * mean_demand
    horizon = integer("horizon", values["horizon"], 1, MAX_HORIZON)
    season = repeating_rows("season", values["season"], products, flat_is_row=False)
    if len(season) * max(len(resources), np.count_nonzero(catalogue.usage) / 10) > _MAX_TABLES:
        name, value = ("season", season) if log is None else ("period", len(season))
        raise refuse(name, value, "it has too many steps for so many resources; shorten it")
    source: DemandLog | BurstyDemand | None = log
    if values["preset"] == "bursty" and log is None:
        check_unused(given, ["sigma"], "bursty demand has a spread of its own")
        source = BurstyDemand.about(season * mean_demand, RESTAURANT, horizon)
        values["sigma"] = np.minimum(source.estimates.spread, LARGEST)
    problem = Problem(
        products=products,
        resources=resources,
        horizon=horizon,
        usage=catalogue.usage,
        price=amounts("price", products),
        mean_demand=mean_demand,
        sigma=amounts("sigma", products),
        season=season,
        order_cost=amounts("order_cost", resources),
        holding_cost=amounts("holding_cost", resources),
        order_limit=_order_limits(values["order_limit"], resources),
        start=amounts("start", resources),
        confidence=per_name("confidence", values["confidence"], resources, 0.5, 1, ends="[)"),
        estimates=None if source is None else source.estimates,
    )
    return problem, source


def _order_limits(value: Any, resources: tuple[str, ...]) -> Floats:
    """Check the option `order_limit`, in which any resource may have inf."""

    def capped(entry: Any) -> Any:
        if hasattr(entry, "items"):
            return {name: capped(limit) for name, limit in entry.items()}
        if isinstance(entry, list | tuple | np.ndarray) and np.iterable(entry):
            return [capped(limit) for limit in entry]
        return LARGEST if isinstance(entry, float | np.floating) and entry == math.inf else entry

    limits = per_name("order_limit", capped(value), resources, 0, LARGEST)
    return frozen(np.where(limits == LARGEST, math.inf, limits))


def _catalogue(values: Mapping[str, Any], given: Mapping[str, Any]) -> Catalogue:
    if values["data"] is not None:
        from chancegym.envs.inventory.formats import read_catalogue

        check_unused(given, ["preset", "usage"], "data= already gives the products")
        return read_catalogue(values["data"])
    usage = numbers("usage", values["usage"], (None, None), 0, LARGEST)
    n_products, n_resources = usage.shape
    if n_products > MAX_PRODUCTS or n_resources > MAX_RESOURCES:
        raise refuse(
            "usage", usage, f"its limit is {MAX_PRODUCTS} products × {MAX_RESOURCES} resources"
        )
    products = tuple(f"p{i + 1}" for i in range(n_products))
    return Catalogue(products, tuple(f"r{j + 1}" for j in range(n_resources)), usage, {})
