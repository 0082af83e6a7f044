"""What would have become of a parcel that the log cannot tell of: one that was rejected, or found the locker full."""

from __future__ import annotations

import zlib
from dataclasses import replace

import numpy as np

from lockercap.domain.arrays import Bools, Floats, Ints
from lockercap.domain.clock import NEVER, SECONDS_A_DAY, THURSDAY
from lockercap.domain.forecasts import StayForecast
from lockercap.domain.history import GUESSED_REMOVAL, History, Parcels
from lockercap.domain.locker import Locker
from lockercap.domain.option_pooling import MOST_OPTIONS, POOL
from lockercap.domain.settings import Settings
from lockercap.dwell import StayModel, predict_stays
from lockercap.planning.failure_budget import tally

_SECOND = 1 / SECONDS_A_DAY


def locker_rng(settings: Settings, locker: Locker, purpose: str) -> np.random.Generator:
    """Draws that do not depend on which other lockers there are."""
    return np.random.default_rng([settings.seed, zlib.crc32(locker.locker_id.encode()), zlib.crc32(purpose.encode())])


def draw_outcomes(
    history: History, model: StayModel, settings: Settings, start: int, last_day: int, limits: Floats | None = None
) -> tuple[History, Bools]:
    """The history with an arrival for each request from `start` on that was rejected, and a removal for each parcel
    that arrives from then on and has none logged, unless the log ends too soon to tell. Also, which rows those are.

    `limits` are the lockers' `stay_limits`. A parcel that came earlier and was never seen to leave goes at its limit.
    """
    rows = history.parcels
    rejected = ~rows.accepted & (rows.requested >= start)
    came = np.minimum(rows.delivered, rows.failed)
    limit = settings.lost_after_days if limits is None else limits[rows.locker]
    lost = (rows.removed == NEVER) & (came < last_day - limit)
    is_held = (
        lost
        & (limit < settings.lost_after_days)
        & (rows.delivered < start)
        & (came >= start - settings.lost_after_days)
    )
    rows = replace(rows, removed=np.where(is_held, np.maximum(came + limit, start), rows.removed))
    lost |= rows.guessed & GUESSED_REMOVAL > 0
    drawn = rejected | (came >= start) & (came < NEVER) & (lost | (rows.failed < NEVER))
    if not drawn.any():
        return replace(history, parcels=rows), drawn

    rows = replace(
        rows,
        cancelled=rows.cancelled.copy(),
        failed=np.where(drawn, NEVER, rows.failed),
        delivered=np.where(drawn, came, rows.delivered),
        removed=np.where(drawn, NEVER, rows.removed),
    )
    known = history.as_known(start - 1, settings.lost_after_days)
    if len(known.options) > MOST_OPTIONS:
        known = known.with_options(sorted({POOL, *tally(known).planned_options(settings)}))
    stay = predict_stays(model, known, settings)
    # The copy shares its times with `rows`, so what is drawn into it shows there.
    pooled = replace(rows, option=history.with_options(known.options).parcels.option)
    bounds = history.bounds()
    for number, (locker, habit) in enumerate(zip(history.lockers, stay, strict=True)):
        span = slice(bounds[number], bounds[number + 1])
        _Draw(locker, habit, settings, start).fill(pooled.take(span), rejected[span], drawn[span])
    return replace(history, parcels=rows), drawn


