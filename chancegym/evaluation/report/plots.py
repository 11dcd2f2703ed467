"""The plots of one comparison. Each draws on an empty figure, and needs an agent that finished."""

import math
import textwrap
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter

from chancegym.core.bounds import KINDS
from chancegym.core.tables.names import one_line
from chancegym.envs.drawing import RED
from chancegym.evaluation.report import canvas, display
from chancegym.evaluation.report.canvas import MUTED, ROW_HEIGHT, WIDTH, Series
from chancegym.evaluation.scores import Scores

_FAR = 4


def headline(figure: Figure, result: Scores) -> None:
    """The ranking beside the bound, and the chance penalty: a picture that stands by itself."""
    summary, agents = _ranked(result)
    figure.set_size_inches(WIDTH - 1, 1.7 + ROW_HEIGHT * len(agents))
    figure.suptitle(one_line(display.title(result), 95), fontweight="bold")
    if not agents:
        figure.text(0.5, 0.45, "No agent has finished.", ha="center")
        return
    rewards, penalties = figure.subplots(1, 2, sharey=True, width_ratios=[3, 1])
    _rewards(rewards, summary, agents)
    _penalties(penalties, summary, agents)
    key = [f"{display.MARK} earned while breaking a chance constraint"] * any(
        agent.breaks for agent in agents
    )
    key += ["lines: 95% intervals"] * (result.comparison.episodes > 1)
    key += [f"bound: {KINDS[result.bound_kind]}"] if result.bound_kind else []
    key += [f"{len(result.failed)} failed and not shown"] * bool(result.failed)
    figure.supxlabel(textwrap.fill("   ·   ".join(key), 150), fontsize=8, color=MUTED)


def ranking(figure: Figure, result: Scores) -> None:
    """The ranking beside the bound, and the paired differences from the best agent."""
    summary, agents = _ranked(result)
    figure.set_size_inches(WIDTH, 1.15 + ROW_HEIGHT * len(agents))
    rewards, differences = figure.subplots(1, 2, sharey=True, width_ratios=[4, 3])
    _rewards(rewards, summary, agents)
    _differences(differences, result.paired().loc[summary.index], agents)
    best = one_line(str(result.best), 36)
    differences.set_xlabel("paired difference from" + ("\n" if len(best) > 16 else " ") + best)


def trade_offs(figure: Figure, result: Scores) -> None:
    """Reward against chance penalty, and against time per decision."""
    summary, agents = _ranked(result)
    figure.set_size_inches(WIDTH, 3.3)
    summary, agents = _in_scale(figure, summary, agents)
    risk, time = figure.subplots(1, 2, sharey=True)
    # A clock can read 0, which a logarithmic axis cannot show.
    summary = summary.assign(ms_per_step=summary["ms_per_step"].clip(1e-6), ms_per_step_ci=np.nan)
    for axes, column in ((risk, "chance_penalty"), (time, "ms_per_step")):
        for agent, (_, row) in zip(agents, summary.iterrows(), strict=True):
            place = row[column], row["reward"]
            upright, level = np.nan_to_num([row["reward_ci"], row[f"{column}_ci"]])
            errors = upright, [[np.clip(row[column], 0, level)], [level]]
            axes.errorbar(*place, *errors, linewidth=1, zorder=100 - agent.rank, **agent.point)
        if not math.isnan(bound := summary["bound"].iloc[0]):
            axes.axhline(bound, color=MUTED, linestyle="--", linewidth=1)
            where = risk.get_yaxis_transform()
            risk.text(1, bound, "bound" * (axes is risk), transform=where, ha="right", va="bottom")
    risk.set(xlabel="chance penalty", ylabel="reward")
    risk.locator_params(axis="x", nbins=6)
    if not summary["chance_penalty"].where(summary["breaks_constraints"], 0).any():
        risk.set(xlim=(-0.05, 1), xticks=[0], xlabel="chance penalty (0 for every agent)")
    fastest, slowest = summary["ms_per_step"].min(), summary["ms_per_step"].max()
    time.set(xscale="log", xlim=(fastest / 3.2, slowest * 3.2), xlabel="milliseconds per decision")
    time.xaxis.set_major_locator(LogLocator())
    time.xaxis.set_major_formatter(canvas.plain_numbers())
    time.xaxis.set_minor_formatter(NullFormatter())
    canvas.add_legend(figure, agents)


def trace(figure: Figure, result: Scores) -> None:
    """The first episode: reward so far, the same less the best agent's, and chance penalty."""
    _, agents = _in_scale(figure, *_ranked(result))
    traces = dict(list(result.traces.groupby("agent")))
    best = traces.get(result.best, next(iter(traces.values())))
    risky = any(traces[p.name]["chance_penalty"].max() > 0 for p in agents if p.name in traces)
    figure.set_size_inches(WIDTH, 2.9)
    panels = figure.subplots(1, 2 + risky, sharex=True)
    titles = ["reward so far", f"less that of {one_line(best['agent'].iloc[0], 24)}"]
    for agent in agents:
        if (own := traces.get(agent.name)) is not None:
            lead = own["reward"] - np.interp(own["step"], best["step"], best["reward"])
            for axes, y in zip(panels, (own["reward"], lead, own["chance_penalty"]), strict=False):
                style = {**agent.line, **agent.point, "markersize": 4, "markevery": [-1]}
                axes.plot(own["step"], y, linewidth=1.1, zorder=100 - agent.rank, **style)
    for axes, title in zip(panels, [*titles, "chance penalty"], strict=False):
        axes.set(xlabel="step", title=title)
        axes.locator_params(axis="x", nbins=5, integer=True)
    canvas.add_legend(figure, agents)


