"""The options of ChanceRAP, and the problem that they describe."""

from collections.abc import Mapping
from dataclasses import dataclass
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
    flag,
    integer,
    number,
    per_name,
    refuse,
)
from chancegym.envs.rap.requests import (
    MAX_NUMBERS,
    MAX_REQUESTS,
    MAX_RESOURCES,
    MAX_SCHEMES,
    Requests,
    numbered_resources,
    row_size,
)

ORDERS = ("file", "shuffle", "resample")
_DAYS_PER_ORDER = 15.0
_SMALLEST, _LARGEST = 1e-100, 1e100

OPTIONS = OptionSet(
    {
        "n_requests": Option(None, "requests in an episode", derived="1,000, or all in `data`"),
        "n_schemes": Option(5, "schemes that each request offers"),
        "n_resources": Option(4, "resources, named r1, r2 and so on"),
        "capacity": Option(
            None,
            "for the whole episode: a number, a list or a dict by name; a table needs one",
            derived="1 per request (15 in `fulfilment`), or a knapsack file's",
        ),
        "confidence": Option(
            None,
            "in [0.5, 1): a number, a list or a dict by name",
            derived="evenly from 0.65 to 0.95, or 0.95 for `data` or one resource",
        ),
        "must_assign": Option(False, "every request must get a scheme"),
        "ambiguity": Option("gaussian", "gaussian, exact-moments or uncertain-moments"),
        "gammas": Option((1, 2), "the size of the set for uncertain-moments"),
        "noise": Option("gaussian", "the actual use: gaussian, two-point or lognormal"),
        "revenue_scale": Option(
            None,
            "the unit of revenue in observations",
            derived="1, or the mean absolute revenue in `data`",
        ),
        "data": Option(None, "a table of requests or an OR-Library knapsack file"),
        "index": Option(None, "which problem of a knapsack file, from 0", derived="0"),
        "cv": Option(None, "std = cv × mean, where `data` gives no std", derived="0"),
        "order": Option("file", "how `data` arrives: file, shuffle or resample"),
    },
    {
        "uniform": Preset("Experiment I of Chen et al.: bounded revenues and uses"),
        "chi2": Preset("Experiment II: chi-squared revenues and uses, with long tails"),
        "fulfilment": Preset(
            "synthetic orders, each sent by one of three channels, averaging at most 15 days",
            {"n_schemes": 3, "n_resources": 1, "confidence": 0.9, "must_assign": True},
        ),
        "shift": Preset("as uniform, but revenues double halfway"),
    },
)


@dataclass(frozen=True, eq=False)
class Problem:
    """A resource allocation problem, in the user's units.

    Attributes:
        source: A preset's name, or the `order` in which the rows of `table` arrive.
        table: The requests of `data`, or None for a preset.
        n_requests: The requests in an episode, n.
        n_schemes: The most schemes that a request offers, k.
        resources: The names of the m resources.
        capacity: Each resource's capacity b for the whole episode, of shape (m,).
        confidence: The probability η with which each total use should fit, of shape (m,).
        must_assign: Whether rejection is ruled out.
        ambiguity: What is known of the distribution of use, which sets `safety`.
        noise: The distribution that the actual use is drawn from.
        revenue_scale: The unit of revenue in observations.
    """

    source: str
    table: Requests | None
    n_requests: int
    n_schemes: int
    resources: tuple[str, ...]
    capacity: Floats
    confidence: Floats
    must_assign: bool
    ambiguity: chance.Ambiguity
    noise: str
    revenue_scale: float

    @property
    def n_resources(self) -> int:
        """The number of resources, m."""
        return len(self.resources)

    @property
    def first_scheme(self) -> int:
        """The action that takes the first scheme."""
        return 0 if self.must_assign else 1

    @property
    def pace(self) -> Floats:
        """Capacity per request, which is the unit of each resource in observations."""
        return self.capacity / self.n_requests

    @cached_property
    def safety(self) -> Floats:
        """Each resource's safety factor z, of shape (m,)."""
        return frozen([chance.safety_factor(level, self.ambiguity) for level in self.confidence])


@dataclass(frozen=True, eq=False)
class _Source:
    """What a preset or a file decides. The last three are defaults, which options override."""

    name: str
    table: Requests | None
    n_requests: int
    n_schemes: int
    resources: tuple[str, ...]
    capacity: Floats | float | None
    confidence: Floats | float
    revenue_scale: float


