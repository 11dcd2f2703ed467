"""The outcome of a comparison, and of a benchmark of several."""

import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import pandas as pd

from chancegym.core.options import choice
from chancegym.core.tables.names import one_line
from chancegym.evaluation.statistics import mean_interval, ratio, ratio_interval

#: What a worker found for one agent, or for the bound, on one episode. Plain JSON values:
#: `agent` (None for the bound), `episode`, and either `error` or `values`; with these, for a bound
#: its `kind` and `note`, and for an agent's first episode a `trace`.
Record = dict[str, Any]

COLUMNS = ("reward", "bound", "gap", "ratio", "chance_penalty", "cost", "ms_per_step")
TRACE_COLUMNS = ("step", "reward", "chance_penalty")

# Below this, a penalty is a solver's rounding.
_NEGLIGIBLE_PENALTY = 1e-6


def is_reserved(name: str) -> bool:
    """Whether the tables have a column of this name, which no metric or counter may then take."""
    others = ("comparison", "agent", "episode", "seed", "steps", "breaks_constraints")
    return name in COLUMNS or name in others or name.endswith("_ci")


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """What `compare` returns. Print it for the ranking."""

    settings: Mapping[str, Any]
    versions: Mapping[str, str]
    _records: tuple[Record, ...]

    @cached_property
    def failed(self) -> dict[str, str]:
        """The agents that raised, with their first error. The tables leave them out."""
        errors: dict[str, str] = {}
        for record in self._ordered:
            if "error" in record and record["agent"] is not None:
                errors.setdefault(
                    record["agent"], f"episode {record['episode']}: {record['error']}"
                )
        return errors

    @cached_property
    def episodes(self) -> pd.DataFrame:
        """A row for each agent and episode."""
        bounds = {record["episode"]: record["values"]["bound"] for record in self._bounds}
        rows = [
            {
                "agent": record["agent"],
                "episode": record["episode"],
                "seed": self.settings["seed"] + record["episode"],
                "bound": bounds.get(record["episode"]),
                **record["values"],
            }
            for record in self._played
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
        """The agent that earns most and keeps the constraints; if none does, that earns most."""
        order = self.summary.sort_values(["breaks_constraints", "reward"], ascending=[True, False])
        return str(order.index[0]) if len(order) else None

    def paired(self, against: str | None = None) -> pd.DataFrame:
        """Return each agent's reward less that of `against`, or the best, on the same episodes."""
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
        rows = [[r["agent"], *point] for r in self._played for point in r.get("trace", [])]
        return pd.DataFrame(rows, columns=["agent", *TRACE_COLUMNS])

    @property
    def bound_kind(self) -> str | None:
        """The bound's kind: "hindsight", "expectation", "best-found", or None without one."""
        kinds = {record["kind"] for record in self._bounds}
        return "best-found" if "best-found" in kinds else min(kinds, default=None)

    @property
    def bound_notes(self) -> list[str]:
        """How the bounds were found."""
        return list(dict.fromkeys(record["note"] for record in self._bounds if record["note"]))

    @property
    def notes(self) -> list[str]:
        """What a reader of the tables should know: agents left out, failures, missing episodes."""
        notes = list(self.settings["notes"])
        notes += [f"{agent} failed in {error}" for agent, error in self.failed.items()]
        count = self.settings["episodes"]
        errors = [r["error"] for r in self._ordered if r["agent"] is None and "error" in r]
        notes += [
            f"The bound failed in {len(errors):,} of {count:,} episodes: {e}" for e in errors[:1]
        ]
        unknown = sum(record["values"]["bound"] is None for record in self._bounds) + len(errors)
        if 0 < unknown < count:
            notes.append(
                f"{unknown:,} of {count:,} episodes have no bound; "
                "the bound, gap and ratio are over the others."
            )
        due = count * (len(self.settings["agents"]) - len(self.failed) + self.settings["bound"])
        if (done := len(self._played) + len(self._bounds) + len(errors)) < due:
            notes.append(f"Unfinished: {done:,} of {due:,} episodes and bounds are done.")
        return notes

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Store the result, its tables and its report in a new or empty folder."""
        from chancegym.evaluation.store.folder import save_result

        save_result(self, folder)

    def __repr__(self) -> str:
        from chancegym.evaluation.report.display import as_text

        return as_text(self)

    @cached_property
    def _ordered(self) -> list[Record]:
        """The records in a fixed order. Of two for one episode, the later is from a retry."""
        place = {agent: i for i, agent in enumerate([None, *self.settings["agents"]])}
        latest = {(place[r["agent"]], r["episode"]): r for r in self._records}
        return [latest[key] for key in sorted(latest)]

    @cached_property
    def _bounds(self) -> list[Record]:
        return [r for r in self._ordered if r["agent"] is None and "error" not in r]

    @cached_property
    def _played(self) -> list[Record]:
        left_out = {None, *self.failed}
        return [r for r in self._ordered if r["agent"] not in left_out]


def _keys(rows: list[dict[str, Any]]) -> Iterator[str]:
    return (key for row in rows for key in row)


class Benchmark(Mapping[str, Result]):
    """The results of several comparisons, by name. `notes` says which were left out, and why."""

    def __init__(self, results: Mapping[str, Result], notes: Sequence[str] = ()) -> None:
        self._results = dict(results)
        self.notes = list(notes)

    def __getitem__(self, name: str) -> Result:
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
