"""`chancegym list`."""

import pkgutil
from typing import Annotated

import gymnasium as gym
import typer
from rich import box
from rich.console import Console
from rich.table import Column, Table
from rich.text import Text

from chancegym.cli.catalog import Rows, catalog, first_line
from chancegym.core.registry import environment_ids, resolve_id


def list_environments(
    env: Annotated[str | None, typer.Argument(metavar="[ENV]", help="One to show in full.")] = None,
) -> None:
    """List the environments, or one's presets, options, observations and agents."""
    if env is None:
        rows = [[env_id, *_overview(env_id)] for env_id in environment_ids()]
        _print([["environment", "problem", "presets"], *rows])
        print("For options and agents: chancegym list ENV")
        return
    env_id = resolve_id(env)
    print(f"{env_id}: {_overview(env_id)[0]}")
    for rows in catalog(env_id).values():
        if len(rows) > 1:
            _print(rows)


def _overview(env_id: str) -> tuple[str, str]:
    entry = gym.spec(env_id).entry_point
    cls = pkgutil.resolve_name(entry) if isinstance(entry, str) else entry
    return first_line(cls), ", ".join(getattr(getattr(cls, "options", None), "presets", ()))


def _print(rows: Rows) -> None:
    header, *body = rows
    columns = [Column(name, no_wrap=i == 0, overflow="fold") for i, name in enumerate(header)]
    table = Table(*columns, box=box.SIMPLE_HEAD, pad_edge=False)
    for *cells, meaning in body:
        table.add_row(*(Text(cell.replace("`", "")) for cell in cells), Text(meaning))
    Console().print(table)
