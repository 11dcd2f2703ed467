"""Arguments that several commands take."""

import pkgutil
from pathlib import Path
from typing import Annotated, Any

import gymnasium as gym
import typer

from chancegym.core.options import OptionSet
from chancegym.core.parsing import parse_assignments
from chancegym.core.registry import resolve_id

EnvId = Annotated[
    str,
    typer.Argument(metavar="ENV", help="An id such as ChanceRAP-v0, or module:id for your own."),
]
Set = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE ...", help="Options of the environment."),
]
Agents = Annotated[
    list[str] | None,
    typer.Option(
        metavar="AGENT ...",
        help="Names, with options after a colon (consensus:budget=20); trained files; "
        "or your own, as module:Class.",
    ),
]
Episodes = Annotated[int | None, typer.Option(help="Episodes for each agent.")]
Seed = Annotated[int, typer.Option(help="The first seed.")]
Jobs = Annotated[int, typer.Option(help="Processes to play in; -1 for one on each core.")]
Cluster = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="A Dask scheduler to play on.")
]
Out = Annotated[
    Path | None,
    typer.Option(metavar="DIR", help="A folder for the results. The same command resumes in it."),
]

#: These flags take all the words up to the next flag.
LIST_FLAGS = ("--agents", "--set")


def env_options(env: str, assignments: list[str] | None) -> dict[str, Any]:
    """Return the options that `--set` gave."""
    values = parse_assignments(assignments or [])
    if None not in values.values():
        return values
    maker = gym.spec(resolve_id(env)).entry_point
    accepted = getattr(
        pkgutil.resolve_name(maker) if isinstance(maker, str) else maker, "options", None
    )
    options = accepted.options if isinstance(accepted, OptionSet) else {}
    none_is_text = [name for name, option in options.items() if "none" in option.choices]
    return parse_assignments(assignments or [], none_is_text)


def repeat_list_flags(words: list[str]) -> list[str]:
    """Turn `--agents a b` into `--agents a --agents b`, which is how Click takes a list."""
    repeated: list[str] = []
    flag = None
    for word in words:
        if flag in LIST_FLAGS and _is_unclosed(repeated[-1]) and not word.startswith("--"):
            repeated[-1] += f" {word}"  # the shell has split capacity={cpu: 9, gpu: 4}
            continue
        if word.startswith("-"):
            flag = word.partition("=")[0]
        elif flag == "--set" and "=" not in word:
            flag = None
        elif flag in LIST_FLAGS and repeated[-1] != flag:
            repeated.append(str(flag))
        repeated.append(word)
    return repeated


def _is_unclosed(word: str) -> bool:
    opened = word.count("{") + word.count("[") > word.count("}") + word.count("]")
    return opened and ("={" in word or "=[" in word)
