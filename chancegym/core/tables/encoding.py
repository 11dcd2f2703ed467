"""Turn the bytes of a text file into UTF-8."""

import codecs

from chancegym.core.errors import DataError
from chancegym.core.tables.codepages import decode_legacy

# UTF-32 first: its little-endian mark begins with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_NOT_TEXT = {
    b"PK\x03\x04": "a workbook or a zip archive, where plain text is needed",
    b"\xd0\xcf\x11\xe0": "an .xls or password-protected workbook; save it as plain .xlsx or CSV",
    b"\x1f\x8b": "compressed twice; unpack it first",
    b"\xfd7zXZ": "compressed with xz; unpack it, or use .gz or .zip",
    b"BZh91AY": "compressed with bzip2; unpack it, or use .gz or .zip",
    b"%PDF-": "a PDF; export the data as CSV",
    b"{\\rtf": "rich text; save it as plain text",
    b"version https://git-lfs": "a Git LFS pointer; fetch the file with `git lfs pull`",
}
_BLOCK = 1 << 20


def to_utf8(content: bytes, name: str, encoding: str | None = None) -> bytes:
    """Return text as UTF-8 with no byte-order mark, or refuse what is not text.

    A byte-order mark overrides `encoding`. With neither, the encoding is detected.
    """
    for start, kind in _NOT_TEXT.items():
        if content.startswith(start):
            raise DataError(f"{name}: is {kind}")
    if encoding and not content.startswith((codecs.BOM_UTF8, *_MARKS)):
        try:
            content = content.decode(encoding).encode()
        except UnicodeError:
            raise DataError(f"{name}: is not {encoding} text; give another encoding=") from None
    elif wide := _wide_encoding(content):
        try:
            content = content.decode(wide).encode()
        except UnicodeError:
            raise DataError(f"{name}: is not text, or is damaged; save it again as UTF-8") from None
    content = content.removeprefix(codecs.BOM_UTF8).rstrip(b"\x1a")
    if b"\0" in content:
        raise DataError(f"{name}: is not text, or is damaged; save it again as UTF-8")
    return content if _is_utf8(content) else decode_legacy(content, name).encode()


def _wide_encoding(content: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if content.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows by the zero half of each digit and separator.
    start = content[:4096]
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) > max(len(start) // 8, 4 * min(even, odd)):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _is_utf8(content: bytes) -> bool:
    decoder = codecs.getincrementaldecoder("utf-8")()
    try:
        for start in range(0, len(content), _BLOCK):
            decoder.decode(content[start : start + _BLOCK])
        decoder.decode(b"", final=True)
    except UnicodeDecodeError:
        return False
    return True
