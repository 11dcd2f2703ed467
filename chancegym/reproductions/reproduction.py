"""The settings and the outcome of a paper's experiment."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

from chancegym.evaluation.statistics import Estimate


@dataclass(frozen=True)
class Settings:
    """The flags of `chancegym reproduce`.

    Attributes:
        full: Whether to run at the paper's scale instead of the quick one.
        episodes: Episodes or problems for each point, if not the scale's default.
        seed: The first seed.
        jobs: How many processes `compare` may use.
        data: A public data file that the paper used.
    """

    full: bool = False
    episodes: int | None = None
    seed: int = 0
    jobs: int = 1
    data: Path | None = None

    def count(self, *, quick: int, full: int) -> int:
        """Return the number of episodes for each point, given the default at each scale."""
        return self.episodes or (full if self.full else quick)


@dataclass(frozen=True)
class Claim:
    """A paper's statement beside our measurement. `holds` is None if this run cannot tell."""

    statement: str
    paper: str
    ours: str
    holds: bool | None


@dataclass(frozen=True)
class Reproduction:
    """An experiment's outcome. Tables and figures are keyed by the stem of their file's name.

    Each of `figures` draws on the empty figure that it is given, and may resize it.
    """

    title: str
    claims: Sequence[Claim]
    tables: Mapping[str, pd.DataFrame] = field(default_factory=dict)
    figures: Mapping[str, Callable[[Figure], None]] = field(default_factory=dict)
    notes: Sequence[str] = ()


def positive(estimates: Iterable[Estimate]) -> bool | None:
    """Return True if every interval is above 0, False if one is below 0, and otherwise None."""
    estimates = list(estimates)
    if any(value < -ci for value, ci in estimates):
        return False
    return all(value > ci for value, ci in estimates) or None
