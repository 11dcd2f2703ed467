"""The option `demand_log` and its companions, and the episodes that they give."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from chancegym.core.arrays import Floats, Ints, frozen
from chancegym.core.backtest import Backtest
from chancegym.core.logs import LogOptions, check_log_options, log_options
from chancegym.core.options import Option, check_unused, choice, integer, refuse
from chancegym.core.tables import add_note
from chancegym.envs.demand.estimates import MAX_PERIOD, Estimates, estimate
from chancegym.envs.demand.replay import Replay
from chancegym.envs.stages import MAX_HORIZON

_MISSING_STEPS = ("error", "zero", "skip")


def demand_options(column: str) -> dict[str, Option]:
    """Return the options of a demand log that has a column for each `column`."""
    return {
        "demand_log": Option(
            None, f"a table of real demand to replay: a row for each step, a column per {column}"
        ),
        **log_options("steps", "demand_log"),
        "missing_steps": Option(
            "error", "for dates that a log lacks: error, zero (no demand) or skip (no such step)"
        ),
        "period": Option(None, "the steps in a log's season", derived="found in the history"),
    }


@dataclass(frozen=True, eq=False)
class DemandEpisode:
    """What is known as an episode of a log begins. It holds none of that episode's demand.

    Attributes:
        phases: Shape (steps,): each step's place in the season.
        past: Shape (rows, columns): the demand of the history and of the episodes before.
        level: The smoothed departure from the season after `past`.
    """

    estimates: Estimates
    phases: Ints
    past: Floats
    level: Floats

    def forecast(self, seen: Floats, steps: int) -> Floats:
        """Return the demand expected in the `steps` after `seen`, which continues `past`."""
        estimates, level, own = self.estimates, self.level, seen[len(self.past) :]
        for departure in own - estimates.seasonal[self.phases[: len(own)]]:
            level = estimates.smoothing.update(level, departure)
        return estimates.forecast(level, self.phases[len(own) :][:steps])


@dataclass(frozen=True, eq=False)
class DemandLog:
    """The history's steps and then the scored ones, with the episodes that are played.

    Attributes:
        estimates: From the history, or from the scored steps if there is none.
        in_sample: Whether the estimates saw the episodes that are played.
        demand: Shape (rows, columns).
        phases: Shape (rows,).
        levels: Shape (rows, columns): the smoothed departure from the season before each row.
        starts: The first row of each episode that is played, and then the end of the last.
    """

    backtest: Backtest
    estimates: Estimates
    in_sample: bool
    demand: Floats
    phases: Ints
    levels: Floats
    starts: Ints

    @property
    def horizon(self) -> int:
        """The steps in the longest episode."""
        return int(self.backtest.lengths.max())

    def episode(self, index: int) -> DemandEpisode:
        """Return what an agent may know of an episode."""
        start, stop = self.starts[index : index + 2]
        return DemandEpisode(
            self.estimates, self.phases[start:stop], self.demand[:start], self.levels[start]
        )

    def demand_of(self, index: int) -> Floats:
        """Return an episode's demand, in shape (steps, columns)."""
        return self.demand[self.starts[index] : self.starts[index + 1]]

    def replay(self, phases: Ints | None = None) -> Replay:
        """Return the played episodes for the kernels, with their season's phases or with these."""
        rows, starts = slice(self.starts[0], self.starts[-1]), self.starts - self.starts[0]
        expected = np.maximum(self.estimates.seasonal[self.phases[rows]] + self.levels[rows], 0.0)
        following = np.roll(expected, -1, axis=0)
        phases = self.phases[rows] if phases is None else phases
        return Replay(np.column_stack([self.demand[rows], following, phases]), starts)


def note_replaced(names: Sequence[str]) -> None:
    """Tell the user that a log's estimates take the place of these options or columns."""
    if names:
        add_note(f"Means, seasons and spreads come from the log, in place of {', '.join(names)}.")


def load_demand_log(
    given: Mapping[str, Any], values: Mapping[str, Any], names: Sequence[str], noun: str
) -> DemandLog | None:
    """Read the logs that the options name, and learn from the history; None if there are none.

    Args:
        given: The user's options.
        values: Those, resolved.
        names: The products or paths, each of which needs a column.
        noun: "product" or "path", for messages.

    Raises:
        OptionError: An option is impossible, or has no effect.
        DataError: A log cannot be read, or has a missing step, a repeated date or a stray column.
    """
    options = check_log_options(values, "demand_log")
    if options is None and values["demand_log"] is None:
        check_unused(given, ["missing_steps", "period"], "it applies to a log; give demand_log=")
        return None
    from chancegym.envs.demand.formats import read_logs

    options = options or LogOptions(values["demand_log"], None, None, "data")
    check_unused(given, ["horizon"], "a log's episodes take their length from episode_by=")
    missing = choice("missing_steps", values["missing_steps"], _MISSING_STEPS)
    period = values["period"]
    period = None if period is None else integer("period", period, 1, MAX_PERIOD)
    history, scored, periods = read_logs(options, names, noun, missing)
    logs = [log for log in (history, scored) if log is not None]
    if period is not None and period > (span := logs[0].positions[-1] + 1):
        raise refuse("period", period, f"it is longer than the {span:,} steps to learn from")
    estimates = estimate(logs[0].demand, logs[0].positions, period, periods)

    cuts = [None if log is None else log.cut for log in (history, scored)]
    backtest = options.backtest(cuts[0], cuts[1], [log.demand for log in logs])
    if (longest := backtest.lengths.max()) > MAX_HORIZON:
        remedy = f"an episode has {longest:,} steps, and the limit is {MAX_HORIZON:,}"
        raise refuse("episode_by", options.episode_by, remedy)
    starts = np.append(0, np.cumsum(np.concatenate([log.cut.lengths for log in logs])))
    demand = frozen(np.vstack([log.demand for log in logs]))
    positions = np.concatenate([log.positions for log in logs])
    phases = frozen(positions % estimates.period, np.int64)
    return DemandLog(
        backtest=backtest,
        estimates=estimates,
        in_sample=len(logs) == 1 or backtest.overlaps,
        demand=demand,
        phases=phases,
        levels=estimates.smoothing.levels(demand - estimates.seasonal[phases]),
        starts=starts[backtest.first :][: len(backtest) + 1],
    )
