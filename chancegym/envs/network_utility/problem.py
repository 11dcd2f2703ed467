"""The options of NetworkUtility, and the problem that they describe."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from chancegym.core.arrays import Floats, frozen
from chancegym.core.options import (
    Option,
    OptionSet,
    Preset,
    check_unused,
    integer,
    number,
    per_name,
    refuse,
)
from chancegym.envs.demand.bursts import ABILENE
from chancegym.envs.demand.drawn import BurstyDemand
from chancegym.envs.demand.estimates import Estimates
from chancegym.envs.demand.log import DemandLog, demand_options, load_demand_log, note_replaced
from chancegym.envs.network_utility.network import RoutedNetwork, listed_network
from chancegym.envs.stages import LARGEST, MAX_HORIZON, repeating_rows

# For alpha of 1 or more the utility of 0 is minus infinity, so near 0 its tangent replaces it. The
# tangent starts at _LEAST_SHARE of the path's fair share, or where the slope is _STEEPEST times
# that at the fair share, whichever is larger. The utility stays concave.
_LEAST_SHARE, _STEEPEST = 1e-4, 1e6
_SMALLEST = 1.0 / LARGEST
_DIAMOND = {
    "paths": ((0, 3), (0, 2, 4), (1, 4)),
    "capacity": (6, 4, 3, 4, 6),
    "delay_limit": 2,
    "start": 1,
    "sigma": 0.3,
}
_PEAK = {
    **_DIAMOND,
    "retention": (0.5, 0.95, 0.5),
    "mean_demand": (2, 1, 2),
    "weights": ((0.2, 1, 0.2),) * 5 + ((3, 1, 3),) * 5,
}

OPTIONS = OptionSet(
    {
        "horizon": Option(30, "steps in an episode"),
        "alpha": Option(0.5, "fairness, 0 or more: 0 is throughput and 1 is log utility"),
        "sigma": Option(
            None,
            "per path, the deviation of demand and departures before truncation",
            derived="the preset's, or 0.15 × `mean_demand`",
        ),
        "mean_demand": Option(
            None,
            "per path, the mean new demand in a step",
            derived="the preset's, the demand matrix, or 1",
        ),
        "retention": Option(0.6, "per path, the mean share q that stays for the next step"),
        "weights": Option(1, "per path, the utility's weight; a table's rows repeat step by step"),
        "capacity": Option(
            None,
            "per link, its bandwidth",
            derived="the preset's, the source's, or the mean offered load",
        ),
        "delay_limit": Option(
            None,
            "per path, the most that its links' delays may add up to",
            derived="the preset's, or the delay with links 90% full",
        ),
        "start": Option(
            None,
            "per path, the bandwidth occupied at the start",
            derived="the preset's, or half the fair share",
        ),
        "floor": Option(
            None,
            "per path, the bandwidth that should be carried into the next step",
            derived="the preset's, or `retention` × half the fair share",
        ),
        "confidence": Option(0.95, "per path, the wanted probability of that, in [0.5, 1)"),
        "paths": Option(
            None, "each path as a list of links, which count from 0", derived="the preset's"
        ),
        "topology": Option(
            None, "a topohub name such as sndlib/abilene, a networkx graph or a table"
        ),
        "data": Option(None, "a table of links; the same as `topology`"),
        "demands": Option(
            None,
            "for `topology`: a table, or a dict by (source, target)",
            derived="the topology's, or 1 per connected pair",
        ),
        **demand_options("path"),
    },
    {
        "diamond-peak": Preset(
            "the diamond, where a path of long flows competes with two that have peak hours",
            {**_PEAK, "floor": (0.7, 1.6, 0.7)},
        ),
        "diamond": Preset(
            "three paths over five links; planning ahead gains nothing here",
            {**_DIAMOND, "retention": (0.6, 0.7, 0.5), "mean_demand": 2, "floor": 0.7},
        ),
        "bursty": Preset(
            "diamond-peak with the Abilene backbone's spikes and hidden levels of demand",
            # In a lull no policy could keep a floor on the paths of short flows.
            {**_PEAK, "floor": (0, 1.6, 0), "start": (1, 2, 1)},
        ),
    },
)


@dataclass(frozen=True, eq=False)
class Problem:
    """A network utility problem, in the user's units.

    A field that is named as an option holds its checked value. Arrays have shape (paths,), except
    where stated.

    Attributes:
        network: The links and the paths, with their names.
        capacity: Shape (links,).
        weights: Shape (steps of the cycle, paths).
        fair_share: About the max-min fair bandwidth of each path, and its unit in observations.
        estimates: What is known of logged or bursty demand, and `sigma` is then about departures
            alone; else None. With a log, `mean_demand` is the history's, and `horizon` the longest.
    """

    network: RoutedNetwork
    horizon: int
    alpha: float
    capacity: Floats
    delay_limit: Floats
    mean_demand: Floats
    retention: Floats
    sigma: Floats
    weights: Floats
    start: Floats
    floor: Floats
    confidence: Floats
    fair_share: Floats
    estimates: Estimates | None = None

    @property
    def n_paths(self) -> int:
        return len(self.mean_demand)

    @property
    def n_links(self) -> int:
        return len(self.capacity)

    @property
    def tangent_share(self) -> float:
        """The part of a path's fair share below which its utility is a straight line."""
        return max(_LEAST_SHARE, _STEEPEST ** (-1.0 / self.alpha)) if self.alpha >= 1 else 0.0

    @property
    def spread(self) -> Floats:
        """The most by which departures differ from their mean, as a share of the bandwidth."""
        return np.minimum(self.retention, 1.0 - self.retention)

    @cached_property
    def safe_bandwidth(self) -> Floats:
        """The least bandwidth that stays above each path's floor with its confidence."""
        from scipy.special import erf, erfinv

        # The lower quantile of what stays rises with the bandwidth, so bisection finds it.
        low = self.floor / self.retention
        scale = np.sqrt(2.0) * np.maximum(self.sigma, 1e-100)
        high = low + scale * erfinv(2.0 * self.confidence - 1.0) / self.retention
        for _ in range(100):
            middle = 0.5 * (low + high)
            dip = scale * erfinv((2.0 * self.confidence - 1.0) * erf(self.spread * middle / scale))
            safe = self.retention * middle - dip >= self.floor
            low, high = np.where(safe, low, middle), np.where(safe, middle, high)
        return frozen(np.where(self.floor > 0, high, 0.0))

    def delays(self, bandwidth: Floats) -> Floats:
        """Each path's delay: equation (9) summed over its links, infinite if one is full."""
        room = self.capacity - self.network.uses @ bandwidth
        waits = np.divide(1.0, room, out=np.full(self.n_links, np.inf), where=room > 0)
        return np.asarray(self.network.uses.T @ (waits - 1.0 / self.capacity))


