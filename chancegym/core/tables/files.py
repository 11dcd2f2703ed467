"""Open a user's file, within the size limit."""

import os
import stat
from pathlib import Path

from chancegym.core.errors import DataError
from chancegym.core.tables import limits
from chancegym.core.tables.archives import ZIP, unpack
from chancegym.core.tables.encoding import to_utf8
from chancegym.core.tables.names import one_line
from chancegym.core.tables.reading import current


def file_name(path: str | os.PathLike[str]) -> str:
    """Return a path as messages show it."""
    if not isinstance(path, str | os.PathLike):
        raise DataError(f"expected the path of a file, not a value of type {type(path).__name__}")
    return one_line(os.fspath(path), 200) or '""'


def read_bytes(path: str | os.PathLike[str]) -> bytes:
    """Return the content of an ordinary file, unpacked if it is compressed."""
    name = file_name(path)
    try:
        file = Path(path).expanduser()
        status = file.stat()
        if stat.S_ISREG(status.st_mode):
            limits.check_size(name, status.st_size, limits.MAX_FILE_BYTES, "bytes")
            return unpack(file.read_bytes(), name)
    except DataError:
        raise
    except FileNotFoundError:
        raise DataError(f"{name}: there is no such file") from None
    except OSError as error:
        raise DataError(f"{name}: cannot be read ({error.strerror})") from None
    except (ValueError, RuntimeError):
        raise DataError(f"{name}: is not a possible path") from None
    kind = "a folder" if stat.S_ISDIR(status.st_mode) else "a pipe or a device"
    raise DataError(f"{name}: is {kind}; give the path of a file")


def is_workbook(path: str | os.PathLike[str]) -> bool:
    """Return whether a file is a workbook and not text, whatever its extension."""
    return read_bytes(path).startswith(ZIP)


def read_text(path: str | os.PathLike[str]) -> str:
    """Return a text file's content, whatever its encoding, with Unix line endings.

    Args:
        path: The file's path. A .gz file, or a .zip of one file, is unpacked.

    Raises:
        DataError: If the file is missing, unreadable, too large or not text.
    """
    encoding = current().setting("encoding", path)
    text = to_utf8(read_bytes(path), file_name(path), encoding).decode()
    return text.replace("\r\n", "\n").replace("\r", "\n")