def make_problem(given: Mapping[str, Any]) -> Problem:
    """Check a user's options and return their problem.

    Args:
        given: `preset`, and any of the keywords in `OPTIONS`. None stands for the default.

    Raises:
        OptionError: An option is unknown, impossible or without effect.
        DataError: `data` is malformed or too large.
    """
    values = OPTIONS.resolve(given)
    source = _from_preset(values, given) if values["data"] is None else _from_file(values, given)
    if values["ambiguity"] != "uncertain-moments":
        check_unused(given, ["gammas"], 'it needs ambiguity="uncertain-moments"')
    capacity = _or_default(values["capacity"], source.capacity)
    confidence = _or_default(values["confidence"], source.confidence)
    revenue_scale = _or_default(values["revenue_scale"], source.revenue_scale)
    return Problem(
        source=source.name,
        table=source.table,
        n_requests=source.n_requests,
        n_schemes=source.n_schemes,
        resources=source.resources,
        capacity=per_name("capacity", capacity, source.resources, _SMALLEST, _LARGEST),
        confidence=per_name("confidence", confidence, source.resources, 0.5, 1, ends="[)"),
        revenue_scale=number("revenue_scale", revenue_scale, _SMALLEST, _LARGEST),
        must_assign=flag("must_assign", values["must_assign"]),
        ambiguity=chance.make_ambiguity(values["ambiguity"], values["gammas"]),
        noise=choice("noise", values["noise"], chance.NOISES),
    )


def _or_default(value: Any, default: Any) -> Any:
    return default if value is None else value


def _count_requests(value: Any, default: int, n_schemes: int, n_resources: int, most: int) -> int:
    most = min(most, MAX_NUMBERS // row_size(n_schemes, n_resources))
    return integer("n_requests", _or_default(value, default), 1, most)


def _from_preset(values: Mapping[str, Any], given: Mapping[str, Any]) -> _Source:
    check_unused(given, ["index", "cv", "order"], "it applies only with data=")
    k = integer("n_schemes", values["n_schemes"], 1, MAX_SCHEMES)
    m = integer("n_resources", values["n_resources"], 1, MAX_RESOURCES)
    n = _count_requests(values["n_requests"], 1000, k, m, MAX_REQUESTS)
    fulfilment = values["preset"] == "fulfilment"
    if fulfilment:
        _check_fixed(given, k=3, m=1, by="the fulfilment preset")
    return _Source(
        name=values["preset"],
        table=None,
        n_requests=n,
        n_schemes=k,
        resources=("days",) if fulfilment else numbered_resources(m),
        capacity=n * (_DAYS_PER_ORDER if fulfilment else 1.0),
        confidence=np.linspace(0.65, 0.95, m).round(12) if m > 1 else 0.95,
        revenue_scale=1.0,
    )


def _from_file(values: Mapping[str, Any], given: Mapping[str, Any]) -> _Source:
    from chancegym.envs.rap.formats import read_requests

    check_unused(given, ["preset"], "give either a preset or data=")
    order = choice("order", values["order"], ORDERS)
    file = read_requests(values["data"], values["index"], values["cv"])
    table = file.requests
    table.rows.flags.writeable = False
    _check_fixed(given, k=table.n_schemes, m=table.n_resources, by="the data")
    most = MAX_REQUESTS if order == "resample" else len(table)
    n = _count_requests(values["n_requests"], len(table), table.n_schemes, table.n_resources, most)
    if file.capacity is None and values["capacity"] is None:
        example = ", ".join(f'"{name}": 100' for name in file.resources)
        raise refuse("capacity", None, f"a table needs one, such as capacity={{{example}}}")
    if values["noise"] == "lognormal" and np.any((table.mean == 0) & (table.std > 0)):
        raise refuse("noise", "lognormal", "a use with mean 0 varies in the data; choose another")
    return _Source(
        name=order,
        table=table,
        n_requests=n,
        n_schemes=table.n_schemes,
        resources=file.resources,
        capacity=None if file.capacity is None else file.capacity * (n / len(table)),
        confidence=0.95,
        revenue_scale=float(np.abs(table.revenue).sum() / table.offered.sum()) or 1.0,
    )


def _check_fixed(given: Mapping[str, Any], k: int, m: int, by: str) -> None:
    for name, fixed in (("n_schemes", k), ("n_resources", m)):
        if given.get(name) is not None and integer(name, given[name], 1) != fixed:
            raise refuse(name, given[name], f"{by} has {fixed}")
