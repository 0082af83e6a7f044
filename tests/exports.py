"""Logs whose right plan is plain arithmetic, as tables from which a test can drop what real exports drop."""

import pandas as pd

from lockercap import Settings, log_from_frames

START, END = pd.Timestamp("2025-09-01"), pd.Timestamp("2025-11-10")
TIMES = ["requested_at", "delivered_at", "removed_at"]
STAYS = [0, 0, 0, 1, 1, 1, 1, 1, 1, 2, 2, 2]
A_DAY, AT_MIDNIGHT, AFTER_THE_VAN = len(STAYS), sum(STAYS), len(STAYS) + sum(STAYS)


def steady(locker="north", until=END):
    """Twelve a day, ordered at 20:30 three days before. In at 09:15, and out at 17:15 after 0, 1 or 2 days."""
    rows = [
        (
            f"{locker}-{day:%m%d}-{number}",
            locker,
            "std",
            came - pd.Timedelta(hours=60.75),
            came,
            came + pd.Timedelta(days=stay, hours=8),
        )
        for day in pd.date_range(START, END + pd.Timedelta(days=3))
        for number, stay in enumerate(STAYS)
        for came in [day + pd.Timedelta(hours=9, minutes=15, seconds=number)]
    ]
    parcels = pd.DataFrame(rows, columns=["parcel_id", "locker_id", "ship_option", *TIMES])
    return cut(parcels[parcels.requested_at < until], END)


def cut(parcels, moment):
    """The export as it would have been at a moment."""
    parcels = parcels[parcels.requested_at < moment].reset_index(drop=True)
    times = [name for name in parcels if name.endswith("_at")]
    return parcels.assign(**{name: parcels[name].where(parcels[name] < moment) for name in times})


def with_doors(parcels):
    """Each day's parcels of one stay go behind one door: 3 doors a day, and 6 in use after the van."""
    stay = parcels.parcel_id.str.rpartition("-")[2].astype(int).map(STAYS.__getitem__)
    door = stay * 10 + parcels.delivered_at.dt.day_of_year % (stay + 1)
    return parcels.assign(door=door.astype("Int64"))


def log_of(parcels, capacity=40, **settings):
    lockers = pd.DataFrame({"locker_id": parcels.locker_id.unique(), "capacity": capacity})
    return log_from_frames(lockers, parcels, settings=Settings(**settings))


def rules(log):
    return dict(zip(log.findings.rule, log.findings.rows, strict=True))


def warnings_of(log):
    return "\n".join(log._dataset.quality.warnings())


def history_of(log):
    return log._dataset.history
