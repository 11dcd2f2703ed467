"""Writing files so that an interruption or a full disk leaves the old content whole."""

import os
import uuid
from pathlib import Path

TEMPORARY_SUFFIX = ".partial"


def write_atomically(path: str | os.PathLike[str], content: bytes | str) -> None:
    """Write to a temporary file, flush it to disk and rename it to `path`, creating its folder."""
    target = Path(path)
    target.parent.mkdir(parents=True, exist_ok=True)
    temporary = target.with_name(f".{target.name}.{uuid.uuid4().hex[:8]}{TEMPORARY_SUFFIX}")
    try:
        with temporary.open("wb") as file:
            file.write(content.encode() if isinstance(content, str) else content)
            file.flush()
            os.fsync(file.fileno())
        temporary.replace(target)
    finally:
        temporary.unlink(missing_ok=True)