def make_problem(given: Mapping[str, Any]) -> tuple[Problem, DemandLog | BurstyDemand | None]:
    """Check a user's options, and return their problem and any log or bursty demand."""
    values = OPTIONS.resolve(given)
    if any(given.get(name) is not None for name in ("topology", "data", "paths")):
        # A preset's numbers belong to its own paths and links.
        check_unused(given, ["preset"], "the presets are diamonds; give a preset or a network")
        values |= {n: o.default for n, o in OPTIONS.options.items() if given.get(n) is None}
    network = _network(values)
    log = load_demand_log(given, values, network.path_names, "path")
    if log is not None:
        note_replaced([name for name in ("mean_demand", "demands") if given.get(name) is not None])
        values |= {"mean_demand": log.estimates.mean, "horizon": log.horizon}

    def per_path(
        name: str, default: Any, low: float, high: float = LARGEST, ends: str = "[]"
    ) -> Floats:
        value = default if values[name] is None else values[name]
        return per_name(name, value, network.path_names, low, high, ends=ends)

    mean_demand = per_path("mean_demand", network.mean_demand, 0)
    retention = per_path("retention", None, 0, 1, "()")
    offered = mean_demand / (1.0 - retention)
    capacity = next(
        value
        for value in (values["capacity"], network.capacity, network.mean_load(offered) or 1.0)
        if value is not None
    )
    capacity = per_name("capacity", capacity, network.link_names, _SMALLEST, LARGEST)
    # By default, the delay of a path whose links are all 90% full.
    delay_limit = per_path("delay_limit", network.uses.T @ (9.0 / capacity), _SMALLEST)
    share = frozen(network.fair_share(offered, capacity, delay_limit))
    horizon = integer("horizon", values["horizon"], 1, MAX_HORIZON)
    source: DemandLog | BurstyDemand | None = log
    if values["preset"] == "bursty" and log is None:
        source = BurstyDemand.about(mean_demand[None], ABILENE, horizon)
    problem = Problem(
        network=network,
        horizon=horizon,
        alpha=number("alpha", values["alpha"], 0),
        capacity=capacity,
        delay_limit=delay_limit,
        mean_demand=mean_demand,
        retention=retention,
        sigma=per_path("sigma", 0.15 * mean_demand, 0),
        weights=repeating_rows("weights", values["weights"], network.path_names, flat_is_row=True),
        start=per_path("start", 0.5 * np.minimum(share, offered), 0),
        floor=per_path("floor", 0.5 * retention * np.minimum(share, offered), 0),
        confidence=per_path("confidence", None, 0.5, 1, "[)"),
        fair_share=share,
        estimates=None if source is None else source.estimates,
    )
    _check(problem)
    return problem, source


def _network(values: Mapping[str, Any]) -> RoutedNetwork:
    sources = [name for name in ("topology", "data", "paths") if values[name] is not None]
    check_unused(values, sources[1:], f"{sources[0]} already gives the network")
    if sources[0] == "paths":
        check_unused(values, ["demands"], "it needs topology=; give mean_demand= instead")
        return listed_network(values["paths"])
    from chancegym.envs.network_utility.formats import read_network

    return read_network(values[sources[0]], values["demands"])


def _check(problem: Problem) -> None:
    late = np.flatnonzero(problem.delays(problem.start) > problem.delay_limit)
    if late.size:
        path = problem.network.path_names[late[0]]
        remedy = f"it already breaks a capacity or the delay_limit on {path}; lower it"
        raise refuse("start", problem.start, remedy)
    if np.abs((1.0 - problem.alpha) * np.log10(problem.fair_share)).max() > 200:
        raise refuse("alpha", problem.alpha, "such utilities do not fit in a float; lower it")
