"""Sorting a VRPLIB file's rows by node number, because vrplib ignores those numbers."""

import re

from chancegym.core.errors import DataError

_BY_NODE = re.compile(r"(NODE_COORD|DISPLAY_DATA|DEMAND|SERVICE_TIME|TIME_WINDOW)_SECTION")
_NUMBERED_ROW = re.compile(r"([0-9]{1,9})\s")


def in_node_order(name: str, text: str) -> str:
    """Return the text with each section's rows sorted by node, and without its comments."""
    lines = [line.strip() for line in text.splitlines()]
    # vrplib would take "EOF" within a comment for the end of the file.
    lines = [line for line in lines if line and not re.match(r"#|COMMENT\s*:", line)]
    for start, line in enumerate(lines, 1):
        if section := _BY_NODE.match(line):
            rows: dict[int, str] = {}
            for at in range(start, len(lines)):
                if not (number := _NUMBERED_ROW.match(lines[at])):
                    break
                if (node := int(number[1])) in rows:
                    raise DataError(f"{name}, {section[1]}: node {node} has two rows")
                rows[node] = lines[at]
            lines[start : start + len(rows)] = [rows[node] for node in sorted(rows)]
    return "\n".join(lines)
