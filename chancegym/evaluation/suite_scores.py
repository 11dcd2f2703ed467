"""The results of a benchmark: several comparisons, by name."""

import html
from collections.abc import Iterator, Mapping, Sequence
from typing import TypeVar

import pandas as pd

from chancegym.core.tables.names import one_line
from chancegym.evaluation.scores import Scores

S = TypeVar("S", bound=Scores, covariant=True)


class Benchmark(Mapping[str, S]):
    """The results of several comparisons, by name. `notes` says which were left out, and why."""

    def __init__(self, results: Mapping[str, S], notes: Sequence[str] = ()) -> None:
        self._results = dict(results)
        self.notes = list(notes)

    def __getitem__(self, name: str) -> S:
        return self._results[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._results)

    def __len__(self) -> int:
        return len(self._results)

    def __repr__(self) -> str:
        return "\n\n".join([*map(repr, self.values()), *(one_line(n, 2000) for n in self.notes)])

    def _repr_html_(self) -> str:
        tables = (result._repr_html_() for result in self.values())  # type: ignore[attr-defined]
        return "\n".join([*tables, *(f"<p>{html.escape(note)}</p>" for note in self.notes)])

    @property
    def summary(self) -> pd.DataFrame:
        """Every summary, indexed by comparison and agent."""
        return pd.concat({name: r.summary for name, r in self.items()}, names=["comparison"])

    @property
    def episodes(self) -> pd.DataFrame:
        """Every episode, with its comparison in the first column."""
        tables = {name: result.episodes for name, result in self.items()}
        return pd.concat(tables, names=["comparison"]).reset_index(level=0).reset_index(drop=True)
