"""The table that opens a benchmark's report: who is best in each comparison."""

from collections.abc import Sequence

import pandas as pd

from chancegym.evaluation.constraints import ranking
from chancegym.evaluation.report.display import (
    IN_SAMPLE,
    MARK,
    agent_label,
    plain,
    with_interval,
)
from chancegym.evaluation.report.tables import TextTable
from chancegym.evaluation.scores import Scores
from chancegym.evaluation.suite_scores import Benchmark

_COLUMNS = (
    *("comparison", "best classical", "its gap", "best learned", "its gap"),
    "learned less classical",
)


def overview(results: Benchmark[Scores]) -> TextTable:
    """Return each comparison's best classical and best learned agent, with their gaps."""
    rows = [[plain(name), *_cells(result)] for name, result in results.items()]
    notes = [
        "The gap is the bound less the reward, and in brackets its share of the bound. "
        "Your own agents count as learned. The last column is paired, with a 95% interval.",
        f"{MARK} The best of its kind breaks a chance constraint, as all of that kind do.",
    ]
    if any(result.comparison.in_sample for result in results.values()):
        notes.append(f"{IN_SAMPLE} Fitted to the rows that it is scored on.")
    return TextTable("The best agents", pd.DataFrame(rows, columns=_COLUMNS), notes)


def _cells(result: Scores) -> list[str]:
    references = result.comparison.references or ()
    agents = [agent for agent in result.summary.index if agent not in references]
    classical = _best(result, [agent for agent in agents if agent in result.classical])
    learned = _best(result, [agent for agent in agents if agent not in result.classical])
    difference = ""
    if classical is not None and learned is not None:
        paired = result.paired(classical).loc[learned]
        difference = with_interval(paired["difference"], paired["difference_ci"], "+")
    return [*_name_and_gap(result, classical), *_name_and_gap(result, learned), difference]


def _best(result: Scores, agents: Sequence[str]) -> str | None:
    return next(iter(ranking(result.summary.loc[list(agents)])), None)


def _name_and_gap(result: Scores, agent: str | None) -> tuple[str, str]:
    if agent is None:
        return "", ""
    row = result.summary.loc[agent]
    name = agent_label(result, agent) + (f" {MARK}" if row["breaks_constraints"] else "")
    gap = with_interval(row["gap"], row["gap_ci"])
    if gap and result.has_ratio and row["bound"]:
        gap += f" ({row['gap'] / abs(row['bound']):.1%})"
    return name, gap
