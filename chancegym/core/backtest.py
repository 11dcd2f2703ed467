"""Which episodes of a log an environment plays, and which one a seed stands for.

In a back-test, the low bits of an episode's key hold its index. So kernels need no further
argument, and the other bits still seed whatever the log leaves to chance.
"""

from dataclasses import dataclass

import numpy as np

from chancegym.core import rng
from chancegym.core.arrays import Ints, Keys
from chancegym.core.jit import inline

_INDEX_BITS = 2**24 - 1  # more than the rows of a table


@dataclass(frozen=True, eq=False)
class Backtest:
    """The episodes of a log that an environment plays.

    Attributes:
        labels: Their names, in order.
        lengths: The number of requests, items or steps in each.
        n_history: How many episodes the history has.
        split: "data", "history", "training" or "validation".
        first: How many episodes come before the first one played, counting from the start of the
            history. So episode `i` may learn from the first `first + i`.
        overlaps: Whether the history holds rows of the scored log.
    """

    labels: tuple[str, ...]
    lengths: Ints
    n_history: int
    split: str
    first: int
    overlaps: bool = False

    def __len__(self) -> int:
        return len(self.labels)

    def key(self, seed: int) -> rng.Key:
        """Return the key for `reset(seed=seed)`, which plays that episode modulo their count."""
        return rng.Key(int(rng.episode_key(seed)) & ~_INDEX_BITS | int(seed) % len(self))

    def next_keys(self, keys: Keys) -> Keys:
        """Return the keys of the episodes after these. The first comes after the last."""
        return self._with_indices(rng.next_episode_keys(keys), self._indices(keys) + 1)

    def unseeded_keys(self, keys: Keys) -> Keys:
        """Mark random `keys` so that their `next_keys` play episodes 0, 1 and so on."""
        return self._with_indices(keys, np.arange(len(keys)) - 1)

    def info(self, keys: Keys) -> dict[str, Ints]:
        """Return what every step's info says about the episodes with these keys."""
        indices = self._indices(keys)
        return {"episode_index": indices, "episode_length": self.lengths[indices]}

    def _indices(self, keys: Keys) -> Ints:
        return (keys & rng.Key(_INDEX_BITS)).astype(np.int64)

    def _with_indices(self, keys: Keys, indices: Ints) -> Keys:
        return keys & ~rng.Key(_INDEX_BITS) | (indices % len(self)).astype(np.uint64)


@inline
def episode_index(key: rng.Key) -> int:
    """Return the index of a back-test's episode from its key, in a kernel."""
    return int(np.int64(np.uint64(key) & np.uint64(_INDEX_BITS)))
