"""Unpack a .gz file, or a .zip of one file, within the size limit."""

import gzip
import io
import zipfile
import zlib
from typing import IO

from chancegym.core.errors import DataError
from chancegym.core.tables import limits
from chancegym.core.tables.names import listed

GZIP, ZIP = b"\x1f\x8b", b"PK\x03\x04"
# What marks a zip archive as a document: .xlsx has the first two, and .ods the last.
_DOCUMENT_PARTS = {"[Content_Types].xml", "xl/workbook.xml", "mimetype"}
_BLOCK = 1 << 20


def unpack(content: bytes, name: str) -> bytes:
    """Return the file within a compressed one. Anything else, a workbook too, is left as it is."""
    try:
        if content.startswith(GZIP):
            with gzip.GzipFile(fileobj=io.BytesIO(content)) as stream:
                return _read_within_limit(stream, name)
        if content.startswith(ZIP) and zipfile.is_zipfile(io.BytesIO(content)):
            with zipfile.ZipFile(io.BytesIO(content)) as archive:
                if _DOCUMENT_PARTS.isdisjoint(archive.namelist()):
                    with archive.open(_only_file(archive, name)) as member:
                        return _read_within_limit(member, name)
    except DataError:
        raise
    except (OSError, EOFError, ValueError, RuntimeError, zlib.error, zipfile.BadZipFile):
        raise DataError(f"{name}: is damaged or cut short, and cannot be unpacked") from None
    return content


def _only_file(archive: zipfile.ZipFile, name: str) -> zipfile.ZipInfo:
    # macOS adds hidden files of its own to an archive.
    files = [
        entry
        for entry in archive.infolist()
        if not entry.filename.endswith(("/", ".DS_Store"))
        and not entry.filename.startswith("__MACOSX/")
    ]
    if len(files) != 1:
        held = listed([entry.filename for entry in files], 5) or "no file"
        raise DataError(f"{name}: holds {held}; a zip archive must hold exactly one file")
    (entry,) = files
    if entry.flag_bits & 1:
        raise DataError(f"{name}: is protected by a password; unpack it first")
    # For the other methods, zipfile unpacks all that it has read, however large that turns out.
    if entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise DataError(f"{name}: is not compressed by the usual method, deflate; unpack it first")
    return entry


def _read_within_limit(stream: IO[bytes] | gzip.GzipFile, name: str) -> bytes:
    """Measure first, keeping nothing, so that a small file cannot fill the memory."""
    size = 0
    while block := stream.read(_BLOCK):
        size += len(block)
        limits.check_size(name, size, limits.MAX_FILE_BYTES, "bytes unpacked")
    stream.seek(0)
    return stream.read(size)
