"""What training prints: its progress, and a summary at the end."""

import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager

import pandas as pd
from rich.console import Console
from rich.progress import Progress, TextColumn

from chancegym.evaluation.report.display import aligned, plain
from chancegym.training.record import CurvePoint, Score, TrainingRecord

#: Called with the steps done, the steps in all, and the latest point of the learning curve.
ProgressCallback = Callable[[int, int, CurvePoint], None]


@contextmanager
def show_progress(name: str) -> Iterator[ProgressCallback]:
    """Write to standard error: a bar on a terminal, and elsewhere a line for each round."""
    console, printed = Console(stderr=True), set()
    columns = [*Progress.get_default_columns(), TextColumn("{task.fields[score]}")]
    with Progress(*columns, console=console, disable=not console.is_terminal) as bar:
        task = bar.add_task(name, total=None, score="")

        def callback(done: int, total: int, point: CurvePoint) -> None:
            score = f"reward {point.reward:,.6g}, chance penalty {point.chance_penalty:.2g}"
            bar.update(task, completed=done, total=total, score=score)
            if bar.disable and point.steps not in printed:
                printed.add(point.steps)
                print(f"{point.steps:,} of {total:,} steps: {score}", file=sys.stderr)

        yield callback


def summary(record: TrainingRecord, baselines: Mapping[str, Score]) -> str:
    """Return a table of the saved agent's and the baselines' validation scores."""
    kept, target = record.kept, record.settings.target
    rows = [
        (plain(name), f"{score.reward:,.6g}", f"{score.chance_penalty:.3g}")
        for name, score in {"trained": kept, **baselines}.items()
    ]
    lines = [
        f"The best validation score came after {kept.steps:,} of {record.steps:,} steps:",
        *aligned(pd.DataFrame(rows, columns=["agent", "reward", "chance penalty"])),
    ]
    if target is not None and kept.chance_penalty > target:
        lines.append(f"No round met the target of {target:g}. More --steps may, if any policy can.")
    return "\n".join(lines)


def in_sample_warning(takes_history: bool) -> str:
    """Return what to say of an agent that learned from the rows that it would be scored on."""
    remedy = "train with history= set to earlier rows, or " if takes_history else ""
    return (
        "The agent is in-sample on this data: it learned from these very rows, so its scores on "
        f"them are too good. For a score that will hold, {remedy}compare it on another table."
    )
