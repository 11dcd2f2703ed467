"""The wrappers that a user names for an agent."""

import pkgutil
from typing import Any

import gymnasium as gym

import chancegym.wrappers
from chancegym.baselines.wrapping.copies import copy_wrappers
from chancegym.baselines.wrapping.layers import chain_of, is_env, remote_wrappers, wrappers_in
from chancegym.baselines.wrapping.stack import Wrap
from chancegym.core.errors import OptionError
from chancegym.core.options import refuse

_REMEDY = (
    "give a function that wraps an environment, its module:name, the name of a wrapper of "
    "chancegym or Gymnasium, or a wrapped environment"
)


def read_wrappers(given: Any) -> list[Wrap]:
    """Return a function for each wrapper of the option `wrappers`, which is one or a list."""
    if isinstance(given, str):  # a list with a module:name in it arrives as text
        given = [part.strip() for part in given.strip("[]").split(",") if part.strip()]
    return [_wrap(entry) for entry in (given if isinstance(given, list | tuple) else [given])]


def _wrap(given: Any) -> Wrap:
    found = _imported(given) if isinstance(given, str) else given
    if is_env(found):
        chain = chain_of(found)
        copies, left = copy_wrappers(chain, wrappers_in(chain))
        if left or remote_wrappers(chain[-1]) != []:
            which = ", ".join(left) or "wrappers in other processes"
            raise OptionError(f"{which} cannot be copied; give a function that wraps")
        return copies
    if not callable(found):
        raise refuse("wrappers", given, _REMEDY)
    wrap: Wrap = found
    return wrap


def _imported(name: str) -> Any:
    try:
        if ":" in name or "." in name:
            return pkgutil.resolve_name(name)
        return getattr(chancegym.wrappers, name, None) or getattr(gym.wrappers, name)
    except (ImportError, AttributeError, ValueError) as error:
        raise refuse("wrappers", name, f"it cannot be imported ({error}); {_REMEDY}") from error
