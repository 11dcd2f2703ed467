"""The options of ChanceBinPacking, and how they make a problem."""

import math
from collections.abc import Mapping, Sized
from dataclasses import dataclass
from typing import Any

import numpy as np

from chancegym.core import chance
from chancegym.core.arrays import Floats
from chancegym.core.logs import check_log_options, log_options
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
from chancegym.envs.packing.log import Log
from chancegym.envs.packing.problem import Problem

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
        **log_options("items"),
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


def make_problem(given: Mapping[str, Any]) -> Problem:
    """Check a user's options and return their problem."""
    return make_problem_and_log(given)[0]


def make_problem_and_log(given: Mapping[str, Any]) -> tuple[Problem, Log | None]:
    """Check a user's options. Return their problem, and the log that it plays, if any."""
    given = {name: value for name, value in given.items() if value is not None}
    values = OPTIONS.resolve(given)
    from_tables = "data" in given or "history" in given
    source = _from_tables(values, given) if from_tables else _from_preset(values, given)
    bins, n_items, order, log = source.bins, source.n_items, source.order, source.log
    items, longest = source.items, n_items
    if log is None:
        items = _correlate(items, values, given, n_items if order == "resample" else None)
    else:
        longest = int(log.backtest.lengths.max())
    reveal = choice("reveal", values["reveal"], ("online", "all"))
    check_size(len(bins) * longest * (1 if items.correlation is None else longest))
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
        n_shown=n_items if log is None else int(log.known_lengths.max()),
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
    played = items if log is None else log.items
    mean, std = problem.true_moments or (played.mean, played.std)
    if problem.noise == "lognormal" and np.any((mean == 0) & (std > 0)):
        raise refuse("noise", "lognormal", "a length with mean 0 varies; choose another")
    return problem, log


@dataclass(frozen=True)
class _ItemSource:
    """What a preset or the user's tables decide; the fields are those of `Problem`."""

    items: Items
    bins: tuple[str, ...]
    n_items: int
    order: str
    log: Log | None = None


def _from_preset(values: Mapping[str, Any], given: Mapping[str, Any]) -> _ItemSource:
    check_log_options(values)
    bins, n_items = _name_bins(values, given), integer("n_items", values["n_items"], 1, MAX_ITEMS)
    return _ItemSource(appointments(len(bins), n_items), bins, n_items, _order(given, "shuffle"))


def _from_tables(values: Mapping[str, Any], given: Mapping[str, Any]) -> _ItemSource:
    from chancegym.envs.packing.formats import read_history, read_items
    from chancegym.envs.packing.log_formats import is_log, read_data, read_log

    check_unused(given, ["preset"], "give either a preset or tables")
    bins, n_items = _name_bins(values, given), values["n_items"]
    data = read_data(values, given)
    if is_log(values, given, data):
        log = read_log(values, given, data, bins)
        typical = math.ceil(np.median(log.known_lengths))
        source = _ItemSource(log.known_items, log.bins, typical, "log", log)
        return _check_bin_count(source, given)
    history = read_history(given["history"]) if "history" in given else None
    if data is not None:
        items, named = read_items(data, history)
        items, bins = (items, named) if named else (items.in_bins(len(bins)), bins)
        order, n_items = _order(given, "file"), len(items.listed)
    else:
        assert history is not None
        order = _order(given, "resample")
        items = alike_in_all_bins(
            history.names, history.cases, history.mean, history.std, len(bins)
        )
        n_items = n_items if order == "resample" else min(32, len(items.listed))
    most = MAX_ITEMS if order == "resample" else min(len(items.listed), MAX_ITEMS)
    n_items = integer("n_items", given.get("n_items", n_items), 1, most)
    return _check_bin_count(_ItemSource(items, bins, n_items, order), given)


def _check_bin_count(source: _ItemSource, given: Mapping[str, Any]) -> _ItemSource:
    if "n_bins" in given and integer("n_bins", given["n_bins"], 1) != len(source.bins):
        raise refuse("n_bins", given["n_bins"], f"data has {len(source.bins)}")
    return source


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
