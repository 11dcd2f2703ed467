"""The tables that a comparison's records give, and those of a benchmark of several."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeVar

import pandas as pd

from chancegym.core.options import choice
from chancegym.core.tables.names import one_line
from chancegym.evaluation.records import (
    AgentRecord,
    BoundRecord,
    ComparisonSettings,
    ErrorRecord,
    Record,
    TracePoint,
)
from chancegym.evaluation.statistics import mean_interval, ratio, ratio_interval

COLUMNS = ("reward", "bound", "gap", "ratio", "chance_penalty", "cost", "ms_per_step")

# Below this, a penalty is a solver's rounding.
_NEGLIGIBLE_PENALTY = 1e-6


def is_reserved(name: str) -> bool:
    """Return whether a name is that of a built-in column, which no metric or counter may take."""
    others = ("comparison", "agent", "episode", "seed", "steps", "breaks_constraints")
    return name in COLUMNS or name in others or name.endswith("_ci")


@dataclass(frozen=True, eq=False, repr=False)
class Scores:
    """A comparison's tables and notes. `Result` adds printing and saving.

    Attributes:
        versions: The versions of Python and of the libraries that results depend on.
    """

    comparison: ComparisonSettings
    versions: Mapping[str, str]
    _records: tuple[Record, ...]

    @property
    def settings(self) -> dict[str, Any]:
        """The comparison's arguments, as JSON can hold them."""
        return self.comparison.as_json()

    @cached_property
    def failed(self) -> dict[str, str]:
        """The agents that raised, with their first error. The tables leave them out."""
        errors: dict[str, str] = {}
        for record in self._errors:
            if record.stops_agent:
                errors.setdefault(str(record.subject), f"episode {record.episode}: {record.error}")
        return errors

    @cached_property
    def episodes(self) -> pd.DataFrame:
        """A row for each agent and episode."""
        bounds = {record.episode: record.value for record in self._bounds}
        rows = [
            {
                "agent": record.subject,
                "episode": record.episode,
                "seed": self.comparison.seed + record.episode,
                "bound": bounds.get(record.episode),
                **record.values,
            }
            for record in self._rollouts
        ]
        first = ["agent", "episode", "seed", *COLUMNS, "steps"]
        table = pd.DataFrame(rows, columns=list(dict.fromkeys([*first, *_keys(rows)])))
        counts = dict.fromkeys(("episode", "seed", "steps"), "int64")
        table = table.astype({**dict.fromkeys(table.columns.drop("agent"), "float64"), **counts})
        table["gap"] = table["bound"] - table["reward"]
        table["ratio"] = ratio(table["reward"], table["bound"])
        table["breaks_constraints"] = table["chance_penalty"] > _NEGLIGIBLE_PENALTY
        return table

    @property
    def extra_columns(self) -> list[str]:
        """The family's own metrics and the agents' counters."""
        return list(self.episodes.columns[4 + len(COLUMNS) : -1])

    @cached_property
    def summary(self) -> pd.DataFrame:
        """Each agent's means. A column `x_ci` is half the width of the 95% interval of `x`."""
        names, rows = [*COLUMNS, *self.extra_columns], {}
        for agent, played in self.episodes.groupby("agent", sort=False):
            estimates = {name: mean_interval(played[name]) for name in names}
            estimates["ratio"] = ratio_interval(played["reward"], played["bound"])
            rows[agent] = [number for estimate in estimates.values() for number in estimate]
        columns = [name + suffix for name in names for suffix in ("", "_ci")]
        table = pd.DataFrame.from_dict(rows, orient="index", columns=columns, dtype=float)
        table["breaks_constraints"] = table["chance_penalty"] > _NEGLIGIBLE_PENALTY
        return table.rename_axis("agent")

    @property
    def best(self) -> str | None:
        """The agent that earns most among those that keep the constraints, or else among all."""
        order = self.summary.sort_values(["breaks_constraints", "reward"], ascending=[True, False])
        return str(order.index[0]) if len(order) else None

    def paired(self, against: str | None = None) -> pd.DataFrame:
        """Return each agent's reward less another's, on the same episodes.

        Args:
            against: The other agent's label; by default, the best agent.

        Returns:
            A row for each agent: `difference`, `difference_ci`, whether the difference is
            `significant`, and `breaks_constraints`.

        Raises:
            ValueError: If `against` is not among the agents that finished.
        """
        rewards = self.episodes.pivot(index="episode", columns="agent", values="reward")
        agents = list(self.summary.index)
        against = self.best if against is None else choice("against", against, agents)
        table = pd.DataFrame(
            [mean_interval(rewards[agent] - rewards[against]) for agent in agents],
            index=self.summary.index,
            columns=["difference", "difference_ci"],
        )
        table["significant"] = table["difference"].abs() > table["difference_ci"]
        table["breaks_constraints"] = self.summary["breaks_constraints"]
        return table

    @cached_property
    def traces(self) -> pd.DataFrame:
        """Each agent's first episode: reward so far and chance penalty, at up to 200 steps."""
        rows = [[record.subject, *point] for record in self._rollouts for point in record.trace]
        return pd.DataFrame(rows, columns=["agent", *TracePoint._fields])

    @property
    def bound_kind(self) -> str | None:
        """The bound's kind: "hindsight", "expectation", "best-found", or None without one."""
        kinds = {record.kind for record in self._bounds}
        return "best-found" if "best-found" in kinds else min(kinds, default=None)

    @property
    def bound_notes(self) -> list[str]:
        """How the bounds were found."""
        return list(dict.fromkeys(record.note for record in self._bounds if record.note))

    @property
    def notes(self) -> list[str]:
        """What a reader of the tables should know: agents left out, failures, missing episodes."""
        comparison, count = self.comparison, self.comparison.episodes
        notes = list(comparison.notes)
        notes += [f"{agent} failed in {error}" for agent, error in self.failed.items()]
        errors = [record.error for record in self._errors if not record.stops_agent]
        notes += [
            f"The bound failed in {len(errors):,} of {count:,} episodes: {e}" for e in errors[:1]
        ]
        unknown = sum(record.value is None for record in self._bounds) + len(errors)
        if 0 < unknown < count:
            notes.append(
                f"{unknown:,} of {count:,} episodes have no bound; "
                "the bound, gap and ratio are over the others."
            )
        due = count * (len(comparison.subjects) - len(self.failed))
        if (done := len(self._rollouts) + len(self._bounds) + len(errors)) < due:
            notes.append(f"Unfinished: {done:,} of {due:,} episodes and bounds are done.")
        return notes

    @cached_property
    def _ordered(self) -> list[Record]:
        """The records in a fixed order. Of two for one episode, the later is from a retry."""
        place = {subject: i for i, subject in enumerate(self.comparison.subjects)}
        latest = {(place[record.subject], record.episode): record for record in self._records}
        return [latest[key] for key in sorted(latest)]

    @cached_property
    def _errors(self) -> list[ErrorRecord]:
        return [record for record in self._ordered if isinstance(record, ErrorRecord)]

    @cached_property
    def _bounds(self) -> list[BoundRecord]:
        return [record for record in self._ordered if isinstance(record, BoundRecord)]

    @cached_property
    def _rollouts(self) -> list[AgentRecord]:
        """The episodes of the agents that did not fail."""
        finished = (record for record in self._ordered if isinstance(record, AgentRecord))
        return [record for record in finished if record.subject not in self.failed]


def _keys(rows: list[dict[str, Any]]) -> Iterator[str]:
    return (key for row in rows for key in row)


S = TypeVar("S", bound=Scores, covariant=True)


class Benchmark(Mapping[str, S]):
    """The results of several comparisons, by name. `notes` says which were left out, and why."""

    def __init__(self, results: Mapping[str, S], notes: Sequence[str] = ()) -> None:
        self._results = dict(results)
        self.notes = list(notes)

    def __getitem__(self, name: str) -> S:
        return self._results[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._results)

    def __len__(self) -> int:
        return len(self._results)

    def __repr__(self) -> str:
        return "\n\n".join([*map(repr, self.values()), *(one_line(n, 2000) for n in self.notes)])

    @property
    def summary(self) -> pd.DataFrame:
        """Every summary, indexed by comparison and agent."""
        return pd.concat({name: r.summary for name, r in self.items()}, names=["comparison"])

    @property
    def episodes(self) -> pd.DataFrame:
        """Every episode, with its comparison in the first column."""
        tables = {name: result.episodes for name, result in self.items()}
        return pd.concat(tables, names=["comparison"]).reset_index(level=0).reset_index(drop=True)
