"""Links, and the paths that run over them."""

from dataclasses import dataclass
from functools import cached_property
from itertools import chain
from typing import Any

import numpy as np
from scipy import sparse

from chancegym.core.arrays import Floats, frozen
from chancegym.core.options import integer, refuse

MAX_PATHS = 50_000
MAX_LINKS = 1_000_000
_FILLING_ROUNDS = 30


@dataclass(frozen=True, eq=False)
class RoutedNetwork:
    """Directed links, and each path as its links in order.

    Attributes:
        link_names: The keys for an option per link.
        path_names: The keys for an option per path.
        paths: Each path's links, which count from 0.
        capacity: Per link, as the source gave it before any option; None if it gave none.
        mean_demand: Per path, as the source gave it.
    """

    link_names: tuple[str, ...]
    path_names: tuple[str, ...]
    paths: tuple[tuple[int, ...], ...]
    capacity: Floats | None
    mean_demand: Floats

    @cached_property
    def uses(self) -> sparse.csc_array:
        """Links by paths: 1 where the path runs over the link."""
        links = np.fromiter(chain.from_iterable(self.paths), np.int32)
        first = np.cumsum([0, *map(len, self.paths)], dtype=np.int32)
        shape = len(self.link_names), len(self.paths)
        return sparse.csc_array((np.ones(len(links)), links, first), shape=shape)

    def mean_load(self, bandwidth: Floats) -> float:
        """The mean load of the links that some path uses."""
        return float((self.uses @ bandwidth)[np.unique(self.uses.indices)].mean())

    def fair_share(self, offered: Floats, capacity: Floats, delay_limit: Floats) -> Floats:
        """A feasible bandwidth for each path that is close to max-min fair.

        Each path's delay limit is split evenly over its links, and what a link can then carry is
        shared out in rounds. A path without demand gets the smallest of the shares, because the
        share is its unit in observations and must not be 0.
        """
        links, first = self.uses.indices, self.uses.indptr
        hops = np.diff(first)
        wait = np.full(len(capacity), delay_limit.max())
        np.minimum.at(wait, links, np.repeat(delay_limit / hops, hops))
        usable = capacity * (wait * capacity) / (1.0 + wait * capacity)
        share = np.zeros(len(offered))
        for _ in range(_FILLING_ROUNDS):
            room = usable - self.uses @ share
            full = self.uses.T @ (room <= 1e-9 * usable) > 0
            growing = ~full & (share < offered * (1.0 - 1e-9))
            portion = room / np.maximum(self.uses @ growing, 1.0)
            gain = np.minimum(offered - share, np.minimum.reduceat(portion[links], first[:-1]))
            share += growing * gain
        return np.where(share > 0, share, share.min(where=share > 0, initial=usable[links].min()))


def listed_network(paths: Any) -> RoutedNetwork:
    """Check the option `paths` and return its network, with a demand of 1 on each path."""
    try:
        listed = tuple(
            tuple(integer("paths", link, 0, MAX_LINKS - 1) for link in path) for path in paths
        )
    except (TypeError, ValueError):
        listed = ()
    if not 0 < len(listed) <= MAX_PATHS or any(not p or len(set(p)) < len(p) for p in listed):
        raise refuse(
            "paths",
            paths,
            f"it must be 1 to {MAX_PATHS:,} lists of distinct link numbers, as in [[0, 1], [1]]",
        )
    return RoutedNetwork(
        link_names=tuple(f"link{link + 1}" for link in range(max(map(max, listed)) + 1)),
        path_names=tuple(f"path{path + 1}" for path in range(len(listed))),
        paths=listed,
        capacity=None,
        mean_demand=frozen(np.ones(len(listed))),
    )
