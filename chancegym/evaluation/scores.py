"""The tables that a comparison's records give, and those of a benchmark of several."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from chancegym.core.options import choice
from chancegym.evaluation import constraints, notes
from chancegym.evaluation.records import (
    COLUMNS,
    AgentRecord,
    BoundRecord,
    ComparisonSettings,
    ErrorRecord,
    Record,
    TracePoint,
    is_reserved,
)
from chancegym.evaluation.statistics import mean_interval, ratio, ratio_interval

_IDENTIFIERS = ("agent", "episode", "seed")
# In a run that did not store which agents are classical: what stands for one that is not.
_NOT_CLASSICAL = re.compile(r"<.*>|ppo\b.*|.*\.(zip|npz)\b.*", re.IGNORECASE)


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
        bounds = {record.episode: record.value for record in self._bounds} | self._better_solutions
        rows = [
            {
                "agent": record.subject,
                "episode": record.episode,
                "seed": self.comparison.seed + record.episode,
                "bound": bounds.get(record.episode),
                **record.values,
            }
            for record in self.rollouts
        ]
        first = [*_IDENTIFIERS, *COLUMNS, "steps"]
        table = pd.DataFrame(rows, columns=[*first, *self.extra_columns])
        counts = dict.fromkeys(("episode", "seed", "steps"), "int64")
        table = table.astype({**dict.fromkeys(table.columns.drop("agent"), "float64"), **counts})
        breaks = np.array([constraints.breaks_constraints(r) for r in self.rollouts], bool)
        whole = ~np.array([record.cut_short for record in self.rollouts], bool)
        table["gap"] = (table["bound"] - table["reward"]).where(whole)
        table["ratio"] = ratio(table["reward"], table["bound"]) if self.has_ratio else np.nan
        if self.has_overruns:
            counted = (record.overruns for record in self.rollouts)
            table["overrun"] = [own.share if own and own.counted else np.nan for own in counted]
        if self.comparison.in_sample:
            table["in_sample"] = table["agent"].isin(self.comparison.in_sample)
        return table.assign(breaks_constraints=breaks)

    @cached_property
    def extra_columns(self) -> list[str]:
        """The family's own metrics and the agents' counters."""
        names = dict.fromkeys(name for record in self.rollouts for name in record.values)
        return [name for name in names if not is_reserved(name)]

    @property
    def has_ratio(self) -> bool:
        """False if episodes were cut short, or a ratio to the bound would depend on the units."""
        cut_short = any(record.cut_short for record in self.rollouts)
        return not cut_short and all(record.has_ratio for record in self._bounds)

    @property
    def has_overruns(self) -> bool:
        """Whether there is an actual use, and no metric or counter is called `overrun`."""
        actual = any(record.overruns for record in self.rollouts)
        return actual and "overrun" not in self.extra_columns

    @cached_property
    def summary(self) -> pd.DataFrame:
        """Each agent's means. A column `x_ci` is half the width of the 95% interval of `x`."""
        names, rows = [*COLUMNS, *self.extra_columns], {}
        by_agent = self.episodes.groupby("agent", sort=False)
        for agent, played in by_agent:
            estimates = {name: mean_interval(played[name]) for name in names}
            if self.has_ratio:
                estimates["ratio"] = ratio_interval(played["reward"], played["bound"])
            rows[agent] = [number for estimate in estimates.values() for number in estimate]
        columns = [name + suffix for name in names for suffix in ("", "_ci")]
        table = pd.DataFrame.from_dict(rows, orient="index", columns=columns, dtype=float)
        breaks = by_agent["breaks_constraints"].any()
        if self.has_overruns:
            table = table.join(constraints.overruns_by_agent(self.rollouts))
            breaks = breaks | table["overruns_promise"]
        if self.comparison.in_sample:
            table["in_sample"] = table.index.isin(self.comparison.in_sample)
        if self.comparison.references:
            table["is_reference"] = table.index.isin(self.comparison.references)
        return table.assign(breaks_constraints=breaks.astype(bool)).rename_axis("agent")

    @property
    def best(self) -> str | None:
        """The agent that earns most among those that keep the constraints, or break them least.

        It is never a reference.
        """
        first = next(iter(constraints.ranking(self.summary)), None)
        return None if first in (self.comparison.references or ()) else first

    @property
    def classical(self) -> list[str]:
        """The family's own agents that are not learned."""
        if self.comparison.classical is not None:
            return list(self.comparison.classical)
        given = self.comparison.agents.items()
        return [label for label, text in given if not _NOT_CLASSICAL.fullmatch(str(text))]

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
        first = next(iter(constraints.ranking(self.summary)), None)
        against = first if against is None else choice("against", against, agents)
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
        rows = [[record.subject, *point] for record in self.rollouts for point in record.trace]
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
        return [*self.comparison.notes, *self._notes_on_records()]

    def _notes_on_records(self) -> Iterator[str]:
        comparison = self.comparison
        if fitted := ", ".join(comparison.in_sample or ()):
            yield f"In-sample: {fitted}. Fitted to the scored rows, they may do worse on new ones."
        for agent in comparison.references or ():
            yield f"{agent} is a reference, not an entry: it is told any hidden state."
        yield from notes.calibration(comparison)
        yield from (f"{agent} failed in {error}" for agent, error in self.failed.items())
        errors = [record for record in self._errors if not record.stops_agent]
        unsolved = [
            record for record in self._bounds if record.episode not in self._better_solutions
        ]
        yield from notes.missing_bounds(unsolved, errors, comparison.episodes)
        yield from self._notes_on_bounds()
        due = comparison.episodes * (len(comparison.subjects) - len(self.failed))
        if (done := len(self.rollouts) + len(self._bounds) + len(errors)) < due:
            yield f"Unfinished: {done:,} of {due:,} episodes and bounds are done."

    def _notes_on_bounds(self) -> Iterator[str]:
        if not (self._bounds and self.rollouts):
            return
        if any(record.cut_short for record in self.rollouts):
            yield "No ratio: max_episode_steps cut episodes short, and the bound is for whole ones."
        elif not self.has_ratio:
            yield "No ratio: it would depend on the problem's units. Read the gap instead."
        if count := len(self._better_solutions):
            yield f"In {count:,} episodes, the best solution found is an agent's own."
        if not self.comparison.calibrate:
            yield from notes.beaten_bounds(self.episodes, self._bounds)

    @cached_property
    def _better_solutions(self) -> dict[int, float]:
        """By episode, the best reward within the constraints, where it beats a best-found bound."""
        if self.comparison.calibrate:  # the agents then have other constraints than the bound
            return {}
        found = {
            record.episode: record.value for record in self._bounds if record.kind == "best-found"
        }
        better: dict[int, float] = {}
        for record in self.rollouts:
            reward, episode = record.values["reward"] or 0.0, record.episode
            if episode in found and not (
                record.cut_short or constraints.breaks_constraints(record)
            ):
                best = better.get(episode, found[episode])
                if best is None or reward > best:
                    better[episode] = reward
        return better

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
    def rollouts(self) -> list[AgentRecord]:
        """The episodes of the agents that did not fail."""
        finished = (record for record in self._ordered if isinstance(record, AgentRecord))
        return [record for record in finished if record.subject not in self.failed]
