"""A result in words and rounded numbers, the same for the terminal and every exported table."""

import math
from typing import Any

import pandas as pd
from rich.cells import cell_len, set_cell_size

from chancegym.core.bounds import KINDS
from chancegym.core.tables.names import one_line
from chancegym.evaluation import constraints
from chancegym.evaluation.scores import Scores

MARK, OVERRUN_MARK, IN_SAMPLE = "*", "!", "(in-sample)"


def plain(text: Any) -> str:
    """Return users' text on one line, without anything that a terminal would act on."""
    return one_line(str(text), 2000)


def with_interval(value: float, ci: float, sign: str = "") -> str:
    """Return "value ± ci", rounded to what the interval allows, and to at most six digits."""
    if math.isnan(value):
        return ""
    if not (0 < ci < math.inf and math.isfinite(value)):
        return f"{value:{sign},.6g}" if value else "0"
    decimals = 1 - math.floor(math.log10(ci))
    decimals = max(min(decimals, 5 - math.floor(math.log10(max(abs(value), ci)))), 0)
    if max(abs(value), ci) < 1e-5:
        return f"{value:{sign}.2g} ± {ci:.1g}"
    if round(ci, decimals) == 0:
        return f"{round(value, decimals):{sign},.15g}"
    return f"{value:{sign},.{decimals}f} ± {ci:,.{decimals}f}"


def two_digits(value: float) -> str:
    """Return a figure to two significant digits, or as a whole number, and with no exponent."""
    if value >= 10 or not value > 0:
        return f"{value:,.0f}"
    return f"{value:.{1 - math.floor(math.log10(value))}f}"


def title(result: Scores) -> str:
    """Return what was compared, on how many episodes."""
    settings = result.comparison
    count, first = settings.episodes, settings.seed
    seeds = f"{count:,} episodes, seeds {first} to {first + count - 1}"
    return plain(f"{settings.name}: {seeds if count > 1 else f'1 episode, seed {first}'}")


def ranked(result: Scores) -> pd.DataFrame:
    """Return the summary from the best agent to the worst."""
    return result.summary.loc[constraints.ranking(result.summary)]


def agent_label(result: Scores, agent: str) -> str:
    """Return an agent's name, and say so if it was fitted to the scored rows or is a reference."""
    if agent in (result.comparison.references or ()):
        return f"{plain(agent)} (reference)"
    in_sample = agent in (result.comparison.in_sample or ())
    return f"{plain(agent)} {IN_SAMPLE}" if in_sample else plain(agent)


def percent(share: float) -> str:
    """Return a share as a percentage: to a tenth, or below 1% to two digits."""
    if math.isnan(share):
        return ""
    return f"{100 * share:.1f}%" if share >= 0.01 else f"{two_digits(100 * share)}%"


def _overrun_columns(summary: pd.DataFrame) -> dict[str, list[str]]:
    cells = [
        f"{percent(row.overrun)} ({percent(row.overrun_low)[:-1]} to {percent(row.overrun_high)})"
        + (f" {OVERRUN_MARK}" if row.overruns_promise else "")
        if not math.isnan(row.overrun)
        else ""
        for row in summary.itertuples()
    ]
    return {"overrun": cells, "promised": list(map(percent, summary["overrun_promised"]))}


def ranking(result: Scores) -> pd.DataFrame:
    """Return the agents from best to worst, as text. Columns that say nothing are left out."""
    summary = ranked(result)
    paired = result.paired().loc[summary.index]

    def column(table: pd.DataFrame, name: str, sign: str = "") -> list[str]:
        pairs = zip(table[name], table[f"{name}_ci"], strict=True)
        return [with_interval(value, ci, sign) for value, ci in pairs]

    marks = [f" {MARK}" if breaks else "" for breaks in summary["breaks_constraints"]]
    differences = zip(summary.index, column(paired, "difference", "+"), strict=True)
    columns = {
        "agent": [agent_label(result, agent) for agent in summary.index],
        "reward": [
            text + mark for text, mark in zip(column(summary, "reward"), marks, strict=True)
        ],
        "ratio": column(summary, "ratio"),
        **({} if result.has_ratio else {"gap": column(summary, "gap")}),
        "vs best": ["best" if agent == result.best else text for agent, text in differences],
        "chance penalty": column(summary, "chance_penalty"),
        **(_overrun_columns(summary) if result.has_overruns else {}),
        "cost": column(summary, "cost"),
        **{plain(name): column(summary, name) for name in result.comparison.metrics if marks},
        "ms/step": [two_digits(ms) for ms in summary["ms_per_step"]],
    }
    always = ("agent", "reward", "chance penalty")
    return pd.DataFrame(
        {name: cells for name, cells in columns.items() if name in always or set(cells) - {"", "0"}}
    )


def footnotes(result: Scores) -> list[str]:
    """Return the lines that belong under the ranking."""
    summary, lines = result.summary, []
    if result.bound_kind and len(summary):
        bound = with_interval(summary["bound"].iloc[0], summary["bound_ci"].iloc[0]) or "none"
        how = "; ".join(result.bound_notes)
        lines.append(f"Bound: {bound}, {KINDS[result.bound_kind]}{f' ({how})' if how else ''}.")
    if summary["breaks_constraints"].any():
        lines.append(f"{MARK} Earned while breaking a chance constraint.")
    if result.has_overruns:
        flagged = f" {OVERRUN_MARK} marks significantly more than promised."
        lines.append(
            "overrun is the share of constraints that really failed, with its 95% interval."
            + (flagged if summary["overruns_promise"].any() else "")
        )
    if len(summary) > 1 and summary["breaks_constraints"].all():
        lines.append(
            "Every agent breaks a constraint, so the best is among those that do so least."
        )
    if len(summary) and result.comparison.episodes > 1:
        keeps = "" if summary["breaks_constraints"].all() else " that keeps the constraints"
        lines.append(f"± is a 95% interval; vs best is paired, against the best agent{keeps}.")
    for name in result.extra_columns:
        if name not in result.comparison.metrics:
            counts = summary[name].dropna().items()
            listed = ", ".join(
                f"{agent} {round(count, 3 if count < 10 else 1):,.9g}" for agent, count in counts
            )
            lines.append(f"Mean {name} per episode: {listed}.")
    return [plain(line) for line in lines + result.notes]


def as_text(result: Scores) -> str:
    """Return the title, the ranking and its footnotes."""
    return "\n".join([title(result), *aligned(ranking(result)), *footnotes(result)])


def aligned(table: pd.DataFrame) -> list[str]:
    """Return a table of text as lines, with a rule under its header. Nothing is cut or wrapped."""
    rows = [list(map(str, table.columns)), *table.to_numpy().tolist()]
    widths = [max(map(cell_len, column)) for column in zip(*rows, strict=True)]
    rows.insert(1, ["-" * width for width in widths])
    return ["  ".join(map(set_cell_size, row, widths)).rstrip() for row in rows]
