"""Turn a cluster's jobs into ChanceRAP tables, and compare agents with calibrated safety factors.

    python examples/cluster_log.py HPC2N-2002-2.1-cln.swf.gz

The file is from the Parallel Workloads Archive, by Sandgren and Feitelson. A job earns the
processor-hours that it asks for, and uses those that it runs for. An episode is 100 jobs in a row.
"""

import sys
from typing import Any

import numpy as np
import pandas as pd

import chancegym

JOBS, CAPACITY = 100, 1082.2  # half of the history's median demand


def options(path: str) -> dict[str, Any]:
    """Return the keywords of ChanceRAP-v0 for a back-test on the log."""
    fields = np.loadtxt(path, comments=";", usecols=(0, 3, 4, 8), encoding="latin-1")
    job, ran, processors, asked = fields[(fields[:, 1:] > 0).all(axis=1)].T
    n_history = len(job) // 4
    bands = np.quantile(asked[:n_history], np.arange(1, 8) / 8)
    table = pd.DataFrame(
        {
            "request": job.astype(int),
            "type": np.digitize(asked, bands),
            "revenue": asked * processors / 3600,
            "hours_estimate": asked * processors / 3600,
            "hours_actual": ran * processors / 3600,
        }
    )
    history, data = (
        part[: len(part) // JOBS * JOBS] for part in (table[:n_history], table[n_history:])
    )
    return {"data": data, "history": history, "episode_by": JOBS, "capacity": CAPACITY}


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    log = options(sys.argv[1])
    print(chancegym.compare("ChanceRAP-v0", ["greedy", "resolve"], env_kwargs=log, calibrate=True))
