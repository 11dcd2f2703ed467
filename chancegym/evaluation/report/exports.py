"""The files that a run's folder shows its reader."""

from collections.abc import Iterator
from functools import partial

from chancegym.evaluation.report import plots
from chancegym.evaluation.report.canvas import picture
from chancegym.evaluation.report.overview import overview
from chancegym.evaluation.report.page import page
from chancegym.evaluation.report.suite import across
from chancegym.evaluation.report.tables import as_csv, as_latex, as_markdown, ranking_table
from chancegym.evaluation.scores import Scores
from chancegym.evaluation.suite_scores import Benchmark


def exports(results: Benchmark[Scores], single: bool) -> Iterator[tuple[str, str | bytes]]:
    """Yield each file's name and content. `single` is for `compare`, which has one result."""
    first = next(iter(results.values()))
    source = first if single else results
    yield "episodes.csv", as_csv(source.episodes)
    yield "summary.csv", as_csv(source.summary.reset_index())
    groups, left_out = across(results)
    tables = [*map(ranking_table, results.values()), *(group.table() for group in groups)]
    if len(results) > 1:
        tables.insert(0, overview(results))
    yield "summary.md", as_markdown(tables)
    yield "summary.tex", as_latex(tables)
    if single:
        yield "comparison.png", picture(partial(plots.headline, result=first), "png")
    yield "report.html", page(results, groups, left_out)
