"""What an environment offers, as tables: for `chancegym list` and for the manual."""

import inspect
from typing import Any

import gymnasium as gym

from chancegym.baselines.factory import agents_of
from chancegym.core.options import OptionSet, keywords_of
from chancegym.core.registry import family_of

Rows = list[list[str]]


def first_line(documented: Any) -> str:
    """Return the opening line of a docstring."""
    return (inspect.getdoc(getattr(documented, "func", documented)) or "").partition("\n")[0]


def catalog(env_id: str) -> dict[str, Rows]:
    """Return the presets, options, observations and agents, each with a header row."""
    env = gym.make(env_id).unwrapped
    accepted = getattr(env, "options", OptionSet({}, {}))
    fields = getattr(getattr(env, "layout", None), "fields", ())
    agents = [
        [name, " ".join(_settings(factory)), first_line(factory)]
        for name, factory in agents_of(family_of(env_id)).items()
    ]
    return {
        "presets": [
            ["preset", "problem"],
            *([name, preset.help] for name, preset in accepted.presets.items()),
        ],
        "options": [
            ["option", "default", "meaning"],
            *([name, _written(o.default), o.help] for name, o in accepted.options.items()),
        ],
        "observations": [
            ["field", "shape", "meaning"],
            *([f.name, "×".join(map(str, f.shape)) or "1", f.help] for f in fields),
        ],
        "agents": [["agent", "options", "policy"], *agents],
    }


def _settings(factory: Any) -> list[str]:
    return [f"{name}={_written(value)}" for name, value in keywords_of(factory).items()]


def _written(value: Any) -> str:
    """Return a default as the command line takes it; nothing where other options decide."""
    if value is None or value is inspect.Parameter.empty:
        return ""
    if isinstance(value, list | tuple):
        return f"[{','.join(map(_written, value))}]"
    return str(value).lower() if isinstance(value, bool) else str(value)
