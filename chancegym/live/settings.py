"""What an allocator knows before its first request: a history, a preset or capacities alone."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from chancegym.core.options import check_unused, number, per_name, refuse
from chancegym.core.tables import normalize_name
from chancegym.envs.rap.building import make_problem
from chancegym.envs.rap.env import ChanceRAPEnv
from chancegym.envs.rap.episodes import Episodes
from chancegym.envs.rap.problem import Problem
from chancegym.envs.rap.requests import Requests
from chancegym.envs.rap.uses import TableForm, Use


@dataclass(frozen=True, eq=False)
class Settings:
    """The part of an allocator that holds for all of its episodes.

    Attributes:
        problem: As a back-test's `env.problem`. Its `past` is the history.
        form: How a request is read.
        columns: The option `columns`, or None.
        awaits_scale: Whether `revenue_scale` is still to be taken from a request.
        notes: What the user should know about the reading of the history.
    """

    problem: Problem
    form: TableForm
    columns: Any = None
    awaits_scale: bool = False
    notes: tuple[str, ...] = ()

    @property
    def history(self) -> Episodes:
        """The episodes of the history, if any."""
        problem = self.problem
        if isinstance(problem.past, Episodes):
            return problem.past
        return Episodes(Requests.empty(0, problem.n_schemes, problem.n_resources), np.array([0]))


def make_settings(n_requests: int, options: Mapping[str, Any]) -> Settings:
    """Check the options of an allocator, which are those of ChanceRAP-v0.

    Raises:
        OptionError: An option is unknown, impossible or without effect.
        DataError: The history is malformed.
    """
    reason = "an allocator gets its requests from decide(); give earlier ones as history="
    check_unused(options, ["data", "split", "order", "index"], reason)
    if options.get("history") is not None:
        return _from_history(n_requests, options)
    check_unused(options, ["episode_by", "encoding", "sheet"], "it applies only with history=")
    given = {**options, "n_requests": n_requests}
    columns, capacity = given.pop("columns", None), given.get("capacity")
    if given.get("preset") is not None or capacity is None:
        problem = make_problem(given)
        uses = tuple(Use(name, ("mean", "std"), None, None) for name in problem.resources)
        return Settings(problem, TableForm(uses), columns)
    if not (isinstance(capacity, Mapping) and capacity):
        remedy = 'name the resources, as in capacity={"cpu": 150}, or give history= or preset='
        raise refuse("capacity", capacity, remedy)
    return _from_capacities(given, tuple(map(normalize_name, capacity)), columns)


def _from_history(n_requests: int, options: Mapping[str, Any]) -> Settings:
    env = ChanceRAPEnv(**{**options, "split": "history"})
    assert env._log is not None and env._form is not None
    problem = replace(env.problem, past=env._log.episodes)
    if options.get("episode_by") is None:
        problem = replace(problem, n_requests=n_requests)
    return Settings(problem, env._form, options.get("columns"), notes=env.notes)


def _from_capacities(given: dict[str, Any], names: tuple[str, ...], columns: Any) -> Settings:
    cv = None if (cv := given.pop("cv", None)) is None else number("cv", cv, 0, 1e6)
    confidence = 0.95 if given.get("confidence") is None else given["confidence"]
    sizes = {
        "n_resources": len(names),
        "capacity": per_name("capacity", given["capacity"], names),
        "confidence": per_name("confidence", confidence, names),
    }
    problem = make_problem({**given, **sizes})
    nothing_yet = Requests.empty(0, problem.n_schemes, len(names))
    problem = replace(problem, source="file", resources=names, table=nothing_yet)
    form = TableForm(tuple(Use(name, ("mean",), cv, None) for name in names))
    return Settings(problem, form, columns, awaits_scale=given.get("revenue_scale") is None)
