"""Figures 5 to 7 of Bent and Van Hentenryck, "Online stochastic and robust optimization" (2004)."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import gymnasium as gym
import numpy as np
import pandas as pd

from chancegym.core.extras import require
from chancegym.core.options import check_unused
from chancegym.evaluation.compare import compare
from chancegym.evaluation.statistics import Estimate, mean_interval
from chancegym.reproductions.reproduction import Claim, Reproduction, Settings, positive
from chancegym.reproductions.routing_plots import draw_robustness, draw_sweep

_ENV = "DynamicRouting-v0"
_AGENTS = {
    "NN": "greedy",
    "LO": "local-optimal",
    "C": "consensus",
    "C-LC": "consensus:least_commitment=true,patience=1",
    "C(NN)": "consensus:solver=nearest",
}
_QUICK_LEVELS = (0.0, 0.2, 0.5, 0.8, 1.0)
_FULL_LEVELS = tuple(tenths / 10 for tenths in range(11))
# By dynamism, the calls that a mistaken sampler expects, for the paper's 160 customers.
_BELIEFS = {0.2: (8, 20, 50, 100), 0.5: (20, 50, 110, 160)}


def reproduce(settings: Settings) -> Reproduction:
    """Vary the dynamism and the calls that the sampler expects, on `small` or else `courier`."""
    check_unused({"data": settings.data}, ["data"], "this experiment generates its customers")
    require("pyvrp", "routing")
    preset, levels = ("courier", _FULL_LEVELS) if settings.full else ("small", _QUICK_LEVELS)
    episodes = settings.count(quick=6, full=15)
    sweep, misled = [], []
    for index, dynamism in enumerate(levels):
        # Each level has days of its own, so that pooled differences are independent.
        play = partial(_play, settings, episodes, settings.seed + index * episodes)
        options = {"preset": preset, "dynamism": dynamism}
        sweep.append(days := play(options, _AGENTS, bound=True))
        if dynamism in _BELIEFS:
            misled.append(days[days["agent"] == "C-LC"].assign(expects=round(160 * dynamism)))
            shrink = gym.make(_ENV, preset=preset).get_wrapper_attr("problem").n_customers / 160
            for calls in _BELIEFS[dynamism]:
                agent = {"C-LC": f"{_AGENTS['C-LC']},sampler={calls * shrink}"}
                misled.append(play(options, agent, bound=False).assign(expects=calls))
    by_dynamism, by_belief = pd.concat(sweep), pd.concat(misled)
    agent_means = _means(by_dynamism, ["dynamism", "agent"])
    belief_means = _means(by_belief, ["dynamism", "expects"])
    return Reproduction(
        f"Bent and Van Hentenryck (2004), vehicle routing: {preset}, {episodes} days a point",
        [
            *service_claims(by_dynamism),
            *distance_claims(by_dynamism),
            *robustness_claims(by_belief),
        ],
        tables={"routing-dynamism": agent_means, "routing-robustness": belief_means},
        figures={
            "routing-figure-5": partial(draw_sweep, agent_means, ("served", "missed")),
            "routing-figure-6": partial(draw_sweep, agent_means, ("distance",)),
            "routing-figure-7": partial(draw_robustness, belief_means),
        },
        notes=[
            ", ".join(f"{label} is {agent}" for label, agent in _AGENTS.items()) + ".",
            "Differences are paired by day, with 95% intervals. A sampler's expected calls are "
            "stated for 160 customers, and scaled to the preset.",
        ],
    )


def _play(
    settings: Settings,
    episodes: int,
    seed: int,
    options: Mapping[str, Any],
    agents: Mapping[str, str],
    bound: bool,
) -> pd.DataFrame:
    """Return a row for each agent and day; the bound's routes count as the agent "offline"."""
    days = compare(
        _ENV,
        agents,
        episodes=episodes,
        seed=seed,
        env_kwargs=options,
        bound=bound,
        jobs=settings.jobs,
    ).episodes
    if bound:
        # The reward is -(penalty × missed + distance), and the penalty exceeds any distance.
        penalty = gym.make(_ENV, **options).get_wrapper_attr("problem").penalty
        first = days.drop_duplicates("seed")
        missed, distance = np.divmod(-first["bound"], penalty)
        served = first["served"] + first["missed"] - missed
        offline = first.assign(agent="offline", served=served, missed=missed, distance=distance)
        days = pd.concat([days, offline])
    days = days[["agent", "seed", "served", "missed", "distance"]]
    return days.assign(dynamism=options["dynamism"])


