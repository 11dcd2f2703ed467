"""The one reader of users' tables and text files. See docs/tables.md for what it accepts."""

from chancegym.core.tables.files import is_workbook as is_workbook
from chancegym.core.tables.files import read_text
from chancegym.core.tables.names import normalize_name, quoted
from chancegym.core.tables.reader import TableSource, read_table
from chancegym.core.tables.reading import add_note
from chancegym.core.tables.table import Table

__all__ = [
    "Table",
    "TableSource",
    "add_note",
    "normalize_name",
    "quoted",
    "read_table",
    "read_text",
]
