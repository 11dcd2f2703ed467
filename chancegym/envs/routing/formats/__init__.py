"""Users' customers: a VRPLIB file, a Solomon file or a table."""

import os
import re
from pathlib import Path
from typing import Any

from chancegym.core import options
from chancegym.core.tables import TableSource, is_workbook, read_text
from chancegym.envs.routing.formats.solomon import read_solomon
from chancegym.envs.routing.formats.table import read_customers
from chancegym.envs.routing.formats.vrplib import read_vrplib
from chancegym.envs.routing.sites import Sites

_MARKS = (
    (r"(?i)^[ \t]*(DIMENSION[ \t]*:|[A-Z_]+_SECTION[ \t:]*$)", read_vrplib),
    (r"^[ \t]*VEHICLE[ \t]*$", read_solomon),
)


def read_sites(source: TableSource, depot: Any) -> Sites:
    """Read any of the formats, told apart by content. `depot` places the depot of a table."""
    if isinstance(source, str | os.PathLike) and not is_workbook(source):
        text = read_text(source)
        for mark, read in _MARKS:
            if re.search(mark, text, re.MULTILINE):
                options.check_unused({"depot": depot}, ["depot"], "the file has its own depot")
                return read(Path(source).name, text)
    return read_customers(source, depot)