def _means(days: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    rows = []
    for values, group in days.groupby(keys):
        row = dict(zip(keys, values, strict=True))
        for column in ("served", "missed", "distance"):
            row[column], row[f"{column}_ci"] = mean_interval(group[column])
        rows.append(row)
    return pd.DataFrame(rows)


def _by_day(days: pd.DataFrame, column: str, across: str = "agent") -> pd.DataFrame:
    return days.pivot(index=["dynamism", "seed"], columns=across, values=column)


def _shown(estimate: Estimate, unit: str = "") -> str:
    digits = 1 if unit else 2
    return f"{estimate.value:+.{digits}f} ± {estimate.ci:.{digits}f}{unit}"


def _within(estimate: Estimate, margin: float) -> bool | None:
    value, ci = estimate
    return positive([Estimate(margin - value, ci), Estimate(margin + value, ci)])


def service_claims(days: pd.DataFrame) -> list[Claim]:
    """Judge what the paper says of figure 5. "As many" means within one customer a day."""
    missed = _by_day(days[days["dynamism"] > 0], "missed")
    very_dynamic = missed.loc[0.8:]
    oblivious = mean_interval(missed["LO"] - missed["C"])
    consensus = mean_interval(missed["C"] - missed["NN"])
    weak_solver = mean_interval(missed["NN"] - missed["C(NN)"])
    waiting = mean_interval(very_dynamic["C-LC"] - very_dynamic["C"])
    return [
        Claim(
            "Local optimization misses more customers than consensus",
            "clearly more",
            f"LO − C: {_shown(oblivious)} missed a day",
            positive([oblivious]),
        ),
        Claim(
            "Consensus serves as many customers as nearest neighbour",
            "about as many",
            f"C − NN: {_shown(consensus)} missed a day",
            _within(consensus, 1),
        ),
        Claim(
            "Consensus over nearest-neighbour plans serves more than nearest neighbour",
            "in general",
            f"NN − C(NN): {_shown(weak_solver)} missed a day",
            positive([weak_solver]),
        ),
        Claim(
            "Least commitment misses more than plain consensus at very high dynamism",
            "it waits too long",
            f"C-LC − C from 0.8 up: {_shown(waiting)} missed a day",
            positive([waiting]),
        ),
    ]


def distance_claims(days: pd.DataFrame) -> list[Claim]:
    """Judge what the paper says of figure 6. "Hardly grows" means by less than 10%."""
    distance = _by_day(days, "distance")
    dynamic = distance.drop(index=0.0)
    savings = {
        agent: mean_interval(100 * (1 - dynamic[agent] / dynamic["NN"]))
        for agent in ("C-LC", "C", "C(NN)")
    }
    solver = mean_interval(100 * (1 - dynamic["C"] / dynamic["C(NN)"]))
    static, high = (mean_interval(part["C-LC"]) for part in (distance.loc[:0], distance.loc[0.8:]))
    growth = Estimate(
        100 * (high.value / static.value - 1), 100 * np.hypot(high.ci, static.ci) / static.value
    )
    return [
        Claim(
            "The sampling agents drive less than nearest neighbour",
            "much less",
            "saved: " + ", ".join(f"{agent} {_shown(s, '%')}" for agent, s in savings.items()),
            positive(savings.values()),
        ),
        Claim(
            "With least commitment, distance hardly grows with dynamism",
            "nearly flat",
            f"{static.value:.0f} km at 0, {high.value:.0f} km from 0.8 up: {_shown(growth, '%')}",
            _within(growth, 10),
        ),
        Claim(
            "A strong solver of scenarios drives less than a weak one",
            "C below C(NN)",
            f"saved: {_shown(solver, '%')}, with as many scenarios for each",
            positive([solver]),
        ),
    ]


def robustness_claims(days: pd.DataFrame) -> list[Claim]:
    """Judge what the paper says of figure 7."""
    missed, distance = (_by_day(days, column, "expects") for column in ("missed", "distance"))

    def low_minus_high(table: pd.DataFrame) -> Estimate:
        differences = [
            table.loc[level, list(calls[:2])].mean(axis=1)
            - table.loc[level, list(calls[2:])].mean(axis=1)
            for level, calls in _BELIEFS.items()
        ]
        return mean_interval(pd.concat(differences))

    more_missed, further = low_minus_high(missed), low_minus_high(distance)
    flat = mean_interval(missed.loc[0.2, 20] - missed.loc[0.2, 100])
    best = mean_interval(distance.loc[0.2, 32] - distance.loc[0.2, 50])
    by_service = positive([more_missed])
    return [
        Claim(
            "Expecting too many calls is better than expecting too few",
            "at dynamism 0.2 and 0.5",
            f"too few − too many: {_shown(more_missed)} missed, {_shown(further, ' km')}",
            positive([further]) if by_service is None else by_service,
        ),
        Claim(
            "At dynamism 0.2, expecting 20 or 100 calls serves as many customers",
            "about as many",
            f"20 − 100: {_shown(flat)} missed a day",
            _within(flat, 1),
        ),
        Claim(
            "At dynamism 0.2, expecting 50 calls drives less than expecting the true 32",
            "least at 50",
            f"32 − 50: {_shown(best, ' km')}",
            positive([best]),
        ),
    ]