def _ranked(result: Scores) -> tuple[pd.DataFrame, list[Series]]:
    return display.ranked(result), canvas.ranked_series(result)


def _far_below(summary: pd.DataFrame) -> int | None:
    """Return the row of the lowest reward if, drawn to scale, it would squeeze all the others."""
    if len(summary) < 4:
        return None
    lowest = int(summary["reward"].argmin())
    others = summary.drop(index=summary.index[lowest])
    ci = others["reward_ci"].fillna(0)
    top = np.fmax((others["reward"] + ci).max(), others["bound"].iloc[0])
    spread = top - (others["reward"] - ci).min()
    return lowest if 0 < _FAR * spread < top - summary["reward"].iloc[lowest] else None


def _in_scale(
    figure: Figure, summary: pd.DataFrame, agents: list[Series]
) -> tuple[pd.DataFrame, list[Series]]:
    """Leave out an agent that is far below the others, and say so above the plots."""
    if (far := _far_below(summary)) is None:
        return summary, agents
    reward = display.with_interval(*summary[["reward", "reward_ci"]].iloc[far])
    text = f"Off the scale: {agents[far].label}, with a reward of {reward}"
    figure.suptitle(text, fontsize=9, color=MUTED)
    return summary.drop(index=summary.index[far]), agents[:far] + agents[far + 1 :]


def _intervals(axes: Axes, table: pd.DataFrame, column: str, agents: list[Series]) -> None:
    values, ci = table[column], table[f"{column}_ci"].fillna(0)
    canvas.interval_rows(axes, agents, values, values - ci, values + ci)


def _rewards(axes: Axes, summary: pd.DataFrame, agents: list[Series]) -> None:
    if (far := _far_below(summary)) is not None:
        reward = display.with_interval(*summary[["reward", "reward_ci"]].iloc[far])
        place: Any = {"transform": axes.get_yaxis_transform(), "backgroundcolor": "white"}
        axes.text(0.02, far, f"← {reward}", va="center", color=MUTED, **place)
    in_scale = summary["reward"].where(np.arange(len(summary)) != far)
    _intervals(axes, summary.assign(reward=in_scale), "reward", agents)
    axes.set_xlabel("reward")
    axes.locator_params(axis="x", nbins=6)
    bound, ci = summary["bound"].iloc[0], np.nan_to_num(summary["bound_ci"].iloc[0])
    if math.isnan(bound):
        return
    axes.axvspan(bound - ci, bound + ci, color=canvas.FAINT, linewidth=0)
    axes.axvline(bound, color=MUTED, linestyle="--", linewidth=1)
    where = axes.get_xaxis_transform()
    axes.annotate("bound", (bound, 1), (0, 4), where, "offset points", ha="center", color=MUTED)
    if summary["ratio"].notna().any():
        ratios = ["" if math.isnan(ratio) else f"{ratio:.3f}" for ratio in summary["ratio"]]
        canvas.figures_beside(axes, "ratio", ratios)


def _penalties(axes: Axes, summary: pd.DataFrame, agents: list[Series]) -> None:
    penalty = summary["chance_penalty"].where(summary["breaks_constraints"], 0)
    ci = summary["chance_penalty_ci"].where(summary["breaks_constraints"]).fillna(0)
    rows = range(len(agents))
    axes.barh(rows, penalty, 0.55, color=RED, alpha=0.8)
    axes.hlines(rows, (penalty - ci).clip(0), penalty + ci, "black", linewidth=1)
    canvas.name_rows(axes, agents)
    axes.set(xlabel="chance penalty", xlim=(0, 1.05 * (penalty + ci).max() or 1))
    axes.locator_params(axis="x", nbins=2)
    canvas.figures_beside(axes, "penalty", [display.two_digits(value) for value in penalty])


def _differences(axes: Axes, paired: pd.DataFrame, agents: list[Series]) -> None:
    _intervals(axes, paired, "difference", agents)
    axes.axvline(0, color=MUTED, linewidth=1)
    axes.locator_params(axis="x", nbins=5)
    reach = paired["difference"].abs() + paired["difference_ci"].fillna(0)
    reach = reach[reach > 0]
    if len(reach) and reach.max() > 20 * reach.min():
        # A far agent would otherwise squeeze the close ones, which are the ones in question.
        linear = 10.0 ** math.floor(math.log10(max(reach.min(), reach.max() / 1000)))
        axes.set_xscale("symlog", linthresh=linear)
        ticks = [tick for tick in axes.get_xticks() if axes.viewLim.containsx(tick)]
        if len(ticks) > 5:  # 0, and every other power of ten
            ticks = [t for t in ticks if t == 0 or round(math.log10(abs(t) / linear)) % 2]
        axes.set_xticks(ticks)
        axes.xaxis.set_major_formatter(canvas.plain_numbers())
        axes.set_title(f"logarithmic beyond ±{linear:,g}", color=MUTED)
