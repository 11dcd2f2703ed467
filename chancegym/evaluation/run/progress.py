"""How far a run is: bars on a terminal, and in a log a line for each comparison that ends."""

from collections.abc import Sequence
from typing import Self

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn

from chancegym.core.tables.names import one_line

_MOST_BARS = 12


class Bars:
    """A bar for each comparison. Of many, only those under way are shown, beside the total."""

    def __init__(
        self, names: Sequence[str], totals: Sequence[int], left: Sequence[int], shown: bool
    ) -> None:
        self._console = Console(stderr=True, quiet=not shown)
        self._live = shown and (self._console.is_terminal or self._console.is_jupyter)
        self._progress = Progress(
            TextColumn("{task.description}", markup=False),
            BarColumn(),
            MofNCompleteColumn(),
            TimeElapsedColumn(),
            console=self._console,
            redirect_stdout=False,
            redirect_stderr=False,
        )
        self._names, self._left = [one_line(name, 48) for name in names], list(left)
        self._few = len(names) <= _MOST_BARS
        add = self._progress.add_task
        self._bars = [
            add(name, False, total, total - remaining, self._few)
            for name, total, remaining in zip(self._names, totals, left, strict=True)
        ]
        self._all = add("all", True, sum(totals), sum(totals) - sum(left), len(names) > 1)

    def __enter__(self) -> Self:
        if self._live:
            self._progress.start()
        return self

    def __exit__(self, *_: object) -> None:
        if self._live:
            self._progress.stop()

    def advance(self, index: int, count: int = 1) -> None:
        """Count episodes of a comparison as dealt with."""
        self._left[index] -= count
        finished = count > 0 and self._left[index] == 0
        if self._live:
            self._progress.start_task(self._bars[index])
            visible = self._few or self._left[index] > 0
            self._progress.update(self._bars[index], advance=count, visible=visible)
            self._progress.advance(self._all, count)
        elif finished:
            done = f"{self._left.count(0)}/{len(self._left)} done: {self._names[index]}"
            self._console.out(done, highlight=False)
