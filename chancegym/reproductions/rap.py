"""Experiments I and II of Chen et al. (2022), over the number of requests."""

from functools import partial

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from chancegym.envs.drawing import GREY, PALETTE
from chancegym.evaluation.compare import compare
from chancegym.evaluation.statistics import Estimate
from chancegym.reproductions.reproduction import Claim, Reproduction, Settings, positive

_EXPERIMENTS = {"uniform": "Experiment I (uniform)", "chi2": "Experiment II (chi2)"}
_AGENTS = ["opd", "opd-scaled", "opd-paced", "opd-corrected"]
_SIZES = (250, 500, 1000, 2500, 5000)
_FULL_SIZES = (*_SIZES, 10_000, 20_000)
# The paper's text names no size for its claims. They are judged at the largest, which suits the
# algorithms best, and this one is shown beside it.
_ALSO_SHOWN = 2500
_EPISODES = 100
# The range of log-log slopes that counts as growth like √n.
_ROOT_SLOPES = (0.35, 0.65)


def reproduce(settings: Settings) -> Reproduction:
    """Run the four OPD variants on both experiments."""
    episodes = settings.episodes or _EPISODES
    summaries = {
        (preset, n): compare(
            "ChanceRAP-v0",
            _AGENTS,
            episodes=episodes,
            seed=settings.seed,
            env_kwargs={"preset": preset, "n_requests": n},
            jobs=settings.jobs,
        ).summary
        for preset in _EXPERIMENTS
        for n in (_FULL_SIZES if settings.full else _SIZES)
    }
    table = pd.concat(summaries, names=["preset", "n_requests"])
    table = table[["gap", "gap_ci", "ratio", "ratio_ci", "chance_penalty", "chance_penalty_ci"]]
    return Reproduction(
        "Chen et al., An online algorithm for chance constrained resource allocation (2022)",
        _claims(table),
        {"rap": table},
        {"rap": partial(_draw, table)},
        [
            f"{episodes} episodes a point; claims are judged at the largest size. "
            "The paper's probability deviation is chance_penalty. "
            "The gap is taken from the continuous relaxation, and is negative where an agent earns "
            "more by breaking a constraint."
        ],
    )


def _claims(table: pd.DataFrame) -> list[Claim]:
    sizes = (_ALSO_SHOWN, table.index.get_level_values("n_requests").max())

    def measured(preset: str, agent: str, column: str) -> tuple[str, float, float]:
        """Return the figures as text, and the value and interval at the largest size."""
        line = _line(table, preset, agent)
        value, ci = line[column], line[f"{column}_ci"]
        text = ", ".join(f"{value[n]:.2%} ± {ci[n]:.2%} at {n:,} requests" for n in sizes)
        return text, value[sizes[-1]], ci[sizes[-1]]

    def ratio_claim(preset: str) -> Claim:
        text, value, ci = measured(preset, "opd-corrected", "ratio")
        statement = f"In {_EXPERIMENTS[preset]}, Algorithm 2 earns nearly the optimum"
        return Claim(statement, "≥ 96%", text, positive([Estimate(value - 0.96, ci)]))

    def deviation_claim(agent: str, which: str, limit: float, sign: int) -> Claim:
        text, value, ci = measured("chi2", agent, "chance_penalty")
        statement = f"In Experiment II, the probability deviation of {which} ({agent})"
        paper = f"{'>' if sign > 0 else '<'} {limit:.0%}"
        return Claim(statement, paper, text, positive([Estimate(sign * (value - limit), ci)]))

    def smallest_deviation_claim(preset: str) -> Claim:
        found = {agent: measured(preset, agent, "chance_penalty")[1:] for agent in _AGENTS}
        ours, ci = found.pop("opd-corrected")
        rival = min(found, key=found.__getitem__)
        return Claim(
            f"In {_EXPERIMENTS[preset]}, Algorithm 2 has the smallest deviation",
            "smallest of the four",
            f"{ours:.2%}, against {found[rival][0]:.2%} for {rival}, at {sizes[-1]:,} requests",
            positive([Estimate(found[rival][0] - ours, np.hypot(found[rival][1], ci))]),
        )

    slopes = [_slope(table, preset) for preset in _EXPERIMENTS]
    return [
        *map(ratio_claim, _EXPERIMENTS),
        deviation_claim("opd-corrected", "Algorithm 2", 0.01, -1),
        deviation_claim("opd", "Algorithm 1", 0.1, 1),
        deviation_claim("opd-scaled", "Algorithm 2 without correction (8)", 0.1, 1),
        deviation_claim("opd-paced", "Algorithm 2 without correction (7)", 0.1, 1),
        *map(smallest_deviation_claim, _EXPERIMENTS),
        Claim(
            "The gap of Algorithm 2 grows like √n",
            "slope 0.5 on log axes",
            f"{slopes[0]:.2f} and {slopes[1]:.2f}",
            all(_ROOT_SLOPES[0] <= slope <= _ROOT_SLOPES[1] for slope in slopes),
        ),
    ]


def _line(table: pd.DataFrame, preset: str, agent: str) -> pd.DataFrame:
    return table.xs((preset, agent), level=("preset", "agent"))


def _slope(table: pd.DataFrame, preset: str) -> float:
    gaps = _line(table, preset, "opd-corrected")["gap"]
    gaps = gaps[gaps > 0]
    return float(np.polyfit(np.log(gaps.index), np.log(gaps), 1)[0]) if len(gaps) > 1 else np.nan


def _draw(table: pd.DataFrame, figure: Figure) -> None:
    figure.set_size_inches(9, 6.5)
    grid = figure.subplots(2, 2, sharex=True)
    for (preset, title), (gaps, deviations) in zip(_EXPERIMENTS.items(), grid.T, strict=True):
        for agent, colour, marker in zip(_AGENTS, PALETTE, "os^D", strict=False):
            line = _line(table, preset, agent)
            for axes, column in ((gaps, "gap"), (deviations, "chance_penalty")):
                style = {"color": colour, "marker": marker, "markersize": 4, "label": agent}
                axes.errorbar(line.index, line[column], line[f"{column}_ci"], **style)
        gaps.axhline(0, color=GREY, linewidth=0.8)
        gaps.set(title=title, ylabel="bound − reward", xscale="log")
        deviations.set(xlabel="requests", ylabel="probability deviation")
        deviations.set_xticks(line.index, [f"{n:,}" for n in line.index])
        deviations.minorticks_off()
    figure.legend(*grid[0, 0].get_legend_handles_labels(), loc="outside lower center", ncols=4)
