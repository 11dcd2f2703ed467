"""The options `columns`, `encoding` and `sheet`, and the notes on what was read.

They hold for every file that is read while one environment is built, so no reader passes them on.
"""

import codecs
import contextlib
import logging
import os
import sys
from collections.abc import Iterable, Iterator, Mapping
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Any, Protocol

from chancegym.core.errors import OptionError
from chancegym.core.tables.names import listed, quoted


class Names(Protocol):
    """What the notes need of a `Matcher`."""

    source: str
    written: tuple[str, ...]
    renamed: dict[int, str]
    used: dict[int, str]

    def notes(self, used: Iterable[int]) -> list[str]: ...


@dataclass(frozen=True)
class NamedPath:
    """A path, with its key in a dict given as `encoding` or `sheet`, such as "history"."""

    path: str
    role: str

    def __fspath__(self) -> str:
        return self.path

    def __str__(self) -> str:
        return self.path


def with_role(source: Any, role: str) -> Any:
    """Return a path as a `NamedPath`, and anything else as it is."""
    is_path = isinstance(source, str | os.PathLike)
    return NamedPath(os.fspath(source), role) if is_path else source


def is_frame(source: object) -> bool:
    """Return whether this is a pandas DataFrame."""
    # A DataFrame implies that pandas is imported already, so this need not import it.
    return "pandas" in sys.modules and isinstance(source, sys.modules["pandas"].DataFrame)


@dataclass
class Reading:
    """One environment's options for its files, and what has been read under them.

    Attributes:
        columns: Our name for each of the user's, or None for a column to leave out.
        settings: The values of `encoding` and `sheet`, by option and role. Role None is any file.
        frames: By `id`, the option that holds each DataFrame, where several were given.
        notes: The notes so far.
        sources: The names of each table or graph that has been read.
    """

    columns: Mapping[str, str | None] = field(default_factory=dict)
    settings: Mapping[tuple[str, str | None], Any] = field(default_factory=dict)
    frames: dict[int, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    sources: list[Names] = field(default_factory=list)
    _applied: set[tuple[str, str | None]] = field(default_factory=set)

    def setting(self, option: str, path: object) -> Any:
        """Return the `encoding` or the `sheet` that was given for a file, or None."""
        for key in ((option, getattr(path, "role", None)), (option, None)):
            if key in self.settings:
                self._applied.add(key)
                return self.settings[key]
        return None

    def name_frames(self, options: Mapping[str, Any]) -> None:
        """Let messages tell the DataFrames among these options apart, by their option or key."""
        inner = [value for value in options.values() if isinstance(value, Mapping)]
        given = (item for mapping in (options, *inner) for item in mapping.items())
        frames = {id(value): str(name) for name, value in given if is_frame(value)}
        self.frames = frames if len(frames) > 1 else {}

    def frame_name(self, frame: object) -> str:
        """Return a DataFrame as messages name it, such as "history DataFrame"."""
        return f"{self.frames.get(id(frame), '')} DataFrame".lstrip()

    def finish(self) -> tuple[str, ...]:
        """Refuse an option that had no effect, and return all the notes."""
        for option, role in sorted(self.settings.keys() - self._applied, key=str):
            kind = "text file" if option == "encoding" else ".xlsx workbook"
            cause = f"no {kind} was read" + (f" for {quoted(role)}" if role else "")
            raise OptionError(f"{option}={self.settings[option, role]!r} has no effect: {cause}")
        for key in self.columns:
            self._check_mapped(key)
        notes = []
        for names in self.sources:
            # A file may be read twice, for different columns.
            same = (
                o for o in self.sources if (o.source, o.written) == (names.source, names.written)
            )
            notes += names.notes(at for other in same for at in other.used)
        return tuple(dict.fromkeys(notes + self.notes))

    def _check_mapped(self, key: str) -> None:
        places = [(s, at) for s in self.sources for at, k in s.renamed.items() if k == key]
        if not places:
            written = list(dict.fromkeys(name for s in self.sources for name in s.written if name))
            there = f"the columns are {listed(written)}" if written else "no table was read"
            raise OptionError(f"columns: there is no column {quoted(key)} to rename; {there}")
        ours = self.columns[key]
        if ours is not None and not any(at in names.used for names, at in places):
            read = list(dict.fromkeys(name for s in self.sources for name in s.used.values()))
            raise OptionError(
                f"columns: {quoted(key)} is mapped to {quoted(ours)}, which is not read here; "
                f"the columns read are {listed(read)}, and None leaves one out"
            )


_CURRENT: ContextVar[Reading | None] = ContextVar("reading", default=None)


def current() -> Reading:
    """Return the reading under way, or else a blank one that nothing keeps."""
    return _CURRENT.get() or Reading()


@contextlib.contextmanager
def reading(columns: Any = None, encoding: Any = None, sheet: Any = None) -> Iterator[Reading]:
    """Apply the three options to all that is read in the block. Call `finish` at its end.

    Raises:
        OptionError: An option's value is impossible.
    """
    settings = {}
    for option, given in (("encoding", encoding), ("sheet", sheet)):
        for role, value in given.items() if isinstance(given, Mapping) else [(None, given)]:
            if value is not None:
                settings[option, role] = _checked_setting(option, value)
    token = _CURRENT.set(Reading(_checked_columns(columns), settings))
    try:
        yield current()
    finally:
        _CURRENT.reset(token)


def add_note(sentence: str) -> None:
    """Add a sentence to the `notes` of the environment that is being built, or else log it."""
    if (under_way := _CURRENT.get()) is None:
        logging.getLogger("chancegym").warning("%s", sentence)
    else:
        under_way.notes.append(sentence)


def _checked_columns(columns: Any) -> dict[str, str | None]:
    if columns is None:
        return {}
    if not isinstance(columns, Mapping) or not all(
        isinstance(key, str | int) and isinstance(ours, str | int | None) and ours != ""
        for key, ours in columns.items()
    ):
        raise OptionError(
            f"columns={quoted(columns)} will not do; it must be a dict from your names to ours, "
            'such as {"Spread": "std"}'
        )
    return {str(key): None if ours is None else str(ours) for key, ours in columns.items()}


def _checked_setting(option: str, value: Any) -> Any:
    if option == "sheet":
        if isinstance(value, str | int) and not isinstance(value, bool):
            return value
        raise OptionError(f"sheet={value!r} will not do; give its name, or its position from 0")
    try:
        "".encode(name := codecs.lookup(str(value)).name)
    except (LookupError, ValueError):
        remedy = 'give a name that Python knows, such as "utf-8" or "cp1250"'
        raise OptionError(f"encoding={value!r} will not do; {remedy}") from None
    return name
