"""Normalize users' text for matching names, and shorten it for error messages."""

import re
import unicodedata
from collections.abc import Sequence

# Zero-width marks, a soft hyphen, a stray byte-order mark and DOS's end-of-file mark.
_INVISIBLE = re.compile("[\u200b\u200e\u200f\u202a-\u202e\u2060\ufeff\xad\x1a]")


def tidy(text: str) -> str:
    """Return text as it looks in a cell: no padding, no invisible marks, one kind of space."""
    if not (text.isascii() and text.isprintable()):
        text = unicodedata.normalize("NFC", _INVISIBLE.sub("", text))
    text = " ".join(text.split())
    # Exports write ="007" to stop a spreadsheet from making a number of it.
    if text.startswith('="') and text.endswith('"') and text.count('"') == 2:
        return text[2:-1].strip()
    return text


def normalize_name(text: object) -> str:
    """Return the name that a header cell has in `Table.columns`: trimmed and in lower case."""
    return tidy(unicodedata.normalize("NFKC", str(text)).replace("İ", "i").lower())


def name_key(text: object) -> str:
    """Return what a column is looked up by, so that "wheels_in" finds "Wheels In"."""
    return re.sub(r"[ _-]+", "_", normalize_name(text).casefold())


def one_line(text: str, width: int) -> str:
    """Cut out the middle of long text and escape whatever a terminal would act on."""
    if len(text) > width:
        text = f"{text[: width // 2]}...{text[-(width // 2 - 3) :]}"
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def quoted(text: object) -> str:
    """Return `text` for an error message: in quotes, cut to 40 characters and on one line."""
    return f'"{one_line(str(text), 40)}"'


def listed(texts: Sequence[str], most: int = 12) -> str:
    """Return the first few of some names, quoted."""
    more = f" and {len(texts) - most:,} more" if len(texts) > most else ""
    return ", ".join(map(quoted, texts[:most])) + more
