"""What `compare` returns, and how it is saved and loaded."""

import os
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from chancegym.core.files import write_atomically
from chancegym.evaluation.records import ErrorRecord, Record
from chancegym.evaluation.report.display import as_text
from chancegym.evaluation.report.markup import notebook_table
from chancegym.evaluation.report.tables import ranking_table
from chancegym.evaluation.scores import Scores
from chancegym.evaluation.store.folder import Journal, read_run
from chancegym.evaluation.store.schema import Kind, Manifest
from chancegym.evaluation.suite_scores import Benchmark

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Result(Scores):
    """What `compare` returns. Print it, or show it in a notebook, for the ranking."""

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Store the result, its tables and its report, as `compare(out=folder)` would have.

        Raises:
            ValueError: If the folder holds other files or another run.
        """
        with Journal(folder, Manifest("compare", [self.comparison], [], self.versions)) as journal:
            kept = journal.records[0]
            done = {(r.subject, r.episode) for r in kept if not isinstance(r, ErrorRecord)}
            for record in self._ordered:
                if (record.subject, record.episode) not in done:
                    journal.append(0, record)
                    kept.append(record)
            stored = Result(self.comparison, self.versions, tuple(kept))
            write_exports(Benchmark({self.comparison.name: stored}), "compare", folder)

    def plot(self) -> "Figure":
        """Return a matplotlib figure of the rewards beside the bound, and the chance penalties.

        A notebook shows it, and its `savefig` writes it to a file.
        """
        from chancegym.envs.drawing import to_figure
        from chancegym.evaluation.report.plots import headline

        return to_figure(partial(headline, result=self))

    def _repr_html_(self) -> str:
        return notebook_table(ranking_table(self))

    def __repr__(self) -> str:
        return as_text(self)


def load_results(folder: str | os.PathLike[str]) -> Any:
    """Return what a run stored, whether it finished or not.

    Args:
        folder: The `out` of `compare` or of `chancegym benchmark`.

    Returns:
        A comparison's `Result`; for a benchmark, a mapping from each name to its `Result`.

    Raises:
        ValueError: If the folder holds no run, a damaged one, or one of a later format.
    """
    manifest, records = read_run(Path(folder).expanduser())
    results = results_of(manifest, records)
    return next(iter(results.values())) if manifest.kind == "compare" else results


def results_of(manifest: Manifest, records: Sequence[Sequence[Record]]) -> Benchmark[Result]:
    """Return the result of each comparison of a run, from its records."""
    results = {
        settings.name: Result(settings, manifest.versions, tuple(found))
        for settings, found in zip(manifest.comparisons, records, strict=True)
    }
    return Benchmark(results, manifest.notes)


def write_exports(results: Benchmark[Scores], kind: Kind, folder: str | os.PathLike[str]) -> None:
    """Write the tables, the plot and the report."""
    from chancegym.evaluation.report.exports import exports  # it loads matplotlib

    for name, content in exports(results, single=kind == "compare"):
        write_atomically(Path(folder).expanduser() / name, content)
