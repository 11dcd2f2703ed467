"""The closing time and the fleet, for a file that states none."""

import math

import numpy as np

from chancegym.core.arrays import Floats
from chancegym.envs.routing.legs import before_gap
from chancegym.envs.routing.sites import LARGEST, MAX_VEHICLES, Sites

# A deadline this many times as late as every other time stands for no deadline.
_NO_DEADLINE = 1000


def default_times(sites: Sites, longest_leg: float, capacity: float) -> tuple[float, float]:
    """Return a last call and a closing time between which any route can be driven."""
    stops = np.count_nonzero(np.sort(sites.demand[1:]).cumsum() <= capacity * (1 + 1e-9))
    longest_route = _round_up((stops + 1) * (longest_leg + sites.service[1:].max()) or 1.0)
    calls = 0.0 if sites.request_time is None else sites.request_time.max()
    last_call = float(max(longest_route, sites.ready.max(), calls))
    last_call = max(last_call, before_gap(sites.due, last_call, _NO_DEADLINE))
    return last_call, last_call + longest_route


def default_fleet(demand: Floats, capacity: float, timed: bool) -> int:
    """Return a number of vehicles that is unlikely to bind."""
    # However they are filled, all vehicles but one are over half full before one more is needed.
    by_load = 1 if demand.sum() <= capacity else math.ceil(2 * demand.sum() / capacity)
    return min(max(by_load, 25 if timed else 1), len(demand), MAX_VEHICLES)


def _round_up(value: float) -> float:
    """Return the next larger number with two significant digits."""
    step = 10.0 ** (math.floor(math.log10(max(value, 1 / LARGEST))) - 1)
    return (math.floor(value / step + 0.5) + 1) * step
