"""The stored format: `run.json` and a line of `records.jsonl`, to and from their dataclasses."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal

from chancegym.core.bounds import KINDS
from chancegym.evaluation.records import (
    BOUND,
    AgentRecord,
    BoundRecord,
    ComparisonSettings,
    ErrorRecord,
    Overruns,
    Record,
    Subject,
    TracePoint,
    is_reserved,
)

FORMAT, FORMAT_VERSION = "chancegym-results", 1

Kind = Literal["compare", "benchmark"]

_MANIFEST = {"format_version": int, "comparisons": list, "notes": list, "versions": dict}
_SETTINGS = {
    **dict.fromkeys(("name", "env_id", "contents"), str),
    **dict.fromkeys(("env_kwargs", "agents"), dict),
    **dict.fromkeys(("episodes", "seed"), int),
    **dict.fromkeys(("metrics", "notes"), list),
    "bound": bool,
}
_OPTIONAL_SETTINGS = {"calibrate": bool, "in_sample": list, "classical": list, "references": list}
_ALWAYS = ("reward", "chance_penalty", "cost", "ms_per_step", "steps")
_OPTIONAL_IN_A_RECORD = ("trace", "overruns", "violated", "cut_short")
_LARGEST_COUNT = 2**62


@dataclass(frozen=True)
class Manifest:
    """What `run.json` says of a run. `notes` names the environments that were left out."""

    kind: Kind
    comparisons: Sequence[ComparisonSettings]
    notes: Sequence[str]
    versions: Mapping[str, str]


def manifest_to_json(manifest: Manifest) -> dict[str, Any]:
    """Return the content of `run.json`."""
    return {
        "format": FORMAT,
        "format_version": FORMAT_VERSION,
        "kind": manifest.kind,
        "comparisons": [settings.as_json() for settings in manifest.comparisons],
        "notes": list(manifest.notes),
        "versions": dict(manifest.versions),
    }


def manifest_from_json(stored: Any) -> Manifest | None:
    """Return the manifest in the content of `run.json`, or None if it is malformed."""
    if not (_has(stored, _MANIFEST) and stored.get("format") == FORMAT):
        return None
    comparisons = stored["comparisons"]
    if not (
        stored.get("kind") in ("benchmark", "compare" if len(comparisons) == 1 else "benchmark")
        and _texts([*stored["notes"], *stored["versions"].values()])
        and all(map(_is_settings, comparisons))
        and len({settings["name"] for settings in comparisons}) == len(comparisons) > 0
    ):
        return None
    keys = [*_SETTINGS, *_OPTIONAL_SETTINGS]
    settings = [ComparisonSettings(**{k: own[k] for k in keys if k in own}) for own in comparisons]
    return Manifest(stored["kind"], settings, stored["notes"], stored["versions"])


def record_to_json(comparison: int, record: Record) -> dict[str, Any]:
    """Return a line of `records.jsonl`. The bound is stored as the agent `null`."""
    agent = None if record.subject is BOUND else record.subject
    line: dict[str, Any] = {"comparison": comparison, "agent": agent, "episode": record.episode}
    if isinstance(record, ErrorRecord):
        return {**line, "error": record.error}
    if isinstance(record, BoundRecord):
        line |= {"values": {"bound": record.value}, "kind": record.kind, "note": record.note}
        return line if record.has_ratio else {**line, "has_ratio": False}
    optional = {name: getattr(record, name) for name in _OPTIONAL_IN_A_RECORD}
    return {**line, "values": record.values, **{k: v for k, v in optional.items() if v}}


def record_from_json(line: Any, comparisons: Sequence[ComparisonSettings]) -> Record | None:
    """Return the record in a line of `records.jsonl`; None if no comparison could write that."""
    if not _has(line, {"comparison": int, "episode": int}):
        return None
    if not 0 <= line["comparison"] < len(comparisons):
        return None
    settings, episode = comparisons[line["comparison"]], line["episode"]
    subject: Subject = BOUND if line.get("agent", 0) is None else line.get("agent")
    if not (subject in settings.subjects and 0 <= episode < settings.episodes):
        return None
    if "error" in line:
        return ErrorRecord(subject, episode, line["error"]) if _texts([line["error"]]) else None
    values = line.get("values")
    if not (isinstance(values, dict) and all(map(_is_figure, values.values()))):
        return None
    if subject is BOUND:
        described = _has(line, {"kind": str, "note": str}) and line["kind"] in KINDS
        if not (described and list(values) == ["bound"]):
            return None
        has_ratio = line.get("has_ratio") is not False
        return BoundRecord(episode, values["bound"], line["kind"], line["note"], has_ratio)
    trace, overruns = line.get("trace", []), line.get("overruns")
    if not (_is_outcome(values, settings) and _is_trace(trace) and _are_overruns(overruns)):
        return None
    return AgentRecord(
        subject,
        episode,
        values,
        trace=[TracePoint(*point) for point in trace],
        overruns=None if overruns is None else Overruns(*overruns),
        violated=line.get("violated") is True,
        cut_short=line.get("cut_short") is True,
    )


def _is_settings(settings: Any) -> bool:
    return (
        _has(settings, _SETTINGS)
        and _has(settings, {k: kind for k, kind in _OPTIONAL_SETTINGS.items() if k in settings})
        and _texts([*settings["metrics"], *settings["notes"]])
        and _texts([*settings.get("in_sample", []), *settings.get("classical", [])])
        and _texts(settings.get("references", []))
        and not any(map(is_reserved, settings["metrics"]))
        and 0 < settings["episodes"] < _LARGEST_COUNT
        and 0 <= settings["seed"] < _LARGEST_COUNT
    )


def _is_outcome(values: Mapping[str, Any], settings: ComparisonSettings) -> bool:
    return (
        all(values.get(name) is not None for name in _ALWAYS)
        and all(name in values for name in settings.metrics)
        and not any(is_reserved(name) for name in values if name not in _ALWAYS)
    )


def _is_trace(trace: Any) -> bool:
    return isinstance(trace, list) and all(
        isinstance(point, list) and len(point) == 3 and all(map(_is_number, point))
        for point in trace
    )


def _are_overruns(counts: Any) -> bool:
    return counts is None or (
        isinstance(counts, list)
        and len(counts) == 3
        and all(map(_is_number, counts[:2]))
        and _is_figure(counts[2])
        and 0 <= counts[0] <= counts[1]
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
