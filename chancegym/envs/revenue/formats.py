"""Users' networks: a table of legs with a table of products, or one of Topaloglu's files."""

import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from chancegym.core import options
from chancegym.core.arrays import Floats, Ints, Mask
from chancegym.core.errors import DataError
from chancegym.core.tables import Table, TableSource, normalize_name, quoted, read_table, read_text
from chancegym.core.tables.files import file_name, is_workbook
from chancegym.core.tables.names import listed
from chancegym.core.tables.reading import with_role
from chancegym.envs.revenue import network
from chancegym.envs.revenue.demand import Demand
from chancegym.envs.revenue.network import FlightNetwork
from chancegym.envs.revenue.topaloglu import is_topaloglu, read_topaloglu

_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx")
_FORMS = 'give a file, a folder that holds legs.csv and products.csv, or {"legs": …, "products": …}'
_OPTIONAL = ("demand_std", "arrival_alpha", "arrival_beta")
# A standard deviation within this share of the Poisson one is taken as a rounding of it.
_ROUNDING = 0.02
_MAX_STD_OVER_MEAN = 10


def read_network(data: Any, capacity: Any, periods: int) -> FlightNetwork:
    """Read `data` in any of its forms. Without a table of legs, `capacity` names them."""
    if hasattr(capacity, "items"):
        capacity = dict(capacity.items())
    if isinstance(data, Mapping):
        if set(data) != {"legs", "products"}:
            raise options.refuse("data", list(data), _FORMS)
        legs, products = (with_role(data[role], role) for role in ("legs", "products"))
        return _from_tables(_legs(legs), _products(products), periods)
    if isinstance(data, list | tuple):
        raise options.refuse("data", data, _FORMS)
    if isinstance(data, str | os.PathLike):
        path = Path(os.path.expanduser(data))  # noqa: PTH111 (Path's raises for an unknown user)
        if os.fspath(data) and os.path.isdir(path):  # noqa: PTH112 (Path's raises for a long name)
            tables = {name: _file_in(path, name) for name in ("legs", "products")}
            return read_network(tables, capacity, periods)
        if is_workbook(data):
            if not isinstance(capacity, Mapping):
                return read_network({"legs": data, "products": data}, capacity, periods)
        elif is_topaloglu(text := read_text(data)):
            return read_topaloglu(file_name(data), text)
    products = _products(data)
    if not isinstance(capacity, Mapping) or not 0 < len(capacity) <= network.MAX_LEGS:
        remedy = (
            f"a table of products needs up to {network.MAX_LEGS:,} legs by name, such as "
            'capacity={"AMS-LHR": 150}, or a table of them, as in data={"legs": …, "products": …}'
        )
        raise options.refuse("capacity", capacity, remedy)
    # The seats themselves are checked later, like any other capacity option.
    return _from_tables(dict.fromkeys(map(str, capacity), 0), products, periods)


def _file_in(folder: Path, stem: str) -> Path:
    names = [stem + suffix for suffix in _SUFFIXES]
    try:
        paths = list(folder.iterdir())
    except OSError as error:
        raise DataError(f"{file_name(folder)}: cannot be read ({error.strerror})") from None
    packed = [name + suffix for name in (stem, *names) for suffix in (".gz", ".zip")]
    found = [path for path in paths if path.name.lower() in names]
    found = found or [path for path in paths if path.name.lower() in packed]
    if len(found) != 1:
        raise DataError(
            f"{file_name(folder)}: the folder must hold exactly one of {', '.join(names)}, "
            f"and it holds {len(found)}"
        )
    return found[0]


def _legs(source: TableSource) -> dict[str, int]:
    table = _without_options(read_table(source, required=("leg", "capacity")))
    seats = table.integers("capacity", None, 0, network.MAX_SEATS, "a capacity")
    return dict(zip(_names(table, "leg", network.MAX_LEGS), seats.tolist(), strict=True))


