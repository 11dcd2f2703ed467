"""Users' requests: tables with a row per request and scheme, which may be logs of many episodes."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from chancegym.core import options
from chancegym.core.arrays import Floats, Ints
from chancegym.core.logs import Cut, LogOptions, check_same_units, number_labels
from chancegym.core.moments import FEWEST_ROWS
from chancegym.core.tables import Table, TableSource, add_note, normalize_name, quoted, read_table
from chancegym.core.tables.names import name_key
from chancegym.core.tables.spelling import spelling_key
from chancegym.envs.rap.episodes import Episodes, Log, Outcomes
from chancegym.envs.rap.knapsack import read_knapsack
from chancegym.envs.rap.requests import Requests, check_size, numbered_resources
from chancegym.envs.rap.uses import KINDS, TableForm, Use, read_revenue, read_use


@dataclass(frozen=True, eq=False)
class RequestFile:
    """What a user's files hold. Only a knapsack file has capacities."""

    log: Log
    form: TableForm
    capacity: Floats | None = None


def read_requests(source: TableSource, index: Any, cv: float | None) -> RequestFile:
    """Read a table or a knapsack file as one list of requests.

    Args:
        source: A path or a DataFrame. A file that opens with numbers is a knapsack file.
        index: Which problem of a knapsack file to read, from 0; None for the first.
        cv: std / mean for the resources that have no std of their own; None for 0.

    Raises:
        DataError: The content is malformed or too large.
        OptionError: `index` or `cv` is impossible, or would have no effect.
    """
    if knapsack := read_knapsack(source, index, cv or 0.0):
        requests, capacity = knapsack
        n, m = len(requests), len(capacity)
        log = Log(Episodes(requests, np.array([0, n])), Outcomes.unknown(n, m), None, True)
        uses = tuple(Use(name, ("mean",), cv, None) for name in numbered_resources(m))
        return RequestFile(log, TableForm(uses), capacity)
    options.check_unused({"index": index}, ["index"], "it picks a problem of a knapsack file")
    file = read_log(LogOptions(source, None, None, "data"), cv)
    return replace(file, log=replace(file.log, backtest=None))


def read_log(given: LogOptions, cv: float | None) -> RequestFile:
    """Read the history and the scored log of a back-test. The first decides the resources.

    Raises:
        DataError: A table is malformed or too large, or the two differ in their resources.
        OptionError: `cv` would have no effect.
    """
    has_history = given.history is not None
    table = _open(given.history if has_history else given.data, given)
    form = _form_of(table, cv, is_history=has_history)
    episodes, outcomes, cut = _read_episodes(table, form, given)
    if not has_history:
        return RequestFile(Log(episodes, outcomes, given.backtest(None, cut), True), form)
    if given.data is None:
        return RequestFile(Log(episodes, outcomes, given.backtest(cut, None), False), form)
    data = _open(given.data, given)
    _check_resources(table, data, form)
    scored, scored_outcomes, scored_cut = _read_episodes(data, form, given)
    _note_differences(data, form, outcomes.replayed, episodes.requests, scored.requests)
    replayed = np.flatnonzero(np.logical_and(outcomes.replayed, scored_outcomes.replayed))
    figures = _figures(episodes, outcomes, replayed), _figures(scored, scored_outcomes, replayed)
    backtest = given.backtest(cut, scored_cut, figures)
    return RequestFile(Log(episodes.followed_by(scored), scored_outcomes, backtest, False), form)


def _figures(episodes: Episodes, outcomes: Outcomes, replayed: Ints) -> Floats:
    """Return the revenue, the means and some actual uses of each request's first scheme."""
    requests, actual = episodes.requests, [outcomes.actual[:, 0, j] for j in replayed]
    return np.column_stack([requests.revenue[:, 0], requests.mean[:, 0], *actual])


def _open(source: TableSource, given: LogOptions) -> Table:
    return read_table(source, required=("request", "revenue", *given.columns))


def _form_of(table: Table, cv: float | None, is_history: bool) -> TableForm:
    names = table.stems("mean")
    measured = [name for name in table.stems("actual") if name != "revenue"]
    unstated = [name for name in measured if f"{name}_mean" not in table]
    if unstated and not (is_history or names):
        cause = f'give history= to estimate its mean from, or a column "{unstated[0]}_mean"'
        raise table.error(None, f"{unstated[0]}_actual", cause)
    names += tuple(unstated if is_history else ())
    _expect(table, names)
    if not names:
        column = '"cpu_mean" or "cpu_actual"' if is_history else '"cpu_mean"'
        raise table.error(None, None, f"there is no resource; add a column such as {column}")
    if cv and all(f"{name}_std" in table for name in names):
        raise options.refuse("cv", cv, f"every resource in {table.name} has its own _std column")
    uses = [Use.of(table, name, cv) for name in names]
    to_fit = [use for use in uses if is_history and use.lacks_moments(table)]
    by_type = bool(to_fit) and "type" in table
    types = _types(table) if by_type else None
    uses = [use.fitted(table, types) if use in to_fit else use for use in uses]
    return TableForm(tuple(uses), by_type, table.columns)


def _expect(table: Table, resources: Sequence[str]) -> None:
    """Declare the resources' columns, and refuse a std that would be lost or misread."""
    table.expect(*(f"{name}_{kind}" for name in resources for kind in KINDS))
    for name in resources:
        table.check_units(*(f"{name}_{kind}" for kind in KINDS if kind != "estimate"))
    for name in table.stems("std"):
        if f"{name}_mean" not in table and name_key(f"{name}_std") in map(name_key, table.columns):
            mean = quoted(f"{name}_mean")
            raise table.error(None, f"{name}_std", f"there is no column {mean} to go with it")


