"""Options and their checks.

A check takes an option's name and value, and returns the value in a standard type. Otherwise it
raises an `OptionError` that names the option, the value and the values allowed.
"""

import difflib
import inspect
import math
import numbers as abstract
import reprlib
import textwrap
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeVar

import numpy as np

from chancegym.core.arrays import Floats, frozen
from chancegym.core.errors import FrameskipError, OptionError
from chancegym.core.parsing import format_value

T = TypeVar("T")


@dataclass(frozen=True)
class Option:
    """A keyword argument of an environment.

    Attributes:
        default: The value when none is given; None if there is none or other options decide it.
        help: What the option means.
        derived: The default in words, where other options decide it, such as "1 per request".
            With a `default` as well, it is the exception, such as "all items with `data`".
        choices: The texts allowed. It need only be given if one is "none", which the command line
            would otherwise read as None.
    """

    default: Any
    help: str
    derived: str = ""
    choices: tuple[str, ...] = ()

    def describe_default(self) -> str:
        """Return the default as Markdown: the value as code, then `derived` as prose."""
        value = format_value(self.default)
        return ", or ".join(filter(None, [value and f"`{value}`", self.derived]))


@dataclass(frozen=True)
class Preset:
    """A named problem: the options in which it differs from the defaults."""

    help: str
    values: Mapping[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class OptionSet:
    """An environment's options and presets, by name. The first preset is the default."""

    options: Mapping[str, Option]
    presets: Mapping[str, Preset]

    def resolve(self, given: Mapping[str, Any]) -> dict[str, Any]:
        """Return the value of every option and of `preset`.

        A given value other than None overrides the preset's, which overrides the default.
        """
        if "frameskip" in given and "frameskip" not in self.options:
            # TorchRL looks for the words in brackets.
            raise FrameskipError(
                "unknown option frameskip; leave it out (unexpected keyword argument 'frameskip')"
            )
        check_known(given, ["preset", *self.options])
        given = {name: value for name, value in given.items() if value is not None}
        preset = choice("preset", given.get("preset", next(iter(self.presets))), self.presets)
        defaults = {name: option.default for name, option in self.options.items()}
        return {**defaults, **self.presets[preset].values, **given, "preset": preset}

    def describe(self) -> str:
        """Return the presets and options as sections of a docstring, for `help()`."""
        lines = ["Presets (the first is the default):"]
        lines += [f"    {name}: {preset.help}" for name, preset in self.presets.items()]
        lines += ["", "Options:"]
        for name, option in self.options.items():
            default = option.describe_default()
            lines.append(f"    {name}: {option.help}" + (default and f" (default: {default})"))
        return "\n".join(textwrap.fill(line, 92, subsequent_indent=" " * 8) for line in lines)


def refuse(name: str, value: Any, remedy: str) -> OptionError:
    """Return the error to raise for an invalid value; `remedy` says what would be valid."""
    return OptionError(f"{name}={_show(value)} will not do; {remedy}")


def suggest(word: Any, known: Collection[str]) -> str:
    """Return the end of an error message: the closest match to `word`, then all of `known`."""
    close = difflib.get_close_matches(str(word), list(known), n=1)
    listing = f"choose from {', '.join(known)}" if known else "there are none"
    return f"did you mean {close[0]}? Otherwise {listing}" if close else listing


def check_known(given: Mapping[str, Any], known: Collection[str], of: str = "") -> None:
    """Raise `OptionError` for a keyword that is not in `known`; `of` names what was given it."""
    for name, value in given.items():
        if name not in known:
            owner = f" of {of}" if of else ""
            raise OptionError(
                f"unknown option {name}={_show(value)}{owner}; {suggest(name, known)}"
            )


def keywords_of(factory: Callable[..., Any]) -> dict[str, Any]:
    """Return the options that `factory(env, ...)` names, with their defaults."""
    parameters = list(inspect.signature(factory).parameters.values())[1:]
    # A keyword fixed by functools.partial defines the agent's variant, so users cannot set it.
    fixed = getattr(factory, "keywords", {})
    return {
        parameter.name: parameter.default
        for parameter in parameters
        if parameter.kind in (parameter.KEYWORD_ONLY, parameter.POSITIONAL_OR_KEYWORD)
        and parameter.name not in fixed
    }


def call_with_options(factory: Callable[..., T], env: Any, given: Mapping[str, Any], of: str) -> T:
    """Call `factory(env, **given)`, with a clear error for a keyword that it does not take."""
    parameters = inspect.signature(factory).parameters.values()
    if not any(parameter.kind == parameter.VAR_KEYWORD for parameter in parameters):
        check_known(given, keywords_of(factory), of)
    return factory(env, **given)


def check_unused(given: Mapping[str, Any], names: Collection[str], reason: str) -> None:
    """Raise `OptionError` if any of `names` is given, since it would have no effect."""
    for name in names:
        if given.get(name) is not None:
            raise refuse(name, given[name], reason)


def choice(name: str, value: Any, allowed: Collection[str]) -> str:
    """Check for one of the strings in `allowed`."""
    if not isinstance(value, str) or value not in allowed:
        raise refuse(name, value, suggest(value, allowed))
    return value


def flag(name: str, value: Any) -> bool:
    """Check for true or false."""
    if not isinstance(value, bool | np.bool_):
        raise refuse(name, value, "it must be true or false")
    return bool(value)


def integer(name: str, value: Any, low: int, high: float = math.inf) -> int:
    """Check for a whole number from `low` to `high`. 1e6 counts as one."""
    if not (_is_real(value) and low <= value <= high and value < math.inf and value == int(value)):
        span = f"of {low:,} or more" if high == math.inf else f"from {low:,} to {int(high):,}"
        raise refuse(name, value, f"it must be a whole number {span}")
    return int(value)


def number(
    name: str,
    value: Any,
    low: float = -math.inf,
    high: float = math.inf,
    *,
    ends: str = "[]",
    finite: bool = True,
) -> float:
    """Check for a number from `low` to `high`; in `ends`, a round bracket excludes an end."""
    if not (_is_real(value) and _inside(np.float64(value), low, high, ends, finite)):
        raise refuse(name, value, f"it must be a number{_span(low, high, ends)}")
    return float(value)


def numbers(
    name: str,
    value: Any,
    shape: int | tuple[int | None, ...] | None,
    low: float = -math.inf,
    high: float = math.inf,
    *,
    ends: str = "[]",
) -> Floats:
    """Check for finite numbers of this shape, and return them as a read-only array.

    None in `shape` allows any length. If there is no None, a single number is broadcast.
    """
    lengths = shape if isinstance(shape, tuple) else (shape,)
    size = " × ".join("n" if length is None else str(length) for length in lengths)
    wanted = f"a list of {size} numbers" if None in lengths else f"one number or a list of {size}"
    error = refuse(name, value, f"it must be {wanted}{_span(low, high, ends, ', each')}")
    try:
        array = np.asarray(value)
    except ValueError:
        raise error from None
    if array.ndim == 0 and None not in lengths:
        array = np.broadcast_to(array, [length or 0 for length in lengths])
    fits = array.ndim == len(lengths) and all(
        actual == length or (length is None and actual > 0)
        for actual, length in zip(array.shape, lengths, strict=True)
    )
    if not (fits and array.dtype.kind in "iuf" and _inside(array, low, high, ends, True)):
        raise error
    return frozen(array)


def per_name(
    name: str,
    value: Any,
    names: Sequence[str],
    low: float = -math.inf,
    high: float = math.inf,
    *,
    ends: str = "[]",
) -> Floats:
    """Check for a number for each of `names`: one for all, a list in their order, or a dict.

    A dict's keys match in any letter case, as a table's headers do.
    """
    if not hasattr(value, "items"):
        return numbers(name, value, len(names), low, high, ends=ends)
    by_name = {_fold(key): entry for key, entry in value.items()}
    if len(by_name) != len(value) or set(by_name) != set(map(_fold, names)):
        raise refuse(name, value, f"it needs exactly these names: {', '.join(names)}")
    return frozen(
        [number(f"{name}[{key!r}]", by_name[_fold(key)], low, high, ends=ends) for key in names]
    )


def _fold(name: Any) -> str:
    from chancegym.core.tables import normalize_name

    return normalize_name(str(name))


def _is_real(value: Any) -> bool:
    return isinstance(value, abstract.Real) and not isinstance(value, bool)


def _inside(values: Any, low: float, high: float, ends: str, finite: bool) -> bool:
    above = values >= low if ends[0] == "[" else values > low
    under = values <= high if ends[1] == "]" else values < high
    return bool(np.all(above & under & (np.isfinite(values) | (not finite))))


def _span(low: float, high: float, ends: str, lead: str = "") -> str:
    if high < math.inf:
        return f"{lead} in {ends[0]}{low:g}, {high:g}{ends[1]}"
    if low > -math.inf:
        return f"{lead} at least {low:g}" if ends[0] == "[" else f"{lead} above {low:g}"
    return ""


def _show(value: Any) -> str:
    short = reprlib.Repr()
    short.maxstring = short.maxother = 120
    short.maxlist = short.maxtuple = short.maxdict = 12
    plain = value.tolist() if isinstance(value, np.ndarray | np.generic) else value
    return " ".join(short.repr(plain).split())
