"""The options `columns`, `encoding` and `sheet` of every environment that reads files."""

import functools
import logging
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from chancegym.core.options import Option
from chancegym.core.tables.reading import reading, with_role

TABLE_OPTIONS = {
    "columns": Option(None, "a dict from a table's own names to ours, or to None to leave one out"),
    "encoding": Option(
        None, "of text files, such as `cp1250`; or a dict by option", derived="detected"
    ),
    "sheet": Option(
        None,
        "of workbooks: a name or a position from 0; or a dict by option",
        derived="the one with the required columns",
    ),
}
_last_logged: list[str] = []


def add_table_options(cls: Any) -> None:
    """Add the options to a class that takes `data`, and apply them while its `__init__` runs."""
    own = cls.options.options
    if "data" not in own or "__init__" not in vars(cls):
        return
    names = [name for name, option in TABLE_OPTIONS.items() if own.get(name, option) is option]
    cls.options = replace(cls.options, options={**own, **{n: TABLE_OPTIONS[n] for n in names}})
    build = cls.__init__

    @functools.wraps(build)
    def build_with_notes(self: Any, *args: Any, **options: Any) -> None:
        given = {name: options.pop(name) for name in names if name in options}
        if vars(self).get("_being_built"):
            # A subclass's `__init__` has begun the reading.
            return build(self, *args, **options)
        for setting in (given.get("encoding"), given.get("sheet")):
            for role in options.keys() & setting if isinstance(setting, Mapping) else ():
                options[role] = with_role(options[role], role)
        self._being_built = True
        with reading(**given) as files:
            files.name_frames(options)
            build(self, *args, **options)
        del self._being_built
        self.notes = (*files.finish(), *self.notes)
        return _log(self.notes)

    cls.__init__ = build_with_notes


def _log(notes: tuple[str, ...]) -> None:
    # A comparison or a vector environment builds the same environment many times in a row.
    if list(notes) != _last_logged:
        for note in notes:
            logging.getLogger("chancegym").warning("%s", note)
    _last_logged[:] = notes