def _check_resources(history: Table, table: Table, form: TableForm) -> None:
    _expect(table, form.resources)
    uses = (f"{name}_{kind}" for name in form.resources for kind in KINDS)
    check_same_units(history, table, ("revenue", *uses))
    known = set(map(spelling_key, form.resources))
    for name in table.stems("mean"):
        if spelling_key(name) not in known:
            cause = f"the history has no such resource, only {', '.join(form.resources)}"
            raise table.error(None, f"{name}_mean", cause)


def _types(table: Table) -> list[str]:
    names, codes = table.categories("type")
    keys = list(map(normalize_name, names))
    return [keys[code] for code in codes.tolist()]


def _note_differences(
    table: Table, form: TableForm, replayed: Sequence[bool], past: Requests, scored: Requests
) -> None:
    for name, was_replayed in zip(form.resources, replayed, strict=True):
        if was_replayed and f"{name}_actual" not in table:
            add_note(
                f'{table.name} has no column "{name}_actual", so that use is drawn by `noise`.'
            )
    if scored.n_schemes > past.n_schemes:
        add_note(
            f"Requests have up to {scored.n_schemes} schemes in {table.name}, and {past.n_schemes} "
            f"in the history. To train an agent that fits both, give n_schemes={scored.n_schemes}."
        )
    fitted = [use.moments for use in form.uses if use.moments is not None]
    types = _types(table) if form.needs_types(table) else []
    if rare := sum(kind not in fitted[0].by_type for kind in types):
        add_note(
            f"{rare:,} rows of {table.name} have a type with fewer than {FEWEST_ROWS} rows in the "
            "history, and take the pooled mean and standard deviation."
        )


def _read_episodes(
    table: Table, form: TableForm, given: LogOptions
) -> tuple[Episodes, Outcomes, Cut]:
    labels, codes = table.categories("request")
    request = _number_requests(table, codes, given.episode_by)
    first_rows = np.unique(request, return_index=True)[1]
    cut = given.cut(table, "requests", first_rows)
    at = np.argsort(cut.units)[request], _count_earlier(request)
    n, k, m = len(first_rows), int(at[1].max()) + 1, len(form.uses)
    check_size(table.name, n, k, m)
    requests = Requests.empty(n, k, m)
    requests.offered[at], requests.revenue[at] = 1.0, read_revenue(table)
    types = _types(table) if form.needs_types(table) else None
    for j, use in enumerate(form.uses):
        requests.mean[*at, j], requests.std[*at, j] = use.read(table, types)
    outcomes = Outcomes(
        [labels[code] for code in codes[first_rows[cut.units]].tolist()],
        _scheme_labels(table, at, (n, k)),
        *_actual_use(table, form.resources, at, (n, k, m)),
    )
    _note_free_uses(table, form, requests, outcomes)
    return Episodes(requests, cut.starts), outcomes, cut


def _note_free_uses(table: Table, form: TableForm, requests: Requests, outcomes: Outcomes) -> None:
    """Name an estimate of 0 beside an actual use, as it usually stands for a missing value."""
    for j, use in enumerate(form.uses):
        if "estimate" in use.required and outcomes.replayed[j]:
            free = (requests.mean[:, :, j] == 0) & (outcomes.actual[:, :, j] > 0)
            if count := np.count_nonzero(free):
                add_note(
                    f"{table.name}: {count:,} rows have an actual use of {use.resource}, and an "
                    "estimate that gives a mean of 0. Agents take that use to be 0 for certain."
                )


def _number_requests(table: Table, labels: Ints, episode_by: str | int | None) -> Ints:
    """Return each row's request, by first appearance. Labels may repeat between episodes."""
    if episode_by is None:
        return labels
    if isinstance(episode_by, str):
        return number_labels((table.categories(episode_by)[1] * len(labels) + labels).tolist())[0]
    # No column says where an episode ends, so a request is a run of rows with one label.
    runs: Ints = np.cumsum(np.diff(labels, prepend=-1) != 0) - 1
    if runs[-1] > labels.max():
        add_note(
            f"In {table.name}, a request's label returns after other requests. With a number for "
            "episode_by, that is a new request: a request's schemes must stand in adjacent rows."
        )
    return runs


def _count_earlier(request: Ints) -> Ints:
    """Return, for each row, how many earlier rows its request has. That is its scheme's index."""
    order, sizes = np.argsort(request, kind="stable"), np.bincount(request)
    scheme = np.empty_like(request)
    scheme[order] = np.arange(len(request)) - np.repeat(np.cumsum(sizes) - sizes, sizes)
    return scheme


def _scheme_labels(table: Table, at: tuple[Ints, Ints], shape: tuple[int, int]) -> Any:
    if "scheme" not in table:
        return None
    table.mark_used("scheme")
    labels = np.full(shape, "", object)
    labels[at] = table.texts("scheme")
    return labels


def _actual_use(
    table: Table, resources: Sequence[str], at: tuple[Ints, Ints], shape: tuple[int, int, int]
) -> tuple[Floats, tuple[bool, ...]]:
    replayed = tuple(f"{name}_actual" in table for name in resources)
    actual = np.zeros(shape if any(replayed) else (0, 0, 0))
    for j in np.flatnonzero(replayed).tolist():
        actual[*at, j] = values = read_use(table, resources[j], "actual")
        if negative := int((values < 0).sum()):
            add_note(
                f'{table.name}: "{resources[j]}_actual" is negative in {negative:,} rows, which '
                "are replayed as they are. Remove them if they stand for missing values."
            )
    return actual, replayed
