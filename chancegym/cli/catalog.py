"""What an environment offers, as tables: for `chancegym list` and for the manual."""

import inspect
from typing import Any

import gymnasium as gym

from chancegym.baselines.factory import agents_of
from chancegym.core.options import OptionSet, keywords_of
from chancegym.core.parsing import format_value

Rows = list[list[str]]


def first_line(documented: Any) -> str:
    """Return the opening line of a docstring."""
    return (inspect.getdoc(getattr(documented, "func", documented)) or "").partition("\n")[0]


def catalog(env_id: str) -> dict[str, Rows]:
    """Return tables of the presets, options, observations and agents.

    Each has a header row, and its other cells are Markdown.
    """
    env = gym.make(env_id).unwrapped
    accepted = getattr(env, "options", OptionSet({}, {}))
    fields = getattr(getattr(env, "layout", None), "fields", ())
    agents = [
        [_code(name), _options_of(factory), first_line(factory)]
        for name, factory in agents_of(env_id).items()
    ]
    return {
        "presets": [
            ["preset", "problem"],
            *([_code(name), preset.help] for name, preset in accepted.presets.items()),
        ],
        "options": [
            ["option", "default", "meaning"],
            *([_code(name), o.describe_default(), o.help] for name, o in accepted.options.items()),
        ],
        "observations": [
            ["field", "shape", "meaning"],
            *([_code(f.name), _code("×".join(map(str, f.shape)) or "1"), f.help] for f in fields),
        ],
        "agents": [["agent", "options", "policy"], *agents],
    }


def _options_of(factory: Any) -> str:
    return " ".join(
        _code(f"{name}={'' if default is inspect.Parameter.empty else format_value(default)}")
        for name, default in keywords_of(factory).items()
    )


def _code(text: str) -> str:
    return f"`{text}`"
