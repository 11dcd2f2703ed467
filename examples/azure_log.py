"""Turn requests to a language model into ChanceRAP tables, and compare calibrated agents.

    python examples/azure_log.py AzureLLMInferenceTrace_conv.csv

The file is the conversation trace of Patel et al. (ISCA 2024). A request's prompt is known,
and the tokens that it will generate are not. The trace has no prices or limits, so these are
invented: a request earns 1 and 1 more per 1,000 tokens of its prompt, and each 100 requests in a
row may generate half of the history's median demand.
"""

import sys
from typing import Any

import numpy as np
import pandas as pd

import chancegym

REQUESTS = 100


def options(path: str) -> dict[str, Any]:
    """Return the keywords of ChanceRAP-v0 for a back-test on the log."""
    log = pd.read_csv(path)
    log = log[: len(log) // REQUESTS * REQUESTS]
    prompt, tokens = log["ContextTokens"], log["GeneratedTokens"]
    n_history = len(log) // 4 // REQUESTS * REQUESTS
    bands = np.quantile(prompt[:n_history], np.arange(1, 8) / 8)
    table = pd.DataFrame(
        {
            "request": log.index,
            "type": np.digitize(prompt, bands),
            "revenue": 1 + prompt / 1000,
            "tokens_actual": tokens,
        }
    )
    capacity = tokens[:n_history].groupby(lambda row: row // REQUESTS).sum().median() / 2
    history, data = table[:n_history], table[n_history:]
    return {"data": data, "history": history, "episode_by": REQUESTS, "capacity": capacity}


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    log = options(sys.argv[1])
    print(chancegym.compare("ChanceRAP-v0", ["greedy", "resolve"], env_kwargs=log, calibrate=True))
