"""A safety factor that follows an agent's own real overruns.

The factor moves by a shift that is added to every constraint's nominal one. It starts from a
back-test on the history, and adapts after each episode as in Gibbs and Candès, "Adaptive conformal
inference under distribution shift" (2021).
"""

from collections.abc import Callable, Sequence
from typing import Any

import gymnasium as gym
import numpy as np

from chancegym.evaluation.records import Overruns

#: The key of `reset(options=...)` by which an environment takes the shift.
SHIFT_OPTION = "safety_shift"
#: The back-test plays at most this many of the latest episodes of the history.
MOST_HISTORY = 300

_STEP = 0.5
_PRECISION = 0.1
_LARGEST_FIRST_SHIFT = 64.0


def can_calibrate(env: gym.Env[Any, Any]) -> bool:
    """Return whether an environment's safety factor can be moved between episodes."""
    return SHIFT_OPTION in getattr(env.unwrapped, "reset_options", ())


def history_length(env: gym.Env[Any, Any]) -> int:
    """Return how many episodes of history come before those that an environment plays."""
    backtest = getattr(env.unwrapped, "backtest", None)
    return backtest.n_history if backtest is not None and backtest.split == "data" else 0


class SafetyShift:
    """The shift for an agent's next episode.

    Args:
        nominal: Each constraint's factor for its confidence. No factor falls below 0.
    """

    def __init__(self, nominal: Any) -> None:
        self._nominal = np.asarray(nominal, float)
        self._lowest = -float(self._nominal.max())
        self.value = 0.0

    @property
    def factor(self) -> float:
        """The mean safety factor that the shift gives."""
        return float(np.maximum(self._nominal + self.value, 0.0).mean())

    def fit(self, back_test: Callable[[float], Sequence[Overruns]]) -> None:
        """Start from the least shift at which the history keeps the promise, found by bisection.

        It must do so even if one more episode overran in full, which allows for the luck of a short
        history. One that is too short for that may raise the factor, but not lower it.
        """

        def keeps_promise(episodes: Sequence[Overruns]) -> bool:
            return sum(episode.share for episode in episodes) <= max(spare(episodes), 0.0)

        def spare(episodes: Sequence[Overruns]) -> float:
            promised = sum(episode.promised_share for episode in episodes)
            return promised * (len(episodes) + 1) / max(len(episodes), 1) - 1.0

        nominal = back_test(0.0)
        if keeps_promise(nominal):
            low, high = self._lowest if spare(nominal) > -1e-9 else 0.0, 0.0
        else:
            low, high = 0.0, 1.0
            while not keeps_promise(back_test(high)):
                low, high = high, 2 * high
                if high > _LARGEST_FIRST_SHIFT:
                    return  # the agent does not heed the factor
        while high - low > _PRECISION * max(high / 2, 1.0):
            middle = (low + high) / 2
            low, high = (low, middle) if keeps_promise(back_test(middle)) else (middle, high)
        self.value = high

    def update(self, episode: Overruns) -> None:
        """Raise the shift after more overruns than promised, and lower it after fewer."""
        self.value = max(
            self.value + _STEP * (episode.share - episode.promised_share), self._lowest
        )
