"""The published method, written the obvious way: pandas, scikit-learn's forests and one PuLP model a locker.

`python -m benchmarks.published DATA OUT TREES` plans a sample network, and prints the CPU seconds of its forests.
Where there is a choice it takes the faster way: one calibration split and not five, and HiGHS in process and not CBC.
It checks nothing in its input, and forecasts no hourly occupancy.
"""

from __future__ import annotations

import sys
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pulp
from sklearn.calibration import CalibratedClassifierCV
from sklearn.ensemble import RandomForestClassifier, RandomForestRegressor
from sklearn.frozen import FrozenEstimator
from sklearn.model_selection import train_test_split

from benchmarks.measure import Stopwatch

KEYS = ["locker_id", "ship_option", "date"]
DAY, WEEK = pd.Timedelta(days=1), pd.Timedelta(weeks=1)
DWELLS = [f"p{days}" for days in range(7)]
CALENDAR = ["option", "weekday", "day_of_month"]
WEEKS_BACK = range(1, 5)
IN_FORESTS = Stopwatch()


def read(data: Path, table: str, **options: Any) -> pd.DataFrame:
    """One table of a sample network, from its CSV file or its folder of them."""
    files = sorted((data / table).glob("*.csv")) or [data / f"{table}.csv"]
    parts: list[pd.DataFrame] = [pd.read_csv(file, dtype={"zip": str}, **options) for file in files]
    return pd.concat(parts, ignore_index=True)


def daily_table(lockers: pd.DataFrame, parcels: pd.DataFrame, home: pd.DataFrame, as_of: pd.Timestamp) -> pd.DataFrame:
    """A row for each locker, option and day of the last 20 weeks and the next, with the published features."""
    options = sorted(parcels.ship_option.unique())
    dates = pd.date_range(as_of + DAY - 20 * WEEK, as_of + WEEK)
    table = pd.DataFrame(index=pd.MultiIndex.from_product([lockers.locker_id, options, dates], names=KEYS))
    table["deliveries"] = parcels.groupby(KEYS).size()
    table[["stays", "total", "min", "max"]] = parcels.groupby(KEYS).dwell.agg(["count", "sum", "min", "max"])
    rejected = parcels[parcels.decision == "rejected"]
    rejected = rejected.assign(date=rejected.requested_at.dt.normalize(), hour=rejected.requested_at.dt.hour)
    table["first_rejection"] = rejected.groupby(KEYS).hour.min()
    table = table.fillna({"deliveries": 0, "stays": 0, "total": 0, "first_rejection": 24}).reset_index()

    series = table.groupby(KEYS[:2])
    past = {
        name: pd.DataFrame({f"{name}_{back}": series[name].shift(7 * back) for back in WEEKS_BACK})
        for name in ("deliveries", "stays", "total", "min", "max")
    }
    table = table.join(past["deliveries"]).assign(
        mean_dwell=(past["total"].sum(axis=1) / past["stays"].sum(axis=1)).fillna(-1),
        least_dwell=past["min"].min(axis=1).fillna(-1),
        greatest_dwell=past["max"].max(axis=1).fillna(-1),
        option=table.ship_option.map(options.index),
        weekday=table.date.dt.day_of_week,
        day_of_month=table.date.dt.day,
        week_start=table.date - table.date.dt.day_of_week * DAY - 52 * WEEK,
    )
    table = table.merge(lockers[["locker_id", "zip"]])
    return table.merge(home.rename(columns={"deliveries": "home"}), how="left").fillna({"home": 0})


def forecast_demand(table: pd.DataFrame, as_of: pd.Timestamp, trees: int) -> pd.DataFrame:
    """The demand of each locker, option and day of the next week, from seven forests: one for each day ahead."""
    features = [*(f"deliveries_{back}" for back in WEEKS_BACK), "home", "rejection", *CALENDAR]
    days = []
    for ahead in range(1, 8):
        rows = table.assign(rejection=table.groupby(KEYS[:2]).first_rejection.shift(ahead))
        train, day = rows[rows.date.between(as_of + DAY - 16 * WEEK, as_of)], rows[rows.date == as_of + ahead * DAY]
        with IN_FORESTS.running():
            forest = RandomForestRegressor(trees, random_state=0).fit(train[features], train.deliveries)
            days.append(day[KEYS].assign(demand=forest.predict(day[features])))
    return pd.concat(days)


