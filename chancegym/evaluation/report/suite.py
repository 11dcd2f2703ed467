"""Which agents can be set side by side across comparisons, and how they score there."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from chancegym.core.arrays import Floats
from chancegym.evaluation.constraints import eligible
from chancegym.evaluation.report.aggregates import Aggregate, Stratum, aggregate
from chancegym.evaluation.report.display import IN_SAMPLE, MARK, plain
from chancegym.evaluation.report.tables import TextTable
from chancegym.evaluation.scores import Scores
from chancegym.evaluation.statistics import ratio
from chancegym.evaluation.suite_scores import Benchmark

BEST_OF_EACH = "(best of each)"
METHOD = (
    "An episode's score is its ratio to the bound, and 0 if it loses money under a positive bound. "
    "Bounds differ in how tight they are, so a score ranks agents, not environments.",
    "Agents are only ranked over the same comparisons: a group holds those that finished every "
    "comparison in it. Each comparison weighs the same, however many episodes it has.",
    "The interquartile mean is the mean of the middle half of the scores. A performance profile "
    "is the share of episodes that reach a score. Their 95% intervals come from a bootstrap "
    "stratified by comparison, in which comparisons with the same seeds are resampled together.",
)

_MOST_GROUPS = 6
_THRESHOLDS = 301


@dataclass(frozen=True)
class Entry:
    """An agent in a group.

    Attributes:
        breaks: In how many of the comparisons it breaks a constraint.
        ineligible: In how many it cannot be the best for that reason.
        in_sample: Whether it was fitted to the scored rows of any.
    """

    agent: str
    breaks: int
    ineligible: int
    in_sample: bool
    aggregate: Aggregate


@dataclass(frozen=True, eq=False)
class Group:
    """Some comparisons, and the agents that finished them all, from best to worst."""

    title: str
    entries: list[Entry]
    thresholds: Floats
    notes: list[str]

    def table(self) -> TextTable:
        rows = []
        for entry in self.entries:
            value, low, high = entry.aggregate.interquartile_mean
            mean = f"{value:.3f} {MARK}" if entry.breaks else f"{value:.3f}"
            interval = "" if np.isnan(low) else f"{low:.3f} to {high:.3f}"
            name = plain(entry.agent) + (f" {IN_SAMPLE}" if entry.in_sample else "")
            rows.append([name, mean, interval, str(entry.breaks)])
        columns = ["agent", "interquartile mean", "95% interval", "comparisons with a breach"]
        return TextTable(self.title, pd.DataFrame(rows, columns=columns), self.notes)


def across(results: Benchmark[Scores]) -> tuple[list[Group], list[str]]:
    """Return the groups, widest first, and notes on what they leave out."""
    if len(results) < 2:
        return [], []
    strata, notes = {}, []
    for name, result in results.items():
        strata[name], why = _strata(result)
        notes += [plain(f"{name}: {why}.")] if why else []
    scored = tuple(name for name in results if strata[name])
    agents = dict.fromkeys(agent for name in scored for agent in strata[name])
    played = [tuple(name for name in scored if agent in strata[name]) for agent in agents]
    sets = [names for names in dict.fromkeys([scored, *played]) if len(names) > 1]
    sets.sort(key=len, reverse=True)
    if not sets:
        notes.append("Fewer than two comparisons have scores, so nothing is pooled.")
    if len(sets) > _MOST_GROUPS:
        notes.append(f"Of {len(sets)} groups, the {_MOST_GROUPS} widest are shown.")
    return [_group(results, names, strata) for names in sets[:_MOST_GROUPS]], notes


def _strata(result: Scores) -> tuple[dict[str, Stratum], str]:
    """Return each agent's scores, and what was left out. An episode counts for all or for none."""
    episodes = result.episodes
    if episodes.empty:
        return {}, "left out, since no agent has played it"
    reward, bound = episodes["reward"], episodes["bound"]
    score = np.where((bound > 0) & (reward < 0), 0, ratio(reward, bound))
    scores = episodes.assign(score=score if result.has_ratio else np.nan)
    table = scores.pivot(index="seed", columns="agent", values="score")
    kept = table.dropna()
    if kept.empty:
        cause = "it has no bound" if bound.isna().all() else "a ratio to its bound means nothing"
        return {}, f"left out, since {cause}"
    dropped = f"{len(table) - len(kept):,} of {len(table):,} episodes are left out"
    seeds = kept.index.to_numpy(np.int64)
    entries = result.summary.index.drop(list(result.comparison.references or ()), errors="ignore")
    return (
        {agent: Stratum(seeds, kept[agent].to_numpy()) for agent in entries},
        f"{dropped}, since some agent has no ratio in them" if len(kept) < len(table) else "",
    )


def _group(
    results: Benchmark[Scores], names: Sequence[str], strata: Mapping[str, Mapping[str, Stratum]]
) -> Group:
    common = [agent for agent in strata[names[0]] if all(agent in strata[n] for n in names)]
    # Who plays each comparison for each row of the table.
    lineups = [(agent, dict.fromkeys(names, agent)) for agent in common]
    best = {name: str(results[name].best) for name in names}
    notes = [f"Comparisons: {'; '.join(names)}."]
    if len(set(best.values())) > 1:
        lineups.append((BEST_OF_EACH, best))
        notes.append(
            f"{BEST_OF_EACH} is no agent. It takes, after the fact, each comparison's best, among "
            f"those that keep the constraints or break them least: {'; '.join(best.values())}."
        )
    chosen = [[strata[name][agent] for name, agent in lineup.items()] for _, lineup in lineups]
    pooled = np.concatenate([stratum.scores for row in chosen for stratum in row])
    low, high = min(pooled.min(), 0.95), max(np.quantile(pooled, 0.995), 1.0)
    thresholds = np.linspace(low - 0.02 * (high - low), high + 0.02 * (high - low), _THRESHOLDS)
    entries = [
        Entry(
            label,
            sum(bool(results[n].summary.at[a, "breaks_constraints"]) for n, a in lineup.items()),
            sum(agent not in eligible(results[name].summary) for name, agent in lineup.items()),
            any(a in (results[n].comparison.in_sample or ()) for n, a in lineup.items()),
            aggregate(row, thresholds),
        )
        for (label, lineup), row in zip(lineups, chosen, strict=True)
    ]
    entries.sort(key=lambda entry: (entry.ineligible, -entry.aggregate.interquartile_mean[0]))
    if any(entry.breaks for entry in entries):
        notes.append(
            f"{MARK} Earned while breaking a chance constraint in some comparison. "
            "Agents are listed by how often that rules them out, and then by score."
        )
    if len(names) == len(results):
        title = f"All {len(names)} comparisons"
    else:
        title = f"{len(names)} of {len(results)} comparisons"
    return Group(title, entries, thresholds, [plain(note) for note in notes])
