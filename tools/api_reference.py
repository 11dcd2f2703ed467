"""The API reference as Markdown, from the signatures and Google-style docstrings."""

import functools
import importlib
import inspect
import re
from collections.abc import Iterator
from typing import Any

#: Each public module, and its public names beyond its `__all__`.
MODULES: dict[str, tuple[str, ...]] = {
    "chancegym": (),
    "chancegym.live.allocator": ("Decision",),
    "chancegym.wrappers": ("SB3VecEnv",),
    "chancegym.baselines.cec": (),
    "chancegym.baselines.sampling": (),
    "chancegym.baselines.learned": (),
    "chancegym.baselines.routing.bound": ("hindsight_routes",),
    "chancegym.solvers.packets": ("schedule",),
    "chancegym.solvers.packing": (),
    "chancegym.core.tables": (),
    "chancegym.core.layout": ("Layout",),
    "chancegym.core.errors": (
        "ChanceGymError",
        "OptionError",
        "DataError",
        "MissingExtraError",
        "NotApplicableError",
    ),
}
#: Users are given these, and never build one, so their constructors are not public.
_RETURNED_ONLY = ("Result", "Table", "Layout")
#: The public members that a class has from a base class which is not public itself.
_INHERITED = {
    "Result": (
        *("summary", "episodes", "paired", "traces", "best", "failed", "notes"),
        *("bound_kind", "bound_notes", "settings"),
    )
}
_SECTION = re.compile(r"^(Args|Attributes|Returns|Yields|Raises|Examples?):\n((?: +.*\n?)+)", re.M)
_PROPERTIES = (property, functools.cached_property)


def reference() -> str:
    """Return a section for each public module, with an entry for each of its public names."""
    parts = []
    for module_name, further in MODULES.items():
        module = importlib.import_module(module_name)
        parts.append(f"## `{module_name}`")
        constants = []
        for name in dict.fromkeys([*getattr(module, "__all__", ()), *further]):
            member = getattr(module, name)
            if inspect.isclass(member) or inspect.isfunction(member):
                parts += [f"### `{name}`", *_entry(name, member)]
            else:
                constants.append(f"`{name}`")
        if constants:
            parts.append(f"The module also has {', '.join(constants)}.")
    return "\n\n".join(parts) + "\n"


def markdown(docstring: str) -> str:
    """Return a docstring with its Google-style sections as lists."""
    return _SECTION.sub(lambda match: _section(match[1], match[2]), docstring).strip()


def _section(title: str, body: str) -> str:
    if title.startswith("Example"):
        return f"*{title}*\n\n{body}"
    if title in ("Returns", "Yields"):
        return f"*{title}:* {' '.join(body.split())}\n"
    # An entry begins at the section's own indentation, and goes on in deeper lines.
    entries = (" ".join(entry.split()) for entry in re.split(r"\n(?= {4}\S)", body))
    items = (re.sub(r"^([\w*, .]+):", r"`\1`:", entry) for entry in entries)
    return f"*{title}:*\n\n" + "".join(f"- {item}\n" for item in items)


def _entry(name: str, member: Any) -> Iterator[str]:
    if not member.__doc__:
        raise ValueError(f"{member.__module__}.{name} is public, so it needs a docstring")
    is_class = inspect.isclass(member)
    if not (is_class and (name in _RETURNED_ONLY or _takes_no_arguments_of_its_own(member))):
        yield f"`{_call(name, member)}`"
    yield markdown(inspect.cleandoc(member.__doc__))
    inherited = {key: inspect.getattr_static(member, key) for key in _INHERITED.get(name, ())}
    for attribute, value in {**inherited, **vars(member)}.items() if is_class else ():
        is_method = inspect.isfunction(value)
        if (is_method or isinstance(value, _PROPERTIES)) and value.__doc__ and attribute[0] != "_":
            shown = _call(attribute, value) if is_method else attribute
            yield f"**`{name}.{shown}`**: {markdown(inspect.cleandoc(value.__doc__))}"


def _takes_no_arguments_of_its_own(cls: type) -> bool:
    has_constructor = any({"__init__", "__new__"} & set(vars(base)) for base in cls.__mro__[:-1])
    return not has_constructor or issubclass(cls, Exception) or getattr(cls, "_is_protocol", False)


def _call(name: str, function: Any) -> str:
    """Return a call with each parameter's name and default, but not its annotation."""
    words: list[str] = []
    for parameter in inspect.signature(function).parameters.values():
        if parameter.kind == parameter.KEYWORD_ONLY and not any(w[0] == "*" for w in words):
            words.append("*")
        word = str(parameter.replace(annotation=parameter.empty, default=parameter.empty))
        if parameter.default is not parameter.empty:
            # A function's or an object's repr holds its address, which changes on every run.
            default = repr(parameter.default)
            word += "=..." if "<" in default else f"={default}"
        words += [word] * (word != "self")
    return f"{name}({', '.join(words)})"