def forecast_dwell(table: pd.DataFrame, parcels: pd.DataFrame, as_of: pd.Timestamp, trees: int) -> pd.DataFrame:
    """The chance of each dwell for last week's and next week's deliveries, from a forest with isotonic calibration."""
    features = ["mean_dwell", "least_dwell", "greatest_dwell", *CALENDAR]
    stays = parcels.loc[parcels.date > as_of - 16 * WEEK, [*KEYS, "dwell"]].dropna().merge(table[KEYS + features])
    train, held = train_test_split(stays, test_size=0.2, random_state=0)
    days = table[table.date > as_of - WEEK]
    with IN_FORESTS.running():
        forest = RandomForestClassifier(trees, random_state=0).fit(train[features], train.dwell)
        calibrated = CalibratedClassifierCV(FrozenEstimator(forest), method="isotonic", cv=2)
        chances = calibrated.fit(held[features], held.dwell).predict_proba(days[features])
    return days[KEYS].join(pd.DataFrame(chances, days.index, DWELLS))


def reserve(rows: pd.DataFrame, capacity: int) -> pd.DataFrame:
    """One locker's reservations x and accepted parcels y, from the published LP: maximise sum(y) within capacity.

    `rows` has each option's days from -6 to 7, with the demand, the parcels inside and the chance of each dwell.
    """
    cells = list(zip(rows.option, rows.day, strict=True))
    holds = dict(zip(cells, np.cumsum(rows[DWELLS].to_numpy()[:, ::-1], axis=1)[:, ::-1], strict=True))
    inside, week = dict(zip(cells, rows.inside, strict=True)), rows[rows.day > 0]
    problem = pulp.LpProblem("reservations", pulp.LpMaximize)
    y = {
        (s, t): problem.add_variable(f"y_{s}_{t}", 0, most)
        for s, t, most in zip(week.option, week.day, week.demand, strict=True)
    }
    x = {
        (s, t): pulp.lpSum(holds[s, v][t - v] * (y[s, v] if v > 0 else inside[s, v]) for v in range(t - 6, t + 1))
        for s, t in y
    }
    problem += pulp.lpSum(y.values())
    for day in range(1, 8):
        problem += pulp.lpSum(slots for (_, t), slots in x.items() if t == day) <= capacity
    problem.solve(pulp.HiGHS(msg=False))
    return week[KEYS].assign(
        reserved_slots=[pulp.value(each) for each in x.values()], accept_limit=[each.varValue for each in y.values()]
    )


def plan(data: Path, out: Path, trees: int) -> None:
    """Writes the reservations and both forecasts for the network in `data` to `out`."""
    lockers, home = read(data, "lockers"), read(data, "home_deliveries", parse_dates=["week_start"])
    times = ["requested_at", "delivered_at", "removed_at"]
    parcels = read(data, "parcels", usecols=["locker_id", "ship_option", "decision", *times], parse_dates=times)
    as_of = parcels.requested_at.max().normalize()
    parcels["date"] = parcels.delivered_at.dt.normalize()
    parcels["dwell"] = (parcels.removed_at.dt.normalize() - parcels.date).dt.days.clip(upper=6)

    table = daily_table(lockers, parcels, home, as_of)
    demand, dwell = forecast_demand(table, as_of, trees), forecast_dwell(table, parcels, as_of, trees)
    inside = parcels[parcels.removed_at.isna()].groupby(KEYS).size().rename("inside").reset_index()
    rows = dwell.merge(demand, how="left").merge(inside, how="left").merge(table[[*KEYS, "option"]]).fillna(0)
    rows["day"] = (rows.date - as_of).dt.days
    capacity = lockers.set_index("locker_id").capacity.to_dict()
    reservations = pd.concat([reserve(own, capacity[locker]) for locker, own in rows.groupby("locker_id")])

    reservations.to_csv(out / "reservations.csv", index=False)
    demand.to_csv(out / "forecast.csv", index=False)
    dwell[dwell.date > as_of].to_csv(out / "dwell.csv", index=False)


if __name__ == "__main__":
    plan(Path(sys.argv[1]), Path(sys.argv[2]), int(sys.argv[3]))
    print(IN_FORESTS.cpu)
