"""The stored format: what `run.json` and a line of `records.jsonl` must hold."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from chancegym.core.bounds import KINDS
from chancegym.evaluation.results import is_reserved

FORMAT, FORMAT_VERSION = "chancegym-results", 1

_MANIFEST = {"format_version": int, "comparisons": list, "notes": list, "versions": dict}
_SETTINGS = {
    **dict.fromkeys(("name", "env_id", "contents"), str),
    **dict.fromkeys(("env_kwargs", "agents"), dict),
    **dict.fromkeys(("episodes", "seed"), int),
    **dict.fromkeys(("metrics", "notes"), list),
    "bound": bool,
}
_ALWAYS = ("reward", "chance_penalty", "cost", "ms_per_step", "steps")
_LARGEST_COUNT = 2**62


def is_manifest(manifest: Any) -> bool:
    """Whether this is what `run.json` holds."""
    if not (_has(manifest, _MANIFEST) and manifest.get("format") == FORMAT):
        return False
    comparisons = manifest["comparisons"]
    return (
        manifest.get("kind") in ("benchmark", "compare" if len(comparisons) == 1 else "benchmark")
        and _texts([*manifest["notes"], *manifest["versions"].values()])
        and all(map(_is_settings, comparisons))
        and len({settings["name"] for settings in comparisons}) == len(comparisons) > 0
    )


def is_record(record: Any, comparisons: Sequence[Mapping[str, Any]]) -> bool:
    """Whether this is a line of `records.jsonl` that one of the comparisons could write."""
    if not _has(record, {"comparison": int, "episode": int}):
        return False
    if not 0 <= record["comparison"] < len(comparisons):
        return False
    settings, agent = comparisons[record["comparison"]], record.get("agent", 0)
    known = settings["bound"] if agent is None else _texts([agent]) and agent in settings["agents"]
    if not (known and 0 <= record["episode"] < settings["episodes"]):
        return False
    if "error" in record:
        return isinstance(record["error"], str)
    values = record.get("values")
    if not (isinstance(values, dict) and all(map(_is_figure, values.values()))):
        return False
    if agent is None:
        described = _has(record, {"kind": str, "note": str}) and record["kind"] in KINDS
        return described and list(values) == ["bound"]
    return _is_outcome(values, settings) and _is_trace(record.get("trace", []))


def _is_settings(settings: Any) -> bool:
    return (
        _has(settings, _SETTINGS)
        and _texts([*settings["metrics"], *settings["notes"]])
        and not any(map(is_reserved, settings["metrics"]))
        and 0 < settings["episodes"] < _LARGEST_COUNT
        and 0 <= settings["seed"] < _LARGEST_COUNT
    )


def _is_outcome(values: Mapping[str, Any], settings: Mapping[str, Any]) -> bool:
    return (
        all(values.get(name) is not None for name in _ALWAYS)
        and all(name in values for name in settings["metrics"])
        and not any(is_reserved(name) for name in values if name not in _ALWAYS)
    )


def _is_trace(trace: Any) -> bool:
    return isinstance(trace, list) and all(
        isinstance(point, list) and len(point) == 3 and all(map(_is_number, point))
        for point in trace
    )


def _has(entry: Any, fields: Mapping[str, type]) -> bool:
    return isinstance(entry, dict) and all(type(entry.get(k)) is t for k, t in fields.items())


def _texts(values: Sequence[Any]) -> bool:
    return all(isinstance(value, str) for value in values)


def _is_figure(value: Any) -> bool:
    return value is None or _is_number(value)


def _is_number(value: Any) -> bool:
    if type(value) is int:
        return abs(value) < _LARGEST_COUNT
    return type(value) is float and math.isfinite(value)
