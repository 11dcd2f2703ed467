"""The options of ChanceBinPacking, and the problem that they describe."""

from collections.abc import Mapping, Sized
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from chancegym.core import chance
from chancegym.core.arrays import Floats, frozen
from chancegym.core.options import (
    Option,
    OptionSet,
    Preset,
    check_unused,
    choice,
    integer,
    numbers,
    per_name,
    refuse,
)
from chancegym.envs.packing.items import (
    APPOINTMENTS,
    LARGEST,
    MAX_BINS,
    MAX_ITEMS,
    Items,
    alike_in_all_bins,
    appointments,
    check_size,
    with_correlation,
    with_covariance,
)

#: Where `capacity` is not given, each bin's is drawn from this range: 7 to 9 hours, in minutes.
CAPACITY_RANGE = (420.0, 540.0)

_BY_BIN = "a number, a list or a dict by name"
_CORRELATED = (
    (0.2, 0.1, -0.05, -0.05),
    (0.1, 0.2, -0.05, -0.05),
    (-0.05, -0.05, 0.2, 0.1),
    (-0.05, -0.05, 0.1, 0.2),
)

OPTIONS = OptionSet(
    {
        "n_bins": Option(
            6, "bins, named b1, b2 and so on", derived="those that `capacity` or `data` lists"
        ),
        "n_items": Option(32, "items in an episode", derived="all of `data`"),
        "capacity": Option(
            None, f"of each bin: {_BY_BIN}", derived="drawn from 420 to 540 in each episode"
        ),
        "opening_cost": Option(
            None, f"of each bin: {_BY_BIN}", derived="capacity² / 3600 + capacity / 20"
        ),
        "assignment_cost": Option(
            None,
            "a number, or (low, high) to draw for each item and bin",
            derived="(0, 18), or 0 with tables",
        ),
        "confidence": Option(
            0.95, f"the required probability that a bin fits, in [0.5, 1): {_BY_BIN}"
        ),
        "ambiguity": Option("exact-moments", "gaussian, exact-moments or uncertain-moments"),
        "gammas": Option((1, 2), "(γ₁, γ₂) of uncertain-moments"),
        "correlation": Option(None, "of any two items: a number, or a matrix by type or by item"),
        "covariance": Option(
            None, "a matrix by item, or one for each bin, which also sets the std"
        ),
        "reveal": Option("online", "online (one item at a time) or all (the whole list)"),
        "noise": Option("gaussian", "the actual lengths: gaussian, two-point or lognormal"),
        "true_moments": Option(
            None,
            "of every item's actual length: (mean, std), or the name of a preset's type",
            derived="as believed",
        ),
        "data": Option(None, "a table of items"),
        "history": Option(None, "a table of past cases, which gives the moments of each type"),
        "order": Option(
            None,
            "of the items: file, shuffle or resample",
            derived="shuffle, file with `data`, resample with `history` alone",
        ),
    },
    {
        "appointments": Preset("the slides' 6 servers and 32 independent appointments of 4 types"),
        "correlated": Preset(
            "correlations of 0.2 within a type, 0.1 between types of one mean, else -0.05",
            {"correlation": _CORRELATED},
        ),
        "large": Preset("10 servers and 40 appointments", {"n_bins": 10, "n_items": 40}),
    },
)


@dataclass(frozen=True, eq=False)
class Problem:
    """A bin packing problem, in the user's units.

    Attributes:
        bins: The bins' names.
        items: The types of item, with their moments.
        capacity: (n_bins,), or None if it is drawn for each episode.
        opening_cost: (n_bins,), or None if it follows from the capacity.
        assignment_cost: The range of the random cost that is added to the items' own costs.
        confidence: (n_bins,), the required probability that a bin's items fit.
    """

    bins: tuple[str, ...]
    items: Items
    n_items: int
    order: str
    reveal: str
    capacity: Floats | None
    opening_cost: Floats | None
    assignment_cost: tuple[float, float]
    confidence: Floats
    ambiguity: chance.Ambiguity
    noise: str
    true_moments: tuple[float, float] | None

    @property
    def n_bins(self) -> int:
        return len(self.bins)

    @cached_property
    def safety(self) -> Floats:
        """Each bin's safety factor."""
        return frozen([chance.safety_factor(level, self.ambiguity) for level in self.confidence])

    def opening_cost_at(self, capacity: Floats) -> Floats:
        """What it costs to open bins of these capacities."""
        return (
            capacity**2 / 3600 + capacity / 20 if self.opening_cost is None else self.opening_cost
        )

    @cached_property
    def typical_capacity(self) -> float:
        """The unit of capacity in observations."""
        return float(np.mean(CAPACITY_RANGE if self.capacity is None else self.capacity))

    @cached_property
    def typical_cost(self) -> float:
        """The unit of cost in observations: the mean cost of an item if every bin is opened."""
        opening = self.opening_cost_at(np.full(self.n_bins, self.typical_capacity)).sum()
        own = 0.0 if self.items.cost is None else self.items.cost[self.items.eligible].mean()
        return float(opening / self.n_items + own + np.mean(self.assignment_cost)) or 1.0