def _products(source: TableSource) -> Table:
    table = read_table(source, required=("product", "legs", "fare", "demand"), optional=_OPTIONAL)
    table.check_units("demand", "demand_std")
    return _without_options(table)


def _without_options(table: Table) -> Table:
    for option in ("show_up", "confidence"):
        if option in table:
            cause = f"it would be ignored; delete it, and give the option {option}="
            raise table.error(None, option, cause)
    return table


def _names(table: Table, column: str, most: int) -> list[str]:
    if len(table) > most:
        raise table.error(None, None, f"has {len(table):,} {column}s; the limit is {most:,}")
    names, seen = table.labels(column), set()
    for row, name in enumerate(names):
        if normalize_name(name) in seen:
            raise table.error(row, column, f"{quoted(name)} is listed twice; give it one row")
        seen.add(normalize_name(name))
    return names


def _from_tables(capacity: dict[str, int], table: Table, periods: int) -> FlightNetwork:
    products = _names(table, "product", network.MAX_PRODUCTS)
    fares = table.numbers("fare", None, 0, network.MAX_FARE, "a fare")
    means = table.numbers("demand", None, 0, network.MAX_REQUESTS, "a mean demand")
    if means.sum() > network.MAX_REQUESTS:
        cause = f"adds up to {means.sum():,.0f} requests; the limit is {network.MAX_REQUESTS:,}"
        raise table.error(None, "demand", cause)
    curves = [
        table.numbers(column, 1.0, 0.01, 1e4, "a Beta parameter")
        for column in ("arrival_alpha", "arrival_beta")
    ]
    demand = Demand.poisson(means, np.column_stack(curves), *_intensities(table, means), periods)
    legs, seats = tuple(capacity), np.array(list(capacity.values()))
    return FlightNetwork(legs, seats, tuple(products), fares, _uses(table, legs), demand)


def _uses(table: Table, legs: tuple[str, ...]) -> Mask:
    leg_of = {normalize_name(name): leg for leg, name in enumerate(legs)}
    uses = np.zeros((len(legs), len(table)), np.bool_)
    for row, text in enumerate(table.labels("legs")):
        for name in _split(text, leg_of):
            leg = leg_of.get(normalize_name(name))
            if leg is None:
                cause = f"{quoted(name)} is no leg; join some of {listed(legs)} with +"
                raise table.error(row, "legs", cause)
            if uses[leg, row]:
                cause = f"{quoted(name)} comes twice; a product takes one seat on a leg"
                raise table.error(row, "legs", cause)
            uses[leg, row] = True
    return uses


def _split(text: str, known: Mapping[str, int]) -> list[str]:
    """Return the leg names in a cell. Names may hold separators, so try few separators first."""
    if normalize_name(text) in known:
        return [text]
    for separators in (r"\+", r"[+,;|]", r"[+,;|\s]+"):
        names = re.split(separators, text)
        if all(normalize_name(name) in known for name in names):
            return names
    return [name.strip() for name in text.split("+")]


def _intensities(table: Table, means: Floats) -> tuple[Ints, Floats]:
    """Return groups and Gamma shapes: a group for each product that varies beyond Poisson."""
    poisson = np.sqrt(means)
    stds = poisson
    if "demand_std" in table:
        stds = table.numbers("demand_std", minimum=0, meaning="a standard deviation")
    lowest, highest = poisson * (1 - _ROUNDING), np.maximum(_MAX_STD_OVER_MEAN * means, poisson * 2)
    out_of_range = (stds < lowest) | (stds > highest)
    if out_of_range.any():
        row = int(out_of_range.argmax())
        cause = (
            f"{stds[row]:g} will not do for a mean of {means[row]:g}; it must be from "
            f"{poisson[row]:.4g}, that of Poisson demand, to {highest[row]:.4g}"
        )
        raise table.error(row, "demand_std", cause)
    varies = stds > poisson * (1 + _ROUNDING)
    groups = np.where(varies, np.cumsum(varies) - 1, -1)
    return groups, means[varies] / (stds[varies] ** 2 / means[varies] - 1)
