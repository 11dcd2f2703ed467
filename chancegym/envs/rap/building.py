"""From a user's options to the problem of ChanceRAP."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from chancegym.core import chance
from chancegym.core.arrays import Floats
from chancegym.core.logs import LogOptions, check_log_options
from chancegym.core.options import (
    check_unused,
    choice,
    flag,
    integer,
    number,
    per_name,
    refuse,
)
from chancegym.core.tables import add_note
from chancegym.envs.rap.episodes import Log
from chancegym.envs.rap.formats import read_log, read_requests
from chancegym.envs.rap.hidden import ROOM_NIGHTS
from chancegym.envs.rap.problem import OPTIONS, ORDERS, Problem
from chancegym.envs.rap.requests import (
    MAX_NUMBERS,
    MAX_REQUESTS,
    MAX_RESOURCES,
    MAX_SCHEMES,
    Requests,
    check_size,
    numbered_resources,
    row_size,
)
from chancegym.envs.rap.scale import first_paying, revenue_scale
from chancegym.envs.rap.uses import TableForm

_DAYS_PER_ORDER = 15.0
_SMALLEST, _LARGEST = 1e-100, 1e100


@dataclass(frozen=True, eq=False)
class _Source:
    """What a preset or a file decides. Options override its capacity and confidence."""

    name: str
    n_requests: int
    n_schemes: int
    resources: tuple[str, ...]
    capacity: Floats | float | None
    confidence: Floats | float
    log: Log | None = None
    form: TableForm | None = None


def make_problem(given: Mapping[str, Any]) -> Problem:
    """Return the problem alone of `set_up`."""
    return set_up(given)[0]


def set_up(given: Mapping[str, Any]) -> tuple[Problem, Log | None, TableForm | None]:
    """Check a user's options, and return their problem, their requests and how those were read.

    Args:
        given: `preset`, and any of the keywords in `OPTIONS`. None stands for the default.

    Raises:
        OptionError: An option is unknown, impossible or without effect.
        DataError: `data` is malformed or too large.
    """
    values = OPTIONS.resolve(given)
    logs = check_log_options(values)
    if logs is None and values["data"] is None:
        source = _from_preset(values, given)
    else:
        check_unused(given, ["preset"], "give either a preset or data=")
        values["cv"] = None if values["cv"] is None else number("cv", values["cv"], 0, 1e6)
        source = _from_file(values, given) if logs is None else _from_log(values, given, logs)
    if (log := source.log) is not None:
        log.episodes.requests.rows.flags.writeable = False
        _check_noise(log, values["noise"], given.get("noise") is not None)
    if values["ambiguity"] != "uncertain-moments":
        check_unused(given, ["gammas"], 'it needs ambiguity="uncertain-moments"')
    capacity = _or_default(values["capacity"], source.capacity)
    if capacity is None:
        example = ", ".join(f'"{name}": 100' for name in source.resources)
        raise refuse("capacity", None, f"a table needs one, such as capacity={{{example}}}")
    capacity = per_name("capacity", capacity, source.resources, _SMALLEST, _LARGEST)
    confidence = _or_default(values["confidence"], source.confidence)
    must_assign, scale = flag("must_assign", values["must_assign"]), values["revenue_scale"]
    scale = _default_scale(log, capacity, must_assign) if scale is None else scale
    problem = Problem(
        source=source.name,
        table=None if log is None else log.known,
        n_requests=source.n_requests,
        n_schemes=source.n_schemes,
        resources=source.resources,
        capacity=capacity,
        confidence=per_name("confidence", confidence, source.resources, 0.5, 1, ends="[)"),
        revenue_scale=number("revenue_scale", scale, _SMALLEST, _LARGEST),
        must_assign=must_assign,
        ambiguity=chance.make_ambiguity(values["ambiguity"], values["gammas"]),
        noise=choice("noise", values["noise"], chance.NOISES),
        past=log.episodes.before(log.backtest.first) if log and log.backtest else (),
    )
    return problem, log, source.form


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
    resources, pace = numbered_resources(m), 1.0
    if values["preset"] == "fulfilment":
        _check_fixed(given, k=3, m=1, by="the fulfilment preset")
        resources, pace = ("days",), _DAYS_PER_ORDER
    elif values["preset"] == "bookings":
        _check_fixed(given, k=1, m=m, by="the bookings preset")
        resources, pace = tuple(f"night{j + 1}" for j in range(m)), ROOM_NIGHTS / m
    return _Source(
        name=values["preset"],
        n_requests=n,
        n_schemes=k,
        resources=resources,
        capacity=n * pace,
        confidence=np.linspace(0.65, 0.95, m).round(12) if m > 1 else 0.95,
    )


def _from_file(values: Mapping[str, Any], given: Mapping[str, Any]) -> _Source:
    order = choice("order", values["order"], ORDERS)
    file = read_requests(values["data"], values["index"], values["cv"])
    table = file.log.episodes.requests
    _check_fixed(given, k=table.n_schemes, m=table.n_resources, by="the data")
    most = MAX_REQUESTS if order == "resample" else len(table)
    n = _count_requests(values["n_requests"], len(table), table.n_schemes, table.n_resources, most)
    capacity = None if file.capacity is None else file.capacity * (n / len(table))
    return _Source(
        order, n, table.n_schemes, file.form.resources, capacity, 0.95, file.log, file.form
    )


def _from_log(values: Mapping[str, Any], given: Mapping[str, Any], logs: LogOptions) -> _Source:
    check_unused(given, ["n_requests", "index"], "in a back-test, episode_by decides the episodes")
    if values["order"] != "file":
        raise refuse("order", values["order"], "a back-test replays its log in order")
    file = read_log(logs, values["cv"])
    log, requests = file.log, file.log.episodes.requests
    k = _or_default(given.get("n_schemes"), requests.n_schemes)
    k, m = integer("n_schemes", k, requests.n_schemes, MAX_SCHEMES), requests.n_resources
    _check_fixed({"n_resources": given.get("n_resources")}, k, m, by="the data")
    check_size("the log", len(requests), k, m)
    if k > requests.n_schemes:
        log = replace(log, episodes=replace(log.episodes, requests=Requests.join([requests], k)))
    assert log.backtest is not None
    lengths = np.diff(log.episodes.starts)[: log.backtest.n_history if logs.episode_by else 0]
    typical = np.median(lengths) if len(lengths) else log.backtest.lengths[0]
    return _Source("file", int(typical), k, file.form.resources, None, 0.95, log, file.form)


def _default_scale(log: Log | None, capacity: Floats, must_assign: bool) -> float:
    if log is None:
        return 1.0
    if log.backtest is None:
        return revenue_scale(log.known, capacity, must_assign)
    if log.backtest.n_history:
        return revenue_scale(
            log.episodes.before(log.backtest.n_history).requests, capacity, must_assign
        )
    add_note(
        "Without a history, revenue_scale is the first request's revenue, which sets the step of "
        "the opd agents. Give history= or revenue_scale= if that request is not typical."
    )
    return revenue_scale(first_paying(log.known), capacity, must_assign)


def _check_noise(log: Log, noise: Any, is_given: bool) -> None:
    table, drawn = log.episodes.requests, ~np.array(log.outcomes.replayed)
    if noise == "lognormal" and np.any((table.mean == 0) & (table.std > 0) & drawn):
        raise refuse("noise", "lognormal", "a use with mean 0 varies in the data; choose another")
    if is_given and not drawn.any():
        add_note("`noise` has no effect, since every resource's actual use is replayed.")


def _check_fixed(given: Mapping[str, Any], k: int, m: int, by: str) -> None:
    for name, fixed in (("n_schemes", k), ("n_resources", m)):
        if given.get(name) is not None and integer(name, given[name], 1) != fixed:
            raise refuse(name, given[name], f"{by} has {fixed}")
