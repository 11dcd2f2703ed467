"""Which agents were fitted to the very rows that a comparison scores them on."""

import hashlib
from collections.abc import Mapping
from contextlib import suppress
from functools import cached_property
from typing import Any

import gymnasium as gym

from chancegym.core.errors import DataError
from chancegym.core.registry import Agent
from chancegym.core.tables import Table, read_table
from chancegym.evaluation.store.identity import describe, fingerprint

# The options that hold the scored rows; the first that is given counts.
_SCORED = ("demand_log", "data")
# The options that pick a part of a file.
_PARTS = ("index", "sheet")


def learned_from(env_kwargs: Mapping[str, Any]) -> str | None:
    """Return the digest of the rows that training on these options learns from; None for a preset.

    A trained agent keeps it in its record, under "learned_from".
    """
    history = env_kwargs.get("history")
    return _digest(_scored_table(env_kwargs) if history is None else history, env_kwargs)


class ScoredRows:
    """The user's rows that a comparison's episodes are made of, if any."""

    def __init__(self, env: gym.Env[Any, Any], env_kwargs: Mapping[str, Any]) -> None:
        self._options = env_kwargs
        replays_history = env_kwargs.get("split") not in (None, "data")
        self._source = env_kwargs.get("history") if replays_history else _scored_table(env_kwargs)
        without_history = self._source is not None and env_kwargs.get("history") is None
        #: Whether the problem's distribution was taken from these rows. An environment may say.
        self.define_the_problem: bool = getattr(env.unwrapped, "in_sample", without_history)

    def fitted(self, agent: Agent) -> bool:
        """Return whether an agent samples these rows, or was trained on them."""
        if self._source is None:
            return False
        if getattr(agent, "samples_problem", False) is True:
            return self.define_the_problem
        if (table := getattr(agent, "sampled_table", None)) is not None:
            return _digest(table, {}) == self._digest
        record = getattr(agent, "record", None)
        if not isinstance(record, Mapping) or not record.get("options"):
            return False
        if record.get("learned_from") is not None:
            return bool(record["learned_from"] == self._digest)
        # An older record has only a digest of the files among its options.
        parts = (record["options"].get(part) == self._options.get(part) for part in _PARTS)
        return record.get("contents") == fingerprint({"data": self._source}) and all(parts)

    @cached_property
    def _digest(self) -> str | None:
        return _digest(self._source, self._options)


def _scored_table(env_kwargs: Mapping[str, Any]) -> Any:
    return next((env_kwargs[name] for name in _SCORED if env_kwargs.get(name) is not None), None)


def _digest(source: Any, env_kwargs: Mapping[str, Any]) -> str | None:
    """Digest a table's values, so that a file and a DataFrame of it agree; or else its bytes."""
    if source is None:
        return None
    digest = hashlib.sha256(repr([describe(env_kwargs.get(part)) for part in _PARTS]).encode())
    try:
        table = read_table(source)
    except DataError:
        digest.update(fingerprint({"data": source}).encode())
    else:
        for column in sorted(table.columns):
            digest.update(_column_bytes(table, column))
    return digest.hexdigest()


def _column_bytes(table: Table, column: str) -> bytes:
    with suppress(DataError):
        # In single precision, since a file may have fewer digits than its DataFrame.
        return table.numbers(column).clip(-1e38, 1e38).astype("float32").tobytes()
    with suppress(DataError):
        return table.times(column).tobytes()
    with suppress(DataError):
        return "\n".join(table.labels(column)).encode(errors="replace")
    return b""  # a column of remarks, with empty cells