class _Draw:
    def __init__(self, locker: Locker, stay: StayForecast, settings: Settings, start: int) -> None:
        self.locker, self.stay, self.settings, self.start = locker, stay, settings, start

    def fill(self, rows: Parcels, rejected: Bools, drawn: Bools) -> None:
        """Write into `rows`, a view of the locker's. A row's draws do not depend on the rows after it."""
        if rejected.any():
            rows.cancelled[rejected], rows.delivered[rejected] = self._arrivals(rows.take(rejected))
        placed = drawn & (rows.delivered < NEVER)
        if placed.any():
            rows.removed[placed] = self._removals(rows.take(placed))

    def _arrivals(self, rows: Parcels) -> tuple[Floats, Floats]:
        stay, asked = self.stay, rows.requested.astype(int)
        unpromised = rows.promised == NEVER
        anchor = np.where(unpromised, asked, rows.promised).astype(int)
        days = np.maximum(anchor - stay.early_days, asked)[:, None] + np.arange(
            stay.early_days + self.settings.overdue_days
        )
        offset = np.minimum(days - anchor[:, None] + stay.early_days, stay.arrive.shape[-1] - 1)
        weekday = (anchor + THURSDAY) % 7
        chance = stay.arrive[
            unpromised.astype(int)[:, None], rows.option[:, None], weekday[:, None], offset
        ] * self._open(days)
        which_day, which_hour, cancels, when = (
            locker_rng(self.settings, self.locker, "arrival").random((len(rows), 4)).T
        )
        day = days[np.arange(len(rows)), _first_success(chance, which_day)]

        # The parcels of one day mostly share a van, so they share most of the draw for the hour.
        van = locker_rng(self.settings, self.locker, "van").random(day.max() - self.start + 1)[day - self.start]
        arrived = stay.hours.arrived[rows.option, (day + THURSDAY) % stay.hours.arrived.shape[1]]
        delivered = _time_after(rows.requested, day, arrived, 0.9 * van + 0.1 * which_hour)
        cancelled = cancels < 1 - (1 - stay.cancel[rows.option]) ** (day - asked)
        return np.where(cancelled, rows.requested + when * (delivered - rows.requested), NEVER), np.where(
            cancelled, NEVER, delivered
        )

    def _removals(self, rows: Parcels) -> Floats:
        leave, left = self.stay.leave, self.stay.hours.left
        ages = np.arange(self.settings.lost_after_days)
        days = rows.delivered.astype(int)[:, None] + ages
        ahead = days - self.start
        # Past the outlook, its second week stands for every week.
        chance = leave[
            rows.option[:, None], np.where(ahead < 7, ahead, 7 + ahead % 7), np.minimum(ages, leave.shape[2] - 1)
        ]
        which_day, which_hour = locker_rng(self.settings, self.locker, "removal").random((len(rows), 2)).T
        age = _first_success(chance * self._open(days), which_day)
        day = days[:, 0] + age
        gone = left[rows.option, (day + THURSDAY) % left.shape[1], np.minimum(age, left.shape[2] - 1)]
        return _time_after(rows.delivered, day, gone, which_hour)

    def _open(self, days: Ints) -> Bools:
        first = int(days.min())
        is_open: Bools = np.array([not self.locker.is_shut(day) for day in range(first, days.max() + 1)])[days - first]
        return is_open


def _first_success(chance: Floats, draw: Floats) -> Ints:
    """The first column that succeeds, given each row's daily chances and one uniform draw; else the last."""
    column: Ints = (1 - np.cumprod(1 - chance[:, :-1], axis=1) <= draw[:, None]).sum(axis=1)
    return column


def _time_after(earliest: Floats, day: Ints, by_hour: Floats, draw: Floats) -> Floats:
    """A time on `day` and after `earliest`, where `by_hour` is [rows, 24]: the share of such times before each hour."""
    shares = np.concatenate([by_hour, np.ones((len(day), 1))], axis=1)
    rows, from_hour = np.arange(len(day)), np.clip((earliest - day) * 24, 0, 24 - 1e-9)
    whole = from_hour.astype(int)
    passed = shares[rows, whole] + (from_hour - whole) * (shares[rows, whole + 1] - shares[rows, whole])
    share = passed + draw * (1 - passed)
    hour = np.maximum((shares[:, 1:24] < share[:, None]).sum(axis=1), whole)
    within = (share - shares[rows, hour]) / np.maximum(shares[rows, hour + 1] - shares[rows, hour], 1e-9)
    seconds = np.floor((hour + within.clip(0, 0.9997)) * 3600)
    time: Floats = np.maximum(day + seconds * _SECOND, earliest + _SECOND)
    return time
