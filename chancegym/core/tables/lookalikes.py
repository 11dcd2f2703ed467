"""Detect misnamed optional columns, which would otherwise be silently ignored."""

import re
from collections.abc import Mapping

from chancegym.core.tables.names import name_key
from chancegym.core.tables.table import Table

#: What people call a standard deviation of demand, or give in its place.
DEVIATION = r"((demand|mean)_)?(std|sd|stdev|std_?dev|(standard_)?deviation|sigma|var|variance)"
# A unit after a name, as in "Capacity (Mbps)".
_UNIT = r"(_?[(\[].*)?"


def refuse_lookalikes(table: Table, patterns: Mapping[str, str]) -> None:
    """For each absent column, refuse one that has its name and a unit, or matches its pattern.

    A pattern is a regular expression on names in lower case, with underscores between words.
    """
    for column, pattern in patterns.items():
        for other in table.columns if column not in table else ():
            if re.fullmatch(f"({column}|{pattern}){_UNIT}", name_key(other)):
                cause = f'it would be ignored; did you mean "{column}"? Rename or delete it'
                raise table.error(None, other, cause)
