"""Figure 2 of Bent and Van Hentenryck (2004): lost weight against the budget of offline solves."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import product
from typing import Any

import gymnasium as gym
import pandas as pd
from matplotlib.figure import Figure

from chancegym.baselines.packets.sampling_model import PacketModel
from chancegym.baselines.sampling import LocalOptimal, Solution
from chancegym.envs.drawing import GREY, PALETTE
from chancegym.envs.packets.arrivals import Counts
from chancegym.evaluation.compare import compare
from chancegym.evaluation.statistics import mean_interval
from chancegym.reproductions.reproduction import Claim, Reproduction, Settings

_ID = "PacketScheduling-v0"
_PRESETS = ("default", "heavy")
_OBLIVIOUS = ("greedy", "local-optimal")
_EVALUATING = ("expectation", "hedging")
_SAMPLING = (*_EVALUATING, "consensus", "regret")
_URGENT = "local-optimal, urgent first"
_BUDGETS = (1, 2, 5, 10, 20, 50)
_FULL_BUDGETS = (1, 2, 5, 10, 15, 20, 50, 100, 200)
_SMALL_BUDGET = 15  # The paper's own example of a small budget.

# By preset: the weight lost per step, with a row per episode and a column per agent.
Losses = Mapping[str, pd.DataFrame]


class _UrgentFirst(PacketModel):
    """A model that breaks ties between optimal schedules by the earliest deadline."""

    def solve(self, scenario: Counts) -> Solution:
        solution = super().solve(scenario)
        _, ranks = self._queue.T.nonzero()
        first = next((rank for rank in ranks if solution.plan[rank] == 0), 0)
        return replace(solution, action=self._order.item(first))


def reproduce(settings: Settings) -> Reproduction:
    """Run every agent at each budget, on both presets."""
    budgets = _FULL_BUDGETS if settings.full else _BUDGETS
    episodes = settings.count(quick=10, full=100)
    losses = {preset: measure(preset, budgets, episodes, settings) for preset in _PRESETS}
    return Reproduction(
        "Bent and Van Hentenryck, Online Stochastic and Robust Optimization (2004), section 6",
        claims(losses, budgets),
        {"packets": pd.concat({p: _summary(losses[p]) for p in losses}, axis=1).pipe(_flatten)},
        {"packets": partial(draw, losses, budgets)},
        [
            f"{episodes} episodes of 2,000 steps a point, with a horizon of 50. Figures are for "
            "the presets default and heavy, in that order; the paper gives no parameters.",
            "A lead counts if its paired 95% interval excludes 0. The plot's bars are the paired "
            "intervals of the loss above hindsight.",
        ],
    )


def measure(
    preset: str, budgets: Sequence[int], episodes: int, settings: Settings, **options: Any
) -> pd.DataFrame:
    """Return the weight that each agent, and hindsight, loses per step in each episode."""
    options = {"preset": preset, **options}
    agents: dict[str, Any] = {
        name: name for name in (*_OBLIVIOUS, *_with_budgets(_SAMPLING, budgets))
    }
    agents[_URGENT] = LocalOptimal(_UrgentFirst(gym.make(_ID, **options)))
    rows = compare(
        _ID, agents, episodes=episodes, seed=settings.seed, env_kwargs=options, jobs=settings.jobs
    ).episodes
    losses = rows.pivot(index="episode", columns="agent", values="lost_per_step")[list(agents)]
    # Every packet is served or lost, so reward + cost is the total weight that arrived.
    greedy = rows[rows["agent"] == "greedy"].set_index("episode")
    losses["hindsight"] = (greedy["reward"] + greedy["cost"] - greedy["bound"]) / greedy["steps"]
    return losses


def _with_budgets(names: Iterable[str], budgets: Iterable[int]) -> list[str]:
    return [f"{name}:budget={budget}" for name, budget in product(names, budgets)]


def _summary(losses: pd.DataFrame) -> pd.DataFrame:
    lost = losses.mean()
    closed = (lost["greedy"] - lost) / (lost["greedy"] - lost["hindsight"])
    return pd.DataFrame({"lost": lost, "gap_closed": closed})


def _flatten(table: pd.DataFrame) -> pd.DataFrame:
    return table.set_axis(["_".join(column) for column in table.columns], axis=1)


def _leads(losses: Losses, pairs: Iterable[tuple[str, str]]) -> tuple[str, bool | None]:
    """Judge that the first of each pair loses less. Agents that play alike are not compared."""
    leads = [
        mean_interval(table[second] - table[first])
        for (first, second), table in product(pairs, losses.values())
        if not table[first].equals(table[second])
    ]
    ahead = sum(lead.value > lead.ci for lead in leads)
    behind = sum(-lead.value > lead.ci for lead in leads)
    verdict = False if behind else True if leads and ahead == len(leads) else None
    return f"ahead in {ahead} of {len(leads)} comparisons, behind in {behind}", verdict


def claims(losses: Losses, budgets: Sequence[int]) -> list[Claim]:
    """Judge the statements of section 6."""
    most, few = [max(budgets)], [budget for budget in budgets if budget <= _SMALL_BUDGET]

    def claim(statement: str, paper: str, figures: str, pairs: Iterable[tuple[str, str]]) -> Claim:
        count, holds = _leads(losses, pairs)
        return Claim(statement, paper, f"{figures}; {count}", holds)

    def closes(names: Iterable[str], budget: int) -> str:
        shares = [_summary(table)["gap_closed"] for table in losses.values()]
        parts = [
            f"{name} "
            + " and ".join(f"{share[_with_budgets([name], [budget])[0]]:.0%}" for share in shares)
            for name in names
        ]
        return f"gap closed at budget {budget}: {', '.join(parts)}"

    def excess(agent: str, over: str) -> str:
        excesses = (mean_interval(table[agent] - table[over]) for table in losses.values())
        return " and ".join(f"{value:+.1f} ± {ci:.1f}" for value, ci in excesses)

    def against(agent: str, rivals: Sequence[str], at: Iterable[int]) -> list[tuple[str, str]]:
        return [
            pair
            for b in at
            for pair in product(_with_budgets([agent], [b]), _with_budgets(rivals, [b]))
        ]

    [(hedging, expectation)] = against("hedging", ["expectation"], most)
    return [
        claim(
            "Expectation and hedging beat the oblivious agents",
            "they bridge much of the gap to hindsight",
            closes(_EVALUATING, most[0]),
            product(_with_budgets(_EVALUATING, most), _OBLIVIOUS),
        ),
        claim(
            "Greedy beats local-optimal",
            "over-optimizing hurts",
            f"local-optimal loses {excess('local-optimal', 'greedy')} a step more, or "
            f"{excess(_URGENT, 'greedy')} if ties go to the most urgent packet, not the heaviest",
            [("greedy", "local-optimal")],
        ),
        claim(
            "Hedging beats expectation",
            "slightly, and probably not significantly",
            f"at budget {most[0]} it loses {excess(hedging, expectation)} a step more",
            [(hedging, expectation)],
        ),
        claim(
            "Consensus beats expectation and hedging on a small budget",
            f"up to about {_SMALL_BUDGET} solves",
            closes(["consensus", *_EVALUATING], few[-1]),
            against("consensus", _EVALUATING, few),
        ),
        claim(
            "Expectation and hedging beat consensus on a large budget",
            f"beyond about {_SMALL_BUDGET} solves",
            closes(["consensus", *_EVALUATING], most[0]),
            [(rival, agent) for agent, rival in against("consensus", _EVALUATING, most)],
        ),
        claim(
            "Consensus beats the oblivious agents",
            "significantly",
            closes(["consensus"], most[0]),
            product(_with_budgets(["consensus"], budgets), _OBLIVIOUS),
        ),
        claim(
            "Regret beats every other agent",
            "at every budget",
            closes(["regret"], few[-1]),
            [
                *against("regret", _SAMPLING[:-1], budgets),
                *product(_with_budgets(["regret"], budgets), _OBLIVIOUS),
            ],
        ),
    ]


def draw(losses: Losses, budgets: Sequence[int], figure: Figure) -> None:
    """Draw loss against budget, with a panel for each preset."""
    figure.set_size_inches(9, 4.8)
    panels = figure.subplots(1, len(losses), squeeze=False)[0]
    for axes, (preset, table) in zip(panels, losses.items(), strict=True):
        for name, colour, marker in zip(_SAMPLING, PALETTE, "os^D", strict=False):
            columns = _with_budgets([name], budgets)
            bars = [mean_interval(table[column] - table["hindsight"]).ci for column in columns]
            style = {"color": colour, "marker": marker, "markersize": 4, "label": name}
            axes.errorbar(budgets, table[columns].mean(), bars, **style)
        levels = (("greedy", GREY, "--"), ("local-optimal", GREY, ":"), ("hindsight", "black", "-"))
        for name, colour, dashes in levels:
            axes.axhline(table[name].mean(), color=colour, linestyle=dashes, label=name)
        axes.set(title=preset, xscale="log", xlabel="budget: offline solves a step")
        axes.set_xticks(budgets, map(str, budgets))
        axes.minorticks_off()
    panels[0].set_ylabel("weight lost per step")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=7)
