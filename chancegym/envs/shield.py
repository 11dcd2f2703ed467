"""What a shield asks of a family with `Box` actions, which `env.shield_rule()` returns."""

from abc import ABC, abstractmethod
from typing import Any, ClassVar

import numpy as np

from chancegym.core.arrays import Floats, Info, Mask, Observation
from chancegym.core.jit import inline

#: A bound on the relative error of an amount that is computed from float32 observations. An action
#: counts as safe only if it is safe despite that error.
ROUNDING = 2e-7
#: A corrected action keeps this relative distance from each limit, so that it counts as safe.
MARGIN = 5 * ROUNDING


class ShieldRule(ABC):
    """Corrects actions that would break a constraint, from what an agent sees.

    Attributes:
        info_keys: The keys of the info that it reads.
    """

    info_keys: ClassVar[tuple[str, ...]] = ()

    @abstractmethod
    def correct(self, obs: Observation, info: Info, actions: Any) -> Mask:
        """Correct a batch of valid actions in place, and return which of them changed.

        Args:
            obs: Shape (batch, observation size).
            info: For each of `info_keys`, an array with a row for each action.
            actions: Integers of shape (batch,), or float64 in [-1, 1] of shape (batch, size).
        """


@inline
def action_of(share: float) -> float:
    """Return the entry of an action that asks for `share`, rounded to float32."""
    return float(np.float32(2.0 * min(max(share, 0.0), 1.0) - 1.0))


@inline
def replace_action(action: Floats, shares: Floats) -> bool:
    """Make `action` ask for `shares`, and return whether that changed it."""
    changed = False
    for i in range(len(action)):
        entry = action_of(shares[i])
        if entry != np.float32(action[i]):
            action[i], changed = entry, True
    return changed