def make_problem(given: Mapping[str, Any]) -> Problem:
    """Check a user's options and return their problem."""
    given = {name: value for name, value in given.items() if value is not None}
    values = OPTIONS.resolve(given)
    from_tables = "data" in given or "history" in given
    source = _from_tables(values, given) if from_tables else _from_preset(values, given)
    bins, n_items, order = source.bins, source.n_items, source.order
    items = _correlate(source.items, values, given, n_items if order == "resample" else None)
    reveal = choice("reveal", values["reveal"], ("online", "all"))
    check_size(len(bins) * n_items * (1 if items.correlation is None else n_items))
    if values["ambiguity"] != "uncertain-moments":
        check_unused(given, ["gammas"], 'it needs ambiguity="uncertain-moments"')
    if items.cost is not None:
        check_unused(given, ["assignment_cost"], 'data has a column "cost" already')

    def by_bin(name: str, low: float) -> Floats | None:
        return per_name(name, given[name], bins, low, LARGEST) if name in given else None

    problem = Problem(
        bins=bins,
        items=items,
        n_items=n_items,
        order=order,
        reveal=reveal,
        capacity=by_bin("capacity", 1 / LARGEST),
        opening_cost=by_bin("opening_cost", 0),
        assignment_cost=_cost_range(given.get("assignment_cost", 0 if from_tables else (0, 18))),
        confidence=per_name("confidence", values["confidence"], bins, 0.5, 1, ends="[)"),
        ambiguity=chance.make_ambiguity(values["ambiguity"], values["gammas"]),
        noise=choice("noise", values["noise"], chance.NOISES),
        true_moments=_true_moments(values["true_moments"]),
    )
    mean, std = problem.true_moments or (items.mean, items.std)
    if problem.noise == "lognormal" and np.any((mean == 0) & (std > 0)):
        raise refuse("noise", "lognormal", "a length with mean 0 varies; choose another")
    return problem


@dataclass(frozen=True)
class _ItemSource:
    """What a preset or the user's tables decide; the fields are those of `Problem`."""

    items: Items
    bins: tuple[str, ...]
    n_items: int
    order: str


def _from_preset(values: Mapping[str, Any], given: Mapping[str, Any]) -> _ItemSource:
    bins, n_items = _name_bins(values, given), integer("n_items", values["n_items"], 1, MAX_ITEMS)
    return _ItemSource(appointments(len(bins), n_items), bins, n_items, _order(given, "shuffle"))


def _from_tables(values: Mapping[str, Any], given: Mapping[str, Any]) -> _ItemSource:
    from chancegym.envs.packing.formats import read_history, read_items

    check_unused(given, ["preset"], "give either a preset or tables")
    history = read_history(given["history"]) if "history" in given else None
    bins, n_items = _name_bins(values, given), values["n_items"]
    if history is not None and "data" not in given:
        order = _order(given, "resample")
        items = alike_in_all_bins(
            history.names, history.cases, history.mean, history.std, len(bins)
        )
        n_items = n_items if order == "resample" else min(32, len(items.listed))
    else:
        items, named = read_items(given["data"], history, needs_std="covariance" not in given)
        order, n_items = _order(given, "file"), len(items.listed)
        if named is None:
            alike = alike_in_all_bins(items.names, items.listed, items.mean, items.std, len(bins))
            items = replace(alike, cost=None if items.cost is None else alike.eligible * items.cost)
        elif "n_bins" in given and len(bins) != len(named):
            raise refuse("n_bins", given["n_bins"], f"data has {len(named)}")
        bins = named or bins
    most = MAX_ITEMS if order == "resample" else min(len(items.listed), MAX_ITEMS)
    n_items = integer("n_items", given.get("n_items", n_items), 1, most)
    return _ItemSource(items, bins, n_items, order)


def _order(given: Mapping[str, Any], default: str) -> str:
    return choice("order", given.get("order", default), ("file", "shuffle", "resample"))


def _name_bins(values: Mapping[str, Any], given: Mapping[str, Any]) -> tuple[str, ...]:
    capacity, n_bins = values["capacity"], integer("n_bins", values["n_bins"], 1, MAX_BINS)
    if (
        isinstance(capacity, Sized)
        and not isinstance(capacity, str)
        and getattr(capacity, "ndim", True)
    ):
        if not 1 <= len(capacity) <= MAX_BINS:
            raise refuse("capacity", capacity, f"it must list from 1 to {MAX_BINS:,} bins")
        if "n_bins" in given and n_bins != len(capacity):
            raise refuse("n_bins", n_bins, f"capacity lists {len(capacity)}")
        if hasattr(capacity, "items"):
            return tuple(str(name) for name, _ in capacity.items())
        n_bins = len(capacity)
    return tuple(f"b{index + 1}" for index in range(n_bins))


def _correlate(
    items: Items, values: Mapping[str, Any], given: Mapping[str, Any], repeats: int | None
) -> Items:
    if "covariance" in given:
        check_unused(given, ["correlation"], "give either correlation or covariance")
        result = with_covariance(items, given["covariance"], repeats)
        if "data" in given:
            stated = items.eligible & ~np.isnan(items.std)
            if not np.allclose(result.std[stated], items.std[stated], rtol=1e-3, atol=0):
                remedy = "its diagonal must hold the squares of the tables' standard deviations"
                raise refuse("covariance", given["covariance"], remedy)
        return result
    if values["correlation"] is None:
        return items
    return with_correlation(items, values["correlation"], repeats)


def _cost_range(value: Any) -> tuple[float, float]:
    low, high = numbers("assignment_cost", value, 2, 0, LARGEST).tolist()
    if low > high:
        raise refuse("assignment_cost", value, "a range is (low, high)")
    return low, high


def _true_moments(value: Any) -> tuple[float, float] | None:
    if value is None:
        return None
    if isinstance(value, str):
        return APPOINTMENTS[choice("true_moments", value, APPOINTMENTS)]
    if not isinstance(value, Sized):
        raise refuse("true_moments", value, "it must be (mean, std) or the name of a type")
    mean, std = numbers("true_moments", value, 2, 0, LARGEST).tolist()
    return mean, std
