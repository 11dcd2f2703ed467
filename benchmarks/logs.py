"""ChanceRAP on logs: a live decision, and a back-test of a million rows."""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

import chancegym
from benchmarks.harness import report

_BACKTEST = """
import resource, sys, time, chancegym
began, (data, history, size) = time.perf_counter(), sys.argv[1:]
log = {"data": data, "history": history, "episode_by": int(size), "capacity": int(size)}
result = chancegym.compare("ChanceRAP-v0", ["resolve"], env_kwargs=log, jobs=1)
assert result.episodes["steps"].sum() == 10**6
peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
print(time.perf_counter() - began, time.process_time(), peak)
"""


def make_log(n_rows: int, seed: int) -> pd.DataFrame:
    """Return requests of one scheme and two resources, whose moments must be estimated."""
    rng = np.random.default_rng(seed)
    log = {"request": range(n_rows), "type": rng.integers(0, 8, n_rows)}
    log["revenue"] = rng.gamma(2, 10, n_rows)
    for name in ("cpu", "memory"):
        log[f"{name}_estimate"] = estimate = rng.uniform(1, 4, n_rows)
        log[f"{name}_actual"] = estimate * rng.lognormal(0, 0.3, n_rows)
    return pd.DataFrame(log).round(3)


def deciding(n: int = 500, episodes: int = 10) -> None:
    options = {"history": make_log(5 * n, 0), "episode_by": n, "capacity": n}
    allocator = chancegym.Allocator("resolve", n_requests=n, **options)
    times = []
    for episode in range(1 + episodes):
        requests = make_log(n, 1 + episode).to_dict("records")
        began = time.process_time()
        for request in requests:
            allocator.decide([request])
        times.append(time.process_time() - began)
        allocator.next_episode()
    mean = 1000 * np.mean(times[1:]) / n  # the first episode loads the kernels
    report("a live decision of resolve", f"{mean:.3f} ms of CPU time", "0.2 ms", mean < 0.2)


def a_million_rows(episode_length: int) -> None:
    with tempfile.TemporaryDirectory() as folder:
        data, history = Path(folder, "data.csv"), Path(folder, "history.csv")
        make_log(10**6, 1).to_csv(data, index=False)
        make_log(10**5, 0).to_csv(history, index=False)
        command = [sys.executable, "-c", _BACKTEST, data, history, str(episode_length)]
        output = subprocess.run(command, capture_output=True, check=True).stdout
    seconds, cpu_seconds, megabytes = map(float, output.split())
    what = f"resolve and the bound on a million rows, {episode_length:,} to an episode"
    report(what, f"{seconds:.0f} s ({cpu_seconds:.0f} s of CPU time)", "120 s", seconds < 120)
    report("  peak memory", f"{megabytes:.0f} MB", "2,000 MB", megabytes < 2000)


if __name__ == "__main__":
    deciding()
    a_million_rows(1000)
    a_million_rows(100)
