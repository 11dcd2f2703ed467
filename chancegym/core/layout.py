"""Names for the parts of a flat observation."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from chancegym.core.arrays import Observation

# Gymnasium's checker warns about infinite limits.
UNLIMITED = float(np.finfo(np.float32).max)


@dataclass(frozen=True)
class Field:
    """A named part of the observation, with its shape, description and range of values."""

    name: str
    shape: tuple[int, ...]
    help: str
    low: float = 0.0
    high: float = UNLIMITED

    @property
    def size(self) -> int:
        return math.prod(self.shape)


class Layout(Mapping[str, slice]):
    """Maps each field's name to its slice of the flat observation: `obs[layout["revenue"]]`.

    Attributes:
        fields: Each field's `name`, `shape`, `help`, `low` and `high`, in order.
        size: The length of the observation.
    """

    def __init__(self, *fields: Field) -> None:
        self.fields = fields
        self._shapes = {field.name: field.shape for field in fields}
        self._slices = {}
        self.size = 0
        for field in fields:
            self._slices[field.name] = slice(self.size, self.size + field.size)
            self.size += field.size

    def __getitem__(self, name: str) -> slice:
        return self._slices[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._slices)

    def __len__(self) -> int:
        return len(self._slices)

    def __repr__(self) -> str:
        return f"Layout({self._shapes})"

    def get_field(self, obs: Observation, name: str) -> Observation:
        """Return one field of an observation, or of a batch of observations.

        Args:
            obs: An array of shape `(..., size)`.
            name: The field's name.

        Returns:
            An array of shape `(..., *field.shape)`.

        Raises:
            KeyError: If there is no such field.
        """
        return obs[..., self._slices[name]].reshape(obs.shape[:-1] + self._shapes[name])

    def split(self, obs: Observation) -> dict[str, Observation]:
        """Return every field of `obs` by name, each shaped as by `get_field`."""
        return {name: self.get_field(obs, name) for name in self._slices}

    def limits(self) -> tuple[Observation, Observation]:
        """Return the observation space's `low` and `high`, each of shape `(size,)`."""
        sizes = [field.size for field in self.fields]
        low = np.repeat([field.low for field in self.fields], sizes)
        high = np.repeat([field.high for field in self.fields], sizes)
        return low.astype(np.float32), high.astype(np.float32)
