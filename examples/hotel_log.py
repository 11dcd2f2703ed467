"""Turn a hotel's bookings into ChanceRAP tables, and compare agents that overbook.

    python examples/hotel_log.py city_hotel.csv

The file is the city hotel of Antonio, de Almeida and Nunes, "Hotel booking demand datasets" (2019).
An episode is a fortnight, and each night is a resource. The log has accepted bookings only, so the
capacity is set below the hotel's own.
"""

import sys
from typing import Any

import numpy as np
import pandas as pd

import chancegym

NIGHTS, ROOMS = 14, 150


def read_bookings(path: str) -> pd.DataFrame:
    """Return the bookings in the order in which they were made, with the chance `p` of each."""
    log = pd.read_csv(path)
    log["nights"] = log["stays_in_weekend_nights"] + log["stays_in_week_nights"]
    log = log[(log["nights"] > 0) & log["adr"].between(1, 1000)].copy()
    date = log[["arrival_date_year", "arrival_date_month", "arrival_date_day_of_month"]].astype(str)
    log["arrival"] = pd.to_datetime(date.sum(axis=1), format="%Y%B%d")
    log["booked"] = log["arrival"] - pd.to_timedelta(log["lead_time"], "D")
    log["band"] = np.digitize(log["lead_time"], [3, 8, 30, 90, 180])
    log["came"] = 1 - log["is_canceled"]
    known = log["came"].where(log["arrival"] < "2016-07-01")
    alike = known.groupby([log["deposit_type"], log["market_segment"], log["band"]])
    log["p"] = (alike.transform("sum") + 2 * known.mean()) / (alike.transform("count") + 2)
    return log.sort_values("booked", kind="stable")


def fortnight(log: pd.DataFrame, start: pd.Timestamp) -> pd.DataFrame:
    """Return a request for each booking that touches the fortnight from `start`."""
    first = (log["arrival"] - start).dt.days
    stays = [(first <= night) & (night < first + log["nights"]) for night in range(NIGHTS)]
    table = {"fortnight": f"{start:%Y-%m-%d}", "request": log.index}
    table["revenue"] = log["p"] * log["adr"] * sum(stays)
    for night, stay in enumerate(stays, 1):
        table[f"night{night}_mean"] = stay * log["p"]
        table[f"night{night}_std"] = stay * np.sqrt(log["p"] * (1 - log["p"]))
        table[f"night{night}_actual"] = stay * log["came"]
    return pd.DataFrame(table)[sum(stays) > 0].reset_index(drop=True)


def options(path: str) -> dict[str, Any]:
    """Return the keywords of ChanceRAP-v0 for a back-test on the log."""
    log = read_bookings(path)
    history, data = (
        pd.concat(fortnight(log, start) for start in pd.date_range(first, last, freq="14D"))
        for first, last in [("2015-08-03", "2016-06-20"), ("2016-07-04", "2017-07-31")]
    )
    return {"data": data, "history": history, "episode_by": "fortnight", "capacity": ROOMS}


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    agents = ["greedy", "opd-corrected", "resolve", "resolve-model"]
    print(chancegym.compare("ChanceRAP-v0", agents, env_kwargs=options(sys.argv[1])))
