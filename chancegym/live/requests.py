"""Checking a live request, whose schemes are keyed as a table's columns."""

import numbers
from collections.abc import Mapping, Sequence
from decimal import Decimal
from typing import Any

import numpy as np

from chancegym.core.arrays import Floats
from chancegym.core.errors import DataError
from chancegym.core.options import suggest
from chancegym.core.tables import normalize_name, quoted
from chancegym.core.tables.cells import shown, to_cell, why_missing
from chancegym.core.tables.matcher import Matcher
from chancegym.core.tables.names import listed, name_key
from chancegym.core.tables.reading import reading
from chancegym.envs.rap.requests import Requests
from chancegym.envs.rap.uses import KINDS, TableForm, read_revenue

_MOST_SPELLINGS = 100


class RequestReader:
    """Turns a list of schemes into a request's row, by the rules that the history was read with.

    Args:
        form: Those rules.
        n_schemes: The most schemes that a request may offer.
        columns: The option `columns`, or None.
    """

    def __init__(self, form: TableForm, n_schemes: int, columns: Any) -> None:
        self._form, self._n_schemes, self._columns = form, n_schemes, columns
        uses = [f"{resource}_{kind}" for resource in form.resources for kind in KINDS]
        self._ours = ("revenue", *uses, "type", "request", "scheme")
        self._spellings: dict[tuple[Any, ...], dict[str, Any]] = {}

    def read(self, request: Any) -> Requests:
        """Return one request. Raises `DataError` if it is malformed."""
        if hasattr(request, "columns") and hasattr(request, "to_dict"):
            request = request.to_dict("records")
        self._check_shape(request)
        schemes = _Schemes(request, [self._keys_of(tuple(scheme)) for scheme in request])
        result, k = Requests.empty(1, self._n_schemes, len(self._form.uses)), len(request)
        result.offered[0, :k], result.revenue[0, :k] = 1.0, read_revenue(schemes)
        types = schemes.types() if self._form.needs_types(schemes) else None
        mean, std = result.mean[0, :k], result.std[0, :k]
        for j, use in enumerate(self._form.uses):
            mean[:, j], std[:, j] = use.read(schemes, types)
        return result

    def _check_shape(self, request: Any) -> None:
        is_list = isinstance(request, Sequence) and len(request) > 0
        if not (is_list and all(isinstance(scheme, Mapping) for scheme in request)):
            keys = [f"{use.resource}_{kind}" for use in self._form.uses for kind in use.required]
            raise DataError(
                "a request is a list with a dict for each of its schemes, with the keys "
                f"{listed(['revenue', *keys, *['type'] * self._form.by_type])}; "
                f"got {quoted(request)}"
            )
        if len(request) > self._n_schemes:
            raise DataError(
                f"the request has {len(request)} schemes, and this allocator takes at most "
                f"{self._n_schemes}; build it with n_schemes={len(request)} or more"
            )

    def _keys_of(self, keys: tuple[Any, ...]) -> dict[str, Any]:
        """Return the user's key for each of our names that a scheme has."""
        if (known := self._spellings.get(keys)) is not None:
            return known
        with reading(columns=self._columns):
            matcher = Matcher(list(map(str, keys)), "the request", "key")
        matcher.expect(self._ours)
        found = {ours: at for ours in self._ours if (at := matcher.use(ours)) is not None}
        # A column that the history had and did not use may come along, as may one left out.
        spare = {"", *map(name_key, self._form.columns)}
        for at, name in enumerate(matcher.names):
            if at not in found.values() and name_key(name) not in spare:
                raise DataError(
                    f"the request has the unknown key {quoted(keys[at])}; "
                    f"{suggest(name, self._ours)}"
                )
        if len(self._spellings) >= _MOST_SPELLINGS:
            self._spellings.clear()
        self._spellings[keys] = {ours: keys[at] for ours, at in found.items()}
        return self._spellings[keys]


class _Schemes:
    """A request's schemes, as the columns of a table."""

    def __init__(self, schemes: Sequence[Mapping[Any, Any]], keys: list[dict[str, Any]]) -> None:
        self._schemes, self._keys = schemes, keys
        self._columns = keys[0] if len(keys) == 1 else set().union(*keys)

    def __len__(self) -> int:
        return len(self._schemes)

    def __contains__(self, column: object) -> bool:
        return column in self._columns

    def numbers(self, column: str, *, minimum: float, maximum: float, meaning: str) -> Floats:
        values = self._values(column)
        for index, value in enumerate(values):
            is_number = type(value) is float or (
                isinstance(value, numbers.Real | Decimal) and not isinstance(value, bool)
            )
            if not (is_number and value == value and minimum <= value <= maximum):
                rule = f"{meaning} must be a number from {minimum:g} to {maximum:g}"
                raise self.error(index, column, f"got {value!r:.40}; {rule}")
        return np.array(values, np.float64)

    def types(self) -> list[str]:
        values = self._values("type")
        for index, value in enumerate(values):
            is_label = isinstance(value, str | numbers.Number | np.bool_) and value == value
            if not is_label or why_missing(to_cell(value)):
                raise self.error(index, "type", f"got {value!r:.40}; give a name or a number")
        return [normalize_name(shown(to_cell(value))) for value in values]

    def error(self, row_index: int | None, column: str | None, cause: str) -> DataError:
        return DataError(f"the request's scheme {row_index}, key {quoted(column)}: {cause}")

    def _values(self, column: str) -> list[Any]:
        values = []
        for index, keys in enumerate(self._keys):
            if column not in keys:
                raise self.error(index, column, "it is missing, and every scheme needs it")
            values.append(self._schemes[index][keys[column]])
        return values
