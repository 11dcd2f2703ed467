"""The mean and standard deviation of each use: as a table gives them, or from the history."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Protocol, Self

import numpy as np

from chancegym.core.arrays import Floats
from chancegym.core.errors import DataError
from chancegym.core.moments import Moments

LARGEST = 1e100  # so that sums of squares stay finite
KINDS = ("mean", "std", "estimate", "actual")
_MEANINGS = {
    "mean": "a mean use",
    "std": "a standard deviation",
    "estimate": "an estimate",
    "actual": "an actual use",
}


class Columns(Protocol):
    """A row for each scheme: a `Table`, or a live request."""

    def __len__(self) -> int: ...

    def __contains__(self, column: object) -> bool: ...

    def numbers(self, column: str, *, minimum: float, maximum: float, meaning: str) -> Floats: ...

    def error(self, row_index: int | None, column: str | None, cause: str) -> DataError: ...


def read_revenue(table: Columns) -> Floats:
    """Return the column of revenues."""
    return table.numbers("revenue", minimum=-LARGEST, maximum=LARGEST, meaning="a revenue")


def read_use(table: Columns, resource: str, kind: str) -> Floats:
    """Return the column of one of `KINDS` for a resource. Only an actual use may be negative."""
    least = -LARGEST if kind == "actual" else 0
    return table.numbers(
        f"{resource}_{kind}", minimum=least, maximum=LARGEST, meaning=_MEANINGS[kind]
    )


@dataclass(frozen=True)
class Use:
    """Where the mean and the standard deviation of the use of one resource come from.

    Attributes:
        resource: Its name.
        required: The kinds of column that the first table had, and so every later one needs.
        cv: std / mean for a table with no std, or None.
        moments: Those of the history's actual use over its mean or else its estimate, if needed.
    """

    resource: str
    required: tuple[str, ...]
    cv: float | None
    moments: Moments | None

    @classmethod
    def of(cls, table: Columns, resource: str, cv: float | None) -> Self:
        """Return the use as a table states it."""
        return cls(
            resource, tuple(k for k in ("mean", "std") if f"{resource}_{k}" in table), cv, None
        )

    def lacks_moments(self, history: Columns) -> bool:
        """Return whether the history's actual use must supply a figure."""
        given = "mean" in self.required and ("std" in self.required or self.cv is not None)
        return not given and f"{self.resource}_actual" in history

    def fitted(self, history: Columns, types: Sequence[str] | None) -> "Use":
        """Return this use with the moments of the history."""
        by_estimate = not self.required and f"{self.resource}_estimate" in history
        required = ("estimate",) if by_estimate else self.required
        base = read_use(history, self.resource, required[0]) if required else np.ones(len(history))
        with np.errstate(over="ignore", invalid="ignore"):
            moments = Moments.fit(read_use(history, self.resource, "actual"), base, types)
        if moments is None or not all(abs(figure) <= LARGEST for figure in moments.pooled):
            ratio = f", as a finite ratio to {self.resource}_{required[0]}" if required else ""
            cause = f"estimating a mean and a standard deviation takes two rows or more{ratio}"
            raise history.error(None, f"{self.resource}_actual", cause)
        return Use(self.resource, required, self.cv, moments)

    def is_stated_in(self, table: Columns) -> bool:
        """Return whether a table gives both moments, so that nothing is estimated for it."""
        return f"{self.resource}_mean" in table and f"{self.resource}_std" in table

    def read(self, table: Columns, types: Sequence[str] | None) -> tuple[Floats, Floats]:
        """Return the mean and the standard deviation of each row of a table."""
        name, spread = self.resource, None
        has_mean = "mean" in self.required or f"{name}_mean" in table
        if self.moments is not None and not self.is_stated_in(table):
            base = read_use(table, name, self.required[0]) if self.required else np.ones(len(table))
            mean, spread = self.moments.predict(base, types)
            mean, spread = np.minimum(np.maximum(mean, 0.0), LARGEST), np.minimum(spread, LARGEST)
        if has_mean:
            stated = read_use(table, name, "mean")
            # About a stated mean, the error has the history's bias in it too.
            spread, mean = None if spread is None else np.hypot(spread, mean - stated), stated
        if "std" in self.required or f"{name}_std" in table:
            return mean, read_use(table, name, "std")
        return mean, (self.cv or 0.0) * mean if self.cv is not None or spread is None else spread

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> Self:
        """Return the use that `dataclasses.asdict` stored."""
        moments = stored["moments"] and Moments(**stored["moments"])
        return cls(stored["resource"], tuple(stored["required"]), stored["cv"], moments)


@dataclass(frozen=True)
class TableForm:
    """How every table of a problem, and every live request, is read.

    Attributes:
        uses: One for each resource.
        by_type: Whether moments are looked up by the column `type`.
        columns: The columns of the first table, as it writes them.
    """

    uses: tuple[Use, ...]
    by_type: bool = False
    columns: tuple[str, ...] = ()

    @property
    def resources(self) -> tuple[str, ...]:
        return tuple(use.resource for use in self.uses)

    def needs_types(self, table: Columns) -> bool:
        """Return whether some moment of a table's rows is looked up by their type."""
        return self.by_type and not all(
            use.moments is None or use.is_stated_in(table) for use in self.uses
        )
