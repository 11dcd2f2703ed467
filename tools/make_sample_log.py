"""Write the synthetic log that ships in chancegym/samples/.

Jobs run longer on some days than on others, so their uses are not independent. As on real logs,
the nominal safety factor then overruns more often than it promises.
"""

from pathlib import Path

import numpy as np
import pandas as pd

FOLDER = Path(__file__).parents[1] / "chancegym" / "samples"
#: For each type of job: its usual ratio of actual to estimated hours, and its fee per hour.
TYPES = {"batch": (0.6, 6.0), "render": (1.0, 12.0), "training": (1.3, 20.0)}


def make_day(rng: np.random.Generator, day: pd.Timestamp) -> pd.DataFrame:
    n = rng.integers(25, 46)
    types = rng.choice(list(TYPES), n, p=[0.5, 0.3, 0.2])
    ratio, fee = np.array([TYPES[name] for name in types]).T
    estimate = rng.integers(1, 9, n)
    slowness = rng.lognormal(0, 0.15) * rng.lognormal(0, 0.3, n)
    columns = {
        "day": f"{day:%Y-%m-%d}",
        "request": np.arange(1, n + 1),
        "type": types,
        "revenue": (estimate * fee * rng.uniform(0.6, 1.4, n)).round().astype(int),
        "hours_estimate": estimate,
        "hours_actual": (estimate * ratio * slowness).round(1),
    }
    return pd.DataFrame(columns)


if __name__ == "__main__":
    rng = np.random.default_rng(0)
    days = [make_day(rng, day) for day in pd.date_range("2025-01-01", "2025-05-31")]
    FOLDER.mkdir(exist_ok=True)
    for name, part in (("jobs_history.csv", days[:59]), ("jobs.csv", days[59:])):
        pd.concat(part).to_csv(FOLDER / name, index=False, lineterminator="\n")
