"""The files of a training run."""

import os
from pathlib import Path

from chancegym.core.options import refuse


def output_path(out: str | os.PathLike[str]) -> Path:
    """Return `out` as a path. Raises OptionError unless it can name a .zip or .npz file."""
    if isinstance(out, str | os.PathLike):
        path = Path(out).expanduser()
        if path.suffix.lower() in (".zip", ".npz") and not path.is_dir():
            return path
        out = str(path)
    raise refuse("out", out, "it must be a file whose name ends in .zip or .npz")


def checkpoint_path(out: Path) -> Path:
    """Return the checkpoint of the run that saves its agent to `out`."""
    return out.with_suffix(".checkpoint.zip")


def curve_path(out: Path) -> Path:
    """Return the learning curve of the run that saves its agent to `out`."""
    return out.with_suffix(".curve.png")
