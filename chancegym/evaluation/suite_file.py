"""A benchmark's TOML file, read into the arguments of each comparison."""

import itertools
import math
import os
import tomllib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from chancegym.core.errors import ChanceGymError, DataError, OptionError
from chancegym.core.options import check_known, flag, integer, refuse
from chancegym.core.tables import read_text
from chancegym.core.tables.files import file_name
from chancegym.evaluation.run.request import MAX_EPISODES, Request, default_name

_SHARED = ("agents", "episodes", "seed", "bound", "calibrate")
_OWN = ("env", "name", "options", "sweep")
_MOST_COMPARISONS = 1000


@contextmanager
def located(place: str) -> Iterator[None]:
    """Say where in the file a mistake is."""
    try:
        yield
    except ChanceGymError as error:
        raise DataError(f"{place}: {error}") from error


def read_suite(path: str | os.PathLike[str]) -> list[tuple[str, Request]]:
    """Return each comparison's place in the file, and what it asks for."""
    name, text = file_name(path), read_text(path)
    try:
        document = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise DataError(f"{name}: is not valid TOML: {error}") from None
    with located(name):
        check_known(document, [*_SHARED, "comparison"])
        shared, tables = _shared(document), document.get("comparison")
        if not (isinstance(tables, list) and tables and all(isinstance(t, dict) for t in tables)):
            raise OptionError('it needs a [[comparison]] for each environment, with env = "..."')
    comparisons: dict[str, tuple[str, Request]] = {}
    for number, table in enumerate(tables, 1):
        place = f"{name}, comparison {number}"
        with located(place):
            for own in _swept(table, _MOST_COMPARISONS - len(comparisons)):
                if own["name"] in comparisons:
                    raise OptionError(
                        f"two comparisons are called {own['name']!r}; "
                        "give one a name, or sweep each value once"
                    )
                comparisons[own["name"]] = place, Request(**{**shared, **own})
    return list(comparisons.values())


def _shared(table: Mapping[str, Any]) -> dict[str, Any]:
    """Check the keys that may stand at the top of the file as well as in a comparison."""
    checks = {
        "agents": _agents,
        "episodes": lambda value: integer("episodes", value, 1, MAX_EPISODES),
        "seed": lambda value: integer("seed", value, 0),
        "bound": lambda value: flag("bound", value),
        "calibrate": lambda value: flag("calibrate", value),
    }
    return {key: checks[key](table[key]) for key in _SHARED if key in table}


def _agents(agents: Any) -> Any:
    names = list(agents.values()) if isinstance(agents, dict) else agents
    if not (isinstance(names, list) and names and all(isinstance(name, str) for name in names)):
        raise refuse("agents", agents, 'give a list such as ["greedy"], or a table by label')
    return agents


def _swept(table: Mapping[str, Any], room: int) -> Iterator[dict[str, Any]]:
    """Yield a comparison for each combination of the swept values, the last key changing first."""
    check_known(table, [*_OWN, *_SHARED], "a comparison (the environment's go in options)")
    if "env" not in table:
        raise OptionError('it needs an environment, such as env = "ChanceRAP-v0"')
    for key in ("env", "name"):
        if key in table and not (isinstance(table[key], str) and table[key].strip()):
            raise refuse(key, table[key], "it must be text, in quotes")
    options, sweep = _table(table, "options"), _table(table, "sweep")
    for key, values in sweep.items():
        if not (isinstance(values, list) and values):
            raise refuse(f"sweep.{key}", values, "it must be a list of the values to try")
        if key in options:
            raise OptionError(f"{key} is in both options and sweep")
    if math.prod(map(len, sweep.values())) > room:
        raise OptionError(f"a benchmark has at most {_MOST_COMPARISONS:,} comparisons")
    stem = table.get("name") or default_name(table["env"].rpartition(":")[2], options)
    for combination in itertools.product(*sweep.values()):
        point = dict(zip(sweep, combination, strict=True))
        yield {
            **_shared(table),
            "env_id": table["env"],
            "env_kwargs": {**options, **point},
            "name": default_name(stem, point),
        }


def _table(table: Mapping[str, Any], key: str) -> dict[str, Any]:
    value = table.get(key, {})
    if not isinstance(value, dict):
        raise refuse(key, value, f"it must be a table, such as {key} = {{ name = ... }}")
    return value
