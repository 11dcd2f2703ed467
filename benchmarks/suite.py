"""What does not belong to one family: starting up, and playing in parallel."""

import os
import statistics
import subprocess
import sys
import tempfile
from functools import partial

from benchmarks.harness import race, report, seconds

_FIRST_STEP = (
    "import gymnasium as gym{}; e = gym.make({!r}); e.reset(); e.step(e.action_space.sample())"
)
_TEN_AGENTS = (
    *("random", "greedy", "opd", "opd-scaled", "opd-paced", "opd-corrected"),
    *("resolve", "resolve-model", "consensus", "ppo"),
)


def python(*arguments: str, cold: bool = False) -> None:
    with tempfile.TemporaryDirectory() as empty:
        env = os.environ | ({"NUMBA_CACHE_DIR": empty} if cold else {})
        subprocess.run([sys.executable, *arguments], check=True, capture_output=True, env=env)


def starting() -> None:
    ours = partial(python, "-c", _FIRST_STEP.format(", chancegym", "ChanceRAP-v0"))
    peer = partial(python, "-c", _FIRST_STEP.format("", "CartPole-v1"))
    python("-m", "chancegym", "compare", "ChanceRAP-v0", "--agents", "greedy", "--episodes", "2")
    more = sorted(seconds(ours) - seconds(peer) for _ in range(5))[2]
    report("import, make and a step, beyond CartPole's", f"{more:.2f} s", "1 s at most", more <= 1)


def first_minute() -> None:
    """In warm starts: a new process that imports, makes ChanceRAP and steps, with a full cache."""
    step = partial(python, "-c", _FIRST_STEP.format(", chancegym", "ChanceRAP-v0"))
    compare = partial(python, "-m", "chancegym", "compare", "ChanceRAP-v0")
    compare_ten = partial(compare, "--agents", *_TEN_AGENTS)
    compare()
    unit = statistics.median(seconds(step) for _ in range(5))
    for what, work, target in (
        ("the first step, with an empty cache", partial(step, cold=True), 3),
        ("compare ChanceRAP-v0, with an empty cache", partial(compare, cold=True), 15),
        ("compare ChanceRAP-v0, with a full cache", compare, 6),
        ("the same without generalist, with an empty cache", partial(compare_ten, cold=True), 15),
        ("the same without generalist, with a full cache", compare_ten, 6),
    ):
        taken = seconds(work)
        measured = f"{taken / unit:.1f} warm starts ({taken:.1f} s over {unit:.2f} s)"
        report(what, measured, f"{target} at most", taken / unit <= target)


def parallel() -> None:
    command = ("-m", "chancegym", "compare", "ChanceRAP-v0", "--episodes", "100", "--jobs")
    ours, peer = partial(python, *command, "2"), partial(python, *command, "1")
    race("the whole command with --jobs 2, against --jobs 1", ours, peer, 1.7, rounds=1)


if __name__ == "__main__":
    starting()
    first_minute()
    parallel()
