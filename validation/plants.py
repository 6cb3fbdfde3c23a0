"""The twin on the two public plant records: errors of prediction, and what a backfill reports."""

import argparse
from collections import Counter
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np
import pandas as pd

from tests.helpers.plants import monitor_of, run_nights

DATA = Path(__file__).resolve().parents[2] / "shared" / "data"
MONTH = timedelta(days=30)


def rows_between(monitor, start, end, version):
    return pd.concat(monitor.evaluate(start, end, version))


def head_errors(monitor, version, ahead, by=None):
    """Median absolute errors in % over the `ok` rows after a version: ours, the raw map's, and
    that of repeating the window's median head. Ours are `by` another version, if one is given."""
    found = version.findings
    rows = rows_between(monitor, found.until, found.until + ahead, by or version)
    past = rows_between(monitor, found.start, found.until, version)
    raw = rows_between(monitor, found.until, found.until + ahead, None)
    ok = rows["status"] == "ok"
    guesses = {
        "twin": rows["expected_head_j_kg"],
        "naive": past.loc[past["status"] == "ok", "head_j_kg"].median(),
    }
    if monitor.vendor:
        guesses["map"] = raw["expected_head_j_kg"]
    return pd.DataFrame(
        {name: 100 * (guess / rows["head_j_kg"] - 1).abs()[ok] for name, guess in guesses.items()}
    )


def offshore(data=DATA):
    monitor = monitor_of(data / "offshore" / "twin.toml")
    version = monitor.adapt(datetime(2026, 3, 8, tzinfo=UTC)).version
    return version, head_errors(monitor, version, timedelta(days=7))


def gas_plant(name, data=DATA, day=1):
    """The adaptation on that `day` of each month, and the errors over the month after it."""
    monitor = monitor_of(data / "gas-plant" / "twin.toml", name)
    months = pd.date_range("2019-02-01", "2020-12-01", freq="MS", tz="America/Sao_Paulo")
    months += timedelta(days=day - 1)
    outcomes = [
        outcome for outcome, _ in run_nights(monitor, months.tz_convert(UTC).to_pydatetime())
    ]
    errors = [head_errors(monitor, o.version, MONTH) for o in outcomes if o.version]
    return outcomes, pd.concat(errors)


def champions_errors(name, outcomes, data=DATA):
    """The errors over the same months, of the version that was then champion."""
    monitor = monitor_of(data / "gas-plant" / "twin.toml", name)
    champion, errors = None, []
    for outcome in outcomes:
        champion = outcome.version if outcome.promote else champion
        if outcome.version and champion:
            errors.append(head_errors(monitor, outcome.version, MONTH, by=champion)["twin"])
    return pd.concat(errors)


def alerts(path, name, first, last, every):
    nights = pd.date_range(first, last, freq=every, tz=UTC).to_pydatetime()
    statuses = Counter()
    for outcome, changes in run_nights(monitor_of(path, name), nights):
        statuses[outcome.status] += 1
        for change in changes:
            print(f"  {change.until:%Y-%m-%d} {change.kind} {change.state}: {change.message}")
    print(f"  nights: {dict(statuses)}")


def main():
    parser = argparse.ArgumentParser()
    parser.add_argument("--alerts", action="store_true")
    parser.add_argument("--day", type=int, nargs="+", default=[1])
    given = parser.parse_args()
    version, errors = offshore()
    found = version.findings
    print("offshore, fitted until 2026-03-08")
    print("  meter factor", found.flow_meter_factor.text(digits=3))
    print("  head loss", found.head_loss_pct.text("%", 2))
    print(f"  next week, {len(errors)} rows:", errors.median().round(2).to_dict(), end=", ")
    print(f"the map answers for {100 * np.isfinite(errors['map']).mean():.0f} % of them")
    for name in "ABC":
        runs, errors = zip(*(gas_plant(name, day=day) for day in given.day), strict=True)
        statuses, errors = dict(Counter(o.status for run in runs for o in run)), pd.concat(errors)
        print(f"gas plant {name}: {statuses}; next month, {len(errors)} rows:", end=" ")
        print(errors.median().round(2).to_dict())
        errors = pd.concat(champions_errors(name, outcomes) for outcomes in runs)
        print(f"  by the champion, {len(errors)} rows: {errors.median():.2f}")
    if given.alerts:
        print("offshore, every night")
        alerts(DATA / "offshore" / "twin.toml", "main", "2026-02-19", "2026-03-21", "D")
        for name in "ABC":
            print(f"gas plant {name}, every week")
            alerts(DATA / "gas-plant" / "twin.toml", name, "2019-02-01", "2020-12-10", "7D")


if __name__ == "__main__":
    main()
