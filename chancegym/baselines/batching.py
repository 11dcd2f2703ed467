"""Which agents can act on a whole batch of observations."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from chancegym.core.aliases import BATCH_METHODS
from chancegym.core.arrays import Info, Observation
from chancegym.core.registry import Agent


class BatchMethods(NamedTuple):
    """An agent's `reset_batch` and `act_batch`."""

    reset: Callable[[Sequence[int]], None]
    act: Callable[[Observation, Info], Any]


def batch_methods(agent: Agent) -> BatchMethods | None:
    """Return an agent's batched methods; None if it has none, or overrides only `act`."""
    for defined in (getattr(agent, "__dict__", {}), *map(vars, type(agent).__mro__)):
        for reset, act in BATCH_METHODS:
            if act in defined and hasattr(agent, reset):
                return BatchMethods(getattr(agent, reset), getattr(agent, act))
        if "act" in defined:
            break
    return None
