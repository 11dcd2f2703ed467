"""The stored form of a learned agent: NumPy arrays and a JSON record, with no pickle.

Format 1 is an .npz file, alone or as the member `chancegym.npz` of a Stable-Baselines3 zip:

    record                  JSON in UTF-8 bytes; see `AgentRecord`
    shift, scale            the MLP's inputs are (inputs - shift) / scale
    weight0, bias0, ...     its layers, each computing inputs @ weight + bias
"""

import io
import json
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from chancegym.baselines.learned.record import AgentRecord
from chancegym.core.arrays import Floats
from chancegym.core.errors import ChanceGymError, DataError

FORMAT = 1
MEMBER = "chancegym.npz"
MAX_BYTES = 2**30

#: An MLP: the weight and the bias of each layer.
Layers = tuple[tuple[Floats, Floats], ...]


@dataclass(frozen=True, eq=False)
class Weights:
    """A trained MLP, and the record of how it was made."""

    record: AgentRecord
    shift: Floats
    scale: Floats
    layers: Layers

    def to_bytes(self) -> bytes:
        """Return the content of an .npz file."""
        text = json.dumps({**self.record.to_json(), "format": FORMAT}, sort_keys=True)
        arrays: dict[str, Any] = {"shift": self.shift, "scale": self.scale}
        for i, (weight, bias) in enumerate(self.layers):
            arrays[f"weight{i}"], arrays[f"bias{i}"] = weight, bias
        file = io.BytesIO()
        np.savez_compressed(file, record=np.frombuffer(text.encode(), np.uint8), **arrays)
        return file.getvalue()


def from_later_version(name: str | Path) -> DataError:
    """Return the error for a file whose format or network this version does not know."""
    return DataError(f"{name}: saved by a later version of chancegym; upgrade to read it")


@contextmanager
def reading(path: Path, maker: str = "chancegym train") -> Iterator[None]:
    """Turn whatever goes wrong with a model's file into a `DataError` that names it."""
    if not path.is_file():
        raise DataError(f"{path}: no such file; `{maker}` makes one")
    try:
        yield
    except ChanceGymError:
        raise
    except OSError as error:
        raise DataError(f"{path}: cannot be read ({error.strerror or error})") from error
    except Exception as error:
        # The readers of zip, npy, JSON and torch files have no common error.
        cause = " ".join(str(error).split())[:120] or type(error).__name__
        raise DataError(f"{path}: damaged, or not a file of `{maker}` ({cause})") from error


def open_archive(content: Path | io.BytesIO) -> zipfile.ZipFile:
    """Open a zip file, unless it would unpack to more than `MAX_BYTES`."""
    archive = zipfile.ZipFile(content)
    if sum(member.file_size for member in archive.infolist()) > MAX_BYTES:
        archive.close()
        raise ValueError(f"it unpacks to more than {MAX_BYTES:,} bytes")
    return archive


def read_weights(path: Path) -> Weights | None:
    """Read what `chancegym train` saved; None for a model that Stable-Baselines3 saved itself."""
    with reading(path), open_archive(path) as archive:
        names = archive.namelist()
        if MEMBER in names:
            return parse_weights(archive.read(MEMBER), path)
        if "data" in names and "policy.pth" in names:
            return None
        return parse_weights(path.read_bytes(), path)


def parse_weights(content: bytes, path: Path) -> Weights:
    """Return the weights in an .npz file's content. Call it inside `reading`."""
    with open_archive(io.BytesIO(content)) as archive:
        if "record.npy" not in archive.namelist():
            raise ValueError("it has no record of its training")
    with np.load(io.BytesIO(content), allow_pickle=False) as arrays:
        stored = json.loads(arrays["record"].tobytes())
        if stored["format"] > FORMAT:
            raise from_later_version(path)
        record = AgentRecord.from_json(stored)
        depth = sum(name.startswith("weight") for name in arrays)
        layers = tuple((arrays[f"weight{i}"], arrays[f"bias{i}"]) for i in range(max(depth, 1)))
        weights = Weights(record, arrays["shift"], arrays["scale"], layers)
    _check_arrays(weights)
    return weights


def _check_arrays(weights: Weights) -> None:
    arrays = [weights.shift, weights.scale, *(part for layer in weights.layers for part in layer)]
    if not all(array.dtype.kind == "f" and np.isfinite(array).all() for array in arrays):
        raise ValueError("some weights are not finite numbers")
    shape = weights.shift.shape
    fits = len(shape) == 1 and weights.scale.shape == shape and bool((weights.scale > 0).all())
    for weight, bias in weights.layers:
        fits = fits and bias.ndim == 1 and weight.shape == shape + bias.shape
        shape = bias.shape
    if not fits:
        raise ValueError("its layers do not fit each other")
