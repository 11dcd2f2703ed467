"""Which agents were fitted to the very rows that a comparison scores them on."""

import hashlib
import zlib
from collections.abc import Mapping
from contextlib import suppress
from functools import cached_property
from typing import Any

import gymnasium as gym
import numpy as np

from chancegym.core.arrays import Floats, Keys
from chancegym.core.errors import DataError
from chancegym.core.look_ahead import run_hashes
from chancegym.core.registry import Agent
from chancegym.core.tables import Table, read_table
from chancegym.core.tables.reading import reading, with_role
from chancegym.evaluation.store.identity import describe, fingerprint

# The options that pick a part of a file.
_PARTS = ("index", "sheet")
# A record keeps the hashes of this many runs of rows, spread evenly over its table.
_KEPT_RUNS = 200


def learned_from(env_kwargs: Mapping[str, Any]) -> str | None:
    """Return hashes of the rows that training on these options learns from; None for a preset.

    A trained agent keeps them in its record, under "learned_from".
    """
    role = _scored_option(env_kwargs) if env_kwargs.get("history") is None else "history"
    if env_kwargs.get(role) is None:
        return None
    hashes = _hashes(env_kwargs[role], env_kwargs, role)
    return hashes[:: 1 + len(hashes) // _KEPT_RUNS].astype(">u8").tobytes().hex()


class ScoredRows:
    """The user's rows that a comparison's episodes are made of, if any."""

    def __init__(self, env: gym.Env[Any, Any], env_kwargs: Mapping[str, Any]) -> None:
        self._options = env_kwargs
        replays_history = env_kwargs.get("split") not in (None, "data")
        self._role = "history" if replays_history else _scored_option(env_kwargs)
        self._source = env_kwargs.get(self._role)
        without_history = self._source is not None and env_kwargs.get("history") is None
        if (backtest := getattr(env.unwrapped, "backtest", None)) is not None:
            overlaps = getattr(backtest, "overlaps", False)  # a user's own need not say
        elif self._source is not None and not without_history:
            overlaps = self._has_any(_hashes(env_kwargs["history"], env_kwargs, "history"))
        else:
            overlaps = False
        #: Whether the problem's distribution was taken from these rows. An environment may say.
        self.define_the_problem: bool = overlaps or getattr(
            env.unwrapped, "in_sample", without_history
        )

    def fitted(self, agent: Agent) -> bool:
        """Return whether an agent samples these rows, or was trained on them."""
        if self._source is None:
            return False
        if getattr(agent, "samples_problem", False) is True:
            return self.define_the_problem
        if (table := getattr(agent, "sampled_table", None)) is not None:
            return self._has_any(_hashes(table, {}, "data"))
        record = getattr(agent, "record", None)
        if not isinstance(record, Mapping) or not record.get("options"):
            return False
        if record.get("learned_from") is not None:
            return self._has_any(np.frombuffer(bytes.fromhex(record["learned_from"]), ">u8"))
        # An older record has only a digest of the files among its options.
        parts = (record["options"].get(part) == self._options.get(part) for part in _PARTS)
        return record.get("contents") == fingerprint({"data": self._source}) and all(parts)

    def _has_any(self, hashes: Keys) -> bool:
        return bool(np.isin(hashes, self._own_hashes).any())

    @cached_property
    def _own_hashes(self) -> Keys:
        return _hashes(self._source, self._options, self._role)


def _scored_option(env_kwargs: Mapping[str, Any]) -> str:
    """Return the name of the option that holds the scored rows."""
    return "data" if env_kwargs.get("demand_log") is None else "demand_log"


def _hashes(source: Any, env_kwargs: Mapping[str, Any], role: str) -> Keys:
    """Return a table's `run_hashes`, on which a file and its DataFrame agree; or else one of bytes.

    `role` is the option that holds it, by which `sheet` and `encoding` may be given.
    """
    try:
        with reading(encoding=env_kwargs.get("encoding"), sheet=env_kwargs.get("sheet")):
            table = read_table(with_role(source, role))
    except DataError:
        parts = [describe(env_kwargs.get(part)) for part in _PARTS]
        digest = hashlib.sha256(repr([parts, fingerprint({"data": source})]).encode())
        return np.frombuffer(digest.digest()[:8], "<u8")
    return run_hashes(np.column_stack([_numbers(table, name) for name in sorted(table.columns)]))


def _numbers(table: Table, column: str) -> Floats:
    """Return a number for each cell of any column."""
    with suppress(DataError):
        return table.numbers(column)
    with suppress(DataError):
        return table.times(column).astype(np.float64)
    return np.array(
        [zlib.crc32(text.encode(errors="replace")) for text in table.texts(column)], float
    )
