"""Whether agents kept their chance constraints: by the model, and in fact."""

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd

from chancegym.evaluation.records import AgentRecord
from chancegym.evaluation.statistics import share_interval

# An environment may report a penalty and no violation. Below this, that is a solver's rounding.
_NEGLIGIBLE_PENALTY = 1e-6
# When all agents break the constraints, those within this factor of the least do so least.
_NEAR_THE_LEAST = 1.1


def breaks_constraints(record: AgentRecord) -> bool:
    """Return whether an episode broke a chance constraint, by the environment's own model."""
    return record.violated or (record.values["chance_penalty"] or 0.0) > _NEGLIGIBLE_PENALTY


def overruns_by_agent(records: Sequence[AgentRecord]) -> pd.DataFrame:
    """Return each agent's share of real overruns, its interval, and how that meets the promise."""
    rows = {}
    for agent in dict.fromkeys(record.subject for record in records):
        own = [record.overruns for record in records if record.subject == agent and record.overruns]
        failed, counted, promised = np.array(own, float).reshape(-1, 3).T
        share, low, high = share_interval(failed, counted)
        promise = promised.sum() / counted.sum() if counted.any() else math.nan
        rows[agent] = {
            "overrun": share,
            "overrun_ci": max(share - low, high - share),
            "overrun_low": low,
            "overrun_high": high,
            "overrun_promised": promise,
            "overruns_promise": bool(low > promise),
        }
    return pd.DataFrame.from_dict(rows, orient="index")


def eligible(summary: pd.DataFrame) -> list[str]:
    """Return the agents that keep the constraints; if none does, those that break them least.

    The measure of that is the chance penalty, plus any significant share of real overruns beyond
    the promise. A reference is never among them.
    """
    summary = summary[~_is_reference(summary)]
    if not summary["breaks_constraints"].all():
        return list(summary.index[~summary["breaks_constraints"]])
    breach = summary["chance_penalty"]
    if "overruns_promise" in summary:
        beyond = summary["overrun"] - summary["overrun_promised"]
        breach = breach + beyond.where(summary["overruns_promise"], 0.0)
    return list(summary.index[breach <= _NEAR_THE_LEAST * breach.min()])


def ranking(summary: pd.DataFrame) -> list[str]:
    """Return the agents from best to worst: the eligible ones by reward, then the others.

    References come last.
    """
    by_reward = summary["reward"].sort_values(ascending=False, kind="stable").index
    first, last = set(eligible(summary)), _is_reference(summary)
    return sorted(by_reward, key=lambda agent: (last[agent], agent not in first))


def _is_reference(summary: pd.DataFrame) -> "pd.Series[bool]":
    return summary.get("is_reference", pd.Series(False, summary.index))
