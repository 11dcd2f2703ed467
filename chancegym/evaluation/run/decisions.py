"""A table of every decision of a comparison, under the user's own labels."""

from collections.abc import Iterable

import pandas as pd

from chancegym.evaluation.records import AgentRecord
from chancegym.evaluation.scores import Scores


def decision_table(result: Scores, labels: Iterable[str] | None) -> pd.DataFrame:
    """Return a row for each agent, episode and step. `labels` are those of a log's episodes."""
    names = None if labels is None else list(labels)

    def episode_of(record: AgentRecord) -> str | int:
        seed = result.comparison.seed + record.episode
        return record.episode if names is None else names[seed % len(names)]

    rows = [
        {"agent": record.subject, "episode": episode_of(record), "step": step, **decision}
        for record in result.rollouts
        for step, decision in enumerate(record.decisions)
    ]
    if in_sample := result.comparison.in_sample:
        rows = [{**row, "in_sample": row["agent"] in in_sample} for row in rows]
    # As objects, so that a column of whole numbers with gaps is not written as 1.0.
    return pd.DataFrame(rows, columns=None if rows else ["agent", "episode", "step"], dtype=object)
