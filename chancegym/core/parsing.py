"""Options written as text: `budget=20,horizon=30` after an agent's name, or after `--set`."""

import ast
import math
import re
from collections.abc import Collection
from typing import Any

from chancegym.core.errors import OptionError

_WORDS = {"true": True, "false": False, "none": None, "null": None}
_WORDS_FOR_INFINITY = ("inf", "infinity")
_WHOLE_NUMBER = re.compile(r"0|[1-9][0-9]*")
# 1,500 and 250,000, but not 480,480, which is taken for a list.
_THOUSANDS = re.compile(r"[1-9][0-9]?(,[0-9]{3})+(\.[0-9]*)?|[1-9][0-9]{2},0[0-9]{2}(,[0-9]{3})*")
_QUOTED = re.compile(r"""'[^']*'|"[^"]*\"""")
# A key may end in a unit, as in `Cost [EUR]`. A value is taken too if it begins with a letter.
_BARE_ENTRY = re.compile(
    _QUOTED.pattern
    + r"""|(?<=[{,])(?P<key>[^{}\[\],:='"]+(?:\[[^{}\[\],:='"]*\] *)?)[:=]"""
    + r"""(?P<text> *[^\W\d][^{}\[\],:='"]*(?=[,}]))?"""
)


def parse_value(text: str) -> Any:
    """Read a number, true or false, a list or a dict; anything else is text, such as a path.

    Quotes within a list or dict are optional, since shells remove them: `{cpu: 900, gpu: 40}`.
    """
    text = text.strip()
    if _THOUSANDS.fullmatch(text):
        raise OptionError(
            f"{text} may be one number or a list; write {text.replace(',', '')} or [{text}]"
        )
    # Python would drop what follows a # as a comment.
    if "#" in _QUOTED.sub("", text) and not text.startswith("{"):
        return text
    try:
        return _evaluate(ast.parse(_BARE_ENTRY.sub(_quote_entry, text), mode="eval").body)
    except OptionError:
        raise
    except (SyntaxError, ValueError, TypeError, RecursionError, MemoryError):
        return text


def format_value(value: Any) -> str:
    """Return a value as the command line takes it, or an empty string for None."""
    if value is None:
        return ""
    if isinstance(value, list | tuple):
        return f"[{','.join(map(format_value, value))}]"
    return str(value).lower() if isinstance(value, bool) else str(value)


def _quote_entry(match: re.Match[str]) -> str:
    """Put quotes round a name such as `Room 1` or `gpu-hours`, but not round a number."""
    if match["key"] is None or not match.string.startswith("{"):
        return match[0]
    key = match["key"].strip()
    text = (match["text"] or "").strip()
    if text and text.lower() not in (*_WORDS, *_WORDS_FOR_INFINITY):
        text = repr(text)
    return f"{key if _WHOLE_NUMBER.fullmatch(key) else repr(key)}:{text}"


def _evaluate(node: ast.expr) -> Any:
    if isinstance(node, ast.Name):
        word = node.id.lower()
        return math.inf if word in _WORDS_FOR_INFINITY else _WORDS.get(word, node.id)
    if isinstance(node, ast.List | ast.Tuple):
        return [_evaluate(element) for element in node.elts]
    if isinstance(node, ast.Dict):
        entries: dict[Any, Any] = {}
        for key, value in zip(node.keys, node.values, strict=True):
            name = _evaluate(key or value)
            if name in entries:
                raise OptionError(f"{name!r} is given twice")
            entries[name] = _evaluate(value)
        return entries
    return ast.literal_eval(node)


def parse_assignments(assignments: list[str], none_is_text: Collection[str] = ()) -> dict[str, Any]:
    """Read `key=value` texts. A key given twice is an error.

    For the keys in `none_is_text`, "none" is one of the choices, and does not mean None.
    """
    values: dict[str, Any] = {}
    for assignment in assignments:
        key, equals, value = (part.strip() for part in assignment.partition("="))
        if not (key and equals):
            raise OptionError(f"{assignment!r} is not of the form key=value")
        if key in values:
            # A shell turns capacity={a:1,b:2} into capacity=a:1 capacity=b:2.
            hint = f'; put a dict in quotes: "{key}={{a: 1, b: 2}}"' if ":" in value else ""
            raise OptionError(f"{key} is given twice{hint}")
        try:
            is_choice = key in none_is_text and value.lower() == "none"
            values[key] = "none" if is_choice else parse_value(value)
        except OptionError as error:
            raise OptionError(f"{key}: {error}") from None
    return values


def parse_agent(spec: str) -> tuple[str, dict[str, Any]]:
    """Split `name:key=value,key=value` into the name and its options."""
    name, _, rest = spec.partition(":")
    assignments: list[str] = []
    for part in rest.split(",") if rest.strip() else []:
        # A part with no `=` continues the previous value: its comma was inside a list.
        if "=" in part or not assignments:
            assignments.append(part)
        else:
            assignments[-1] += f",{part}"
    return name.strip(), parse_assignments(assignments)
