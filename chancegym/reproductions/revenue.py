"""Lin's tables, on his Example 1 and on Topaloglu's airline files."""

import math
import time
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

import gymnasium as gym
import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from chancegym.baselines.factory import make_agent
from chancegym.baselines.revenue.decision_rule import ROUNDINGS, DecisionRule
from chancegym.core.arrays import Floats
from chancegym.core.options import refuse
from chancegym.core.registry import bound
from chancegym.envs.drawing import BLUE, ORANGE
from chancegym.evaluation.compare import compare
from chancegym.evaluation.statistics import Estimate, mean_interval
from chancegym.reproductions import revenue_published as published
from chancegym.reproductions.reproduction import Claim, Reproduction, Settings, positive
from chancegym.reproductions.revenue_published import (
    DLP,
    HINDSIGHT,
    HISTORY,
    LAGRANGIAN,
    STATIC,
)

_ID = "NetworkRevenue-v0"
_BOUNDS_PER_EPISODE = 20
_CLOSE = 0.01


def reproduce(settings: Settings) -> Reproduction:
    """Run the paper's policies and the Lagrangian one on `hub`, and on the files in `data`."""
    files = _files(settings.data)
    episodes = settings.count(quick=100, full=1000)
    tables = {"hub": _table({"preset": "hub"}, published.HUB, episodes, settings)}
    for path in files:
        # An episode of a file is a twelfth as long as one of the hub.
        episodes = settings.count(quick=300, full=3000)
        tables[path.stem] = _table({"data": path}, published.FILES[path.name], episodes, settings)
    notes = [
        "Rows named by an agent give its mean revenue, and ci is half its 95% interval. The "
        f"hindsight LP is solved on {_BOUNDS_PER_EPISODE} times as many episodes as are played, "
        "and serves as a control variate. The paper's LPs ran on Gurobi with 32 cores, and ours "
        "on HiGHS with one."
    ]
    if not files:
        notes.append(
            f"For the rows of the reduction of ALP, add --data PATH/{published.LINS_FILE}."
        )
    return Reproduction(
        "Lin, Linear Decision Rule Approach",
        [claim for name, table in tables.items() for claim in _claims(name, table)],
        tables,
        {"revenue": partial(_draw, tables)},
        notes,
    )


def _files(data: Path | None) -> list[Path]:
    """Return the published files that `data` names or holds, after checking that they load."""
    if data is None:
        return []
    paths = [data] if data.name in published.FILES else [data / name for name in published.FILES]
    if not (found := [path for path in paths if path.is_file()]):
        names = ", ".join(published.FILES)
        raise refuse("data", str(data), f"give one of the files {names}, or their folder")
    for path in found:
        gym.make(_ID, data=path)
    return found


def _table(
    options: Mapping[str, Any], paper: Mapping[str, float], episodes: int, settings: Settings
) -> pd.DataFrame:
    """Measure each row of `paper`: a bound, an LP's value or time, or a named agent's revenue."""
    env = gym.make(_ID, **options)
    seeds = range(settings.seed, settings.seed + _BOUNDS_PER_EPISODE * episodes)
    hindsight = np.array([_hindsight(env, seed) for seed in seeds])
    ours = {DLP: Estimate(bound(env, method="dlp"), math.nan), HINDSIGHT: mean_interval(hindsight)}
    if LAGRANGIAN in paper:
        ours[LAGRANGIAN] = Estimate(bound(env, method="lagrangian"), math.nan)
    for rule in (STATIC, HISTORY):
        if rule.value in paper:
            began = time.process_time()
            value = DecisionRule(env, history=rule.history).rule.value
            ours[rule.seconds] = Estimate(time.process_time() - began, math.nan)
            ours[rule.value] = Estimate(value, math.nan)

    # Made on this environment, the agents share the rules that were just solved.
    agents = {name: make_agent(name, env) for name in paper if name not in ours}
    played = compare(
        _ID,
        agents,
        episodes=episodes,
        seed=settings.seed,
        env_kwargs=options,
        bound=False,
        jobs=settings.jobs,
    ).episodes
    for name, rows in played.groupby("agent"):
        ours[str(name)] = _controlled_mean(rows.sort_values("seed")["reward"].to_numpy(), hindsight)
    table = pd.DataFrame(
        [(figure, *ours[name]) for name, figure in paper.items()],
        pd.Index(list(paper), name="figure"),
        ["paper", "ours", "ci"],
        dtype=float,
    )
    table["difference_%"] = (100 * (table["ours"] / table["paper"] - 1)).round(2)
    return table


