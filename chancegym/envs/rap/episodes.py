"""A user's table as the environment holds it, and the part of it that an agent may see."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from chancegym.core.arrays import Floats, Ints
from chancegym.core.backtest import Backtest
from chancegym.envs.rap.requests import Requests


@dataclass(frozen=True, eq=False)
class Episodes(Sequence[Requests]):
    """Episodes laid end to end. Indexing gives views.

    Attributes:
        requests: Those of all the episodes.
        starts: Episode `i` has the requests from `starts[i]` up to `starts[i + 1]`.
    """

    requests: Requests
    starts: Ints

    def __len__(self) -> int:
        return len(self.starts) - 1

    def __getitem__(self, index: Any) -> Any:
        at = range(len(self))[index]
        if isinstance(at, range):
            return [self[i] for i in at]
        rows = self.requests.rows[self.starts[at] : self.starts[at + 1]]
        return replace(self.requests, rows=rows)

    def before(self, index: int) -> "Episodes":
        """Return the episodes before this one."""
        rows = self.requests.rows[: self.starts[index]]
        return Episodes(replace(self.requests, rows=rows), self.starts[: index + 1])

    def followed_by(self, later: "Episodes") -> "Episodes":
        """Return these episodes and then the later ones, padded to the most schemes of either."""
        n_schemes = max(self.requests.n_schemes, later.requests.n_schemes)
        starts = np.append(self.starts, self.starts[-1] + later.starts[1:])
        return Episodes(Requests.join([self.requests, later.requests], n_schemes), starts)


@dataclass(frozen=True, eq=False)
class Outcomes:
    """What a table says of its n requests that no agent sees.

    Attributes:
        labels: Each request's label.
        schemes: Each scheme's label, of shape (n, k), or None if the table gives none.
        actual: Each scheme's actual use, of shape (n, k, m); empty if none is replayed.
        replayed: For each resource, whether the table has its actual use.
    """

    labels: Sequence[Any]
    schemes: Any
    actual: Floats
    replayed: tuple[bool, ...]

    @classmethod
    def unknown(cls, n_requests: int, n_resources: int) -> "Outcomes":
        """Return the outcomes of requests that are numbered from 0, and whose use is drawn."""
        return cls(range(n_requests), None, np.empty((0, 0, 0)), (False,) * n_resources)


@dataclass(frozen=True, eq=False)
class Log:
    """All of a user's requests, the future included. It is the environment's, not an agent's.

    Attributes:
        episodes: The history's, and then those of `data` if it is played.
        outcomes: Those of the table that is played, whose requests are the last in `episodes`.
        backtest: Which episodes are played; None if they are drawn from `data` by `order`.
        in_sample: Whether agents sample the scored rows, for want of a history.
    """

    episodes: Episodes
    outcomes: Outcomes
    backtest: Backtest | None
    in_sample: bool

    @property
    def known(self) -> Requests:
        """The requests that stand for the distribution before any episode starts."""
        if self.backtest is None or self.in_sample:
            return self.episodes.requests
        return self.episodes.before(self.backtest.first or len(self.backtest)).requests