def _hindsight(env: gym.Env[Any, Any], seed: int) -> float:
    env.reset(seed=seed)
    return bound(env)


def _controlled_mean(rewards: Floats, hindsight: Floats) -> Estimate:
    """Return the mean reward, with each episode's hindsight LP as a control variate."""
    if len(rewards) < 10:
        return mean_interval(rewards)
    luck = hindsight[: len(rewards)] - hindsight.mean()
    slope = np.polyfit(luck, rewards, 1)[0]
    value, ci = mean_interval(rewards - slope * luck)
    return Estimate(value, math.hypot(ci, slope * mean_interval(hindsight).ci))


def _claims(name: str, table: pd.DataFrame) -> list[Claim]:
    paper, ours, ci = table["paper"], table["ours"], table["ci"].fillna(0)

    def figure(row: str) -> str:
        return f"{ours[row]:,.0f}" + (f" ± {ci[row]:,.0f}" if ci[row] else "")

    def within(row: str, rule: str, low: float, high: float) -> Claim:
        inside = low <= ours[row] - ci[row] and ours[row] + ci[row] <= high
        outside = ours[row] + ci[row] < low or high < ours[row] - ci[row]
        holds = True if inside else False if outside else None
        return Claim(f"{name}: {row} {rule}", f"{paper[row]:,.0f}", figure(row), holds)

    def close(row: str) -> Claim:
        return within(row, "is within 1%", paper[row] * (1 - _CLOSE), paper[row] * (1 + _CLOSE))

    def above(row: str, other: str) -> Claim:
        lead = ours[row] - ours[other]
        return Claim(
            f"{name}: {row} earns more than {other}",
            f"{paper[row]:,.0f} against {paper[other]:,.0f}",
            f"{figure(row)} against {figure(other)}",
            lead > 0 if abs(lead) > math.hypot(ci[row], ci[other]) else None,
        )

    claims = []
    if STATIC.value in paper:
        best = max((STATIC.agent(rounding) for rounding in ROUNDINGS), key=lambda row: paper[row])
        claims += [close(STATIC.agent("ceil")), close(best), close(HISTORY.value)]
        times = [STATIC.seconds, HISTORY.seconds]
        shown = [" and ".join(f"{side[row]:.3g} s" for row in times) for side in (paper, ours)]
        faster = bool((ours[times] < paper[times]).all())
        claims.append(Claim(f"{name}: our two LPs solve faster", shown[0], shown[1], faster))
    if name == "hub":
        claims.append(above(best, "slp-allocation"))
        top = paper["slp-allocation:resolves=4"]
        beaten = positive([Estimate(ours["lagrangian"] - top, ci["lagrangian"])])
        statement = "hub: lagrangian earns more than the paper's best policy"
        claims.append(Claim(statement, f"{top:,.0f}", figure("lagrangian"), beaten))
    else:
        error = published.HINDSIGHT_ERRORS[f"{name}.txt"]
        agrees = abs(ours[HINDSIGHT] - paper[HINDSIGHT]) <= error + ci[HINDSIGHT]
        statement = f"{name}: {HINDSIGHT} agrees within the errors"
        claims += [
            Claim(statement, f"{paper[HINDSIGHT]:,.0f} ± {error}", figure(HINDSIGHT), agrees),
            within(DLP, "is the published one", paper[DLP] - 0.5, paper[DLP] + 0.5),
            within(LAGRANGIAN, "is at most 0.3% above Topaloglu's", 0, 1.003 * paper[LAGRANGIAN]),
            within("lagrangian", "earns 99.5% of his or more", 0.995 * paper["lagrangian"], np.inf),
        ]
    return claims


def _draw(tables: Mapping[str, pd.DataFrame], figure: Figure) -> None:
    revenues = {
        name: table.drop([STATIC.seconds, HISTORY.seconds], errors="ignore")
        for name, table in tables.items()
    }
    heights = [len(table) + 2 for table in revenues.values()]
    figure.set_size_inches(9, 1 + 0.22 * sum(heights))
    panels = figure.subplots(len(tables), squeeze=False, height_ratios=heights)[:, 0]
    for axes, (name, table) in zip(panels, revenues.items(), strict=True):
        rows = np.arange(len(table))
        axes.plot(table["paper"], rows, "D", color=ORANGE, label="published")
        axes.errorbar(table["ours"], rows, xerr=table["ci"], fmt=".", color=BLUE, label="ours")
        axes.set_yticks(rows, table.index)
        axes.grid(axis="y", alpha=0.3)
        axes.set(title=name, ylim=(len(table) - 0.5, -0.5))
    panels[-1].set_xlabel("revenue")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=2)
