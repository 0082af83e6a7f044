"""The time of day at which parcels come and go: by the clock, and by the waves at which a locker is fullest.

The arrivals and removals whose times are known, and the instants of each day at which a locker was fullest.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from lockercap.domain.arrays import Bools, Floats, Ints
from lockercap.domain.clock import SECONDS_A_DAY
from lockercap.domain.forecasts import DayParts
from lockercap.dwell.risk_sets import LogWindow

HOUR = 3600
_LOCKER_DAYS, _NETWORK_DAYS = 56, 364
_MOST_AGES = 8
_MISTIMED = 0.005
"""Ages share one timing if that moves no more than this share of the removals."""
_ROUND = 3 * HOUR
"""A delivery further than this from a locker's usual peak belongs to another round."""
_SECOND_WAVE = 0.04
"""The share of deliveries that must come well apart from the main round for a network to have two waves."""
_PRIOR_PARCELS, _WEEKDAY_PARCELS, _TILT_PARCELS = 10, 60, 2
_HOURS = np.arange(24)
_DAYTIME = np.where((np.arange(25) > 8) & (np.arange(25) <= 20), 1.0, 0.01)
"""The first guess for a network with no log: all traffic falls between 08:00 and 20:00."""
_NO_PEAK = -1


@dataclass(frozen=True)
class IntradayShares:
    """How the network's traffic of a day falls between its W moments. Both are [option, weekday, age, W + 1], with a
    spare option for any that the fit did not see. Arrivals have the one age."""

    arrivals: Floats
    removals: Floats

    def of_lockers(
        self, traffic: TimedEvents, parts: tuple[Ints, Ints], options: Ints, hours: Floats
    ) -> list[DayParts]:
        """`parts` says how many moments had passed before each arrival, and before each removal."""
        arrived, left = (
            _locker_shares(_count(traffic.window, events, part, *network.shape[2:]), network[options])
            for events, part, network in (
                (traffic.arrivals, parts[0], self.arrivals),
                (traffic.removals, parts[1], self.removals),
            )
        )
        return [
            DayParts(hour.astype(np.float32), come[:, :, 0].astype(np.float32), gone.astype(np.float32))
            for hour, come, gone in zip(hours, arrived, left, strict=True)
        ]


@dataclass(frozen=True)
class IntradayModel:
    hours: IntradayShares
    waves: IntradayShares
    cuts: Ints
    """[W - 1] Where one wave ends and the next begins, in seconds from a locker's main peak."""
    usual_peak: int
    """The second of the day, for a locker that has had no deliveries."""

    def predict(self, window: LogWindow, options: Ints) -> tuple[list[DayParts], list[DayParts]]:
        """`StayForecast.hours` and `StayForecast.waves` for each locker."""
        traffic = TimedEvents(window, _LOCKER_DAYS)
        seconds, peaks = traffic.waves(self.cuts, self.usual_peak)
        return (
            self.hours.of_lockers(traffic, _by_hour(traffic), options, np.tile(_HOURS, (window.lockers, 1))),
            self.waves.of_lockers(traffic, _by_wave(traffic, peaks), options, seconds / HOUR),
        )


def fit_intraday(window: LogWindow) -> IntradayModel:
    traffic = TimedEvents(window, min(window.days, _NETWORK_DAYS))
    arrivals, noon = traffic.arrivals, 12 * HOUR
    main_peak = traffic.main_peak(noon)
    usual_peak = int(np.median(main_peak[arrivals.locker])) if len(arrivals.locker) else noon
    cuts = _cuts(arrivals.second - main_peak[arrivals.locker])
    waves = len(cuts) + 1
    by_hour, by_wave = _by_hour(traffic), _by_wave(traffic, traffic.waves(cuts, usual_peak)[1])
    ages = _ages_that_differ(_count(window, traffic.removals, by_hour[1], _MOST_AGES, 25).sum(axis=(0, 1, 2)))

    def split(parts: tuple[Ints, Ints], arriving: Floats, leaving: Floats) -> IntradayShares:
        return IntradayShares(
            _network_shares(_count(window, arrivals, parts[0], 1, len(arriving)).sum(axis=0), arriving),
            _network_shares(_count(window, traffic.removals, parts[1], ages, len(leaving)).sum(axis=0), leaving),
        )

    # With no log, be careful: the van has come by the first wave, and few parcels have gone.
    arriving, leaving = np.array([1.0] + [0.01] * waves), np.array([0.1] * waves + [1.0])
    return IntradayModel(split(by_hour, _DAYTIME, _DAYTIME), split(by_wave, arriving, leaving), cuts, usual_peak)


def _cuts(apart: Ints) -> Ints:
    """From each delivery's seconds after its locker's main peak: a cut on the busier side, if that is busy enough."""
    before, after = (apart < -_ROUND).sum(), (apart >= _ROUND).sum()
    if max(before, after) <= _SECOND_WAVE * len(apart):
        return np.zeros(0, np.int64)
    return np.array([-_ROUND if before > after else _ROUND])


def _by_hour(traffic: TimedEvents) -> tuple[Ints, Ints]:
    return -(-traffic.arrivals.second // HOUR), -(-traffic.removals.second // HOUR)


def _by_wave(traffic: TimedEvents, peaks: Ints) -> tuple[Ints, Ints]:
    """Against each day's own peaks, so that a van whose hour varies is not blurred."""

    def passed(events: Events) -> Ints:
        day, count = events.locker * traffic.window.days + events.day, np.zeros_like(events.second)
        for wave in np.moveaxis(peaks, -1, 0):
            count += events.second > wave.take(day)
        return count

    return passed(traffic.arrivals), passed(traffic.removals)


def _count(window: LogWindow, events: Events, part: Ints, ages: int, parts: int) -> Floats:
    """[locker, S, weekday, age, part]"""
    shape = (window.lockers, window.options, 7, ages, parts)
    cell = (events.locker * window.options + events.option) * 7 + window.weekdays(np.arange(window.days))[events.day]
    cell = (cell * ages + np.minimum(events.age, ages - 1)) * parts + part
    return np.bincount(cell, minlength=int(np.prod(shape))).reshape(shape).astype(np.float64)


def _ages_that_differ(removals: Floats) -> int:
    """From counts by [age, hour]: the fewest ages to tell apart. Age 0 always is, as it must wait for the van."""
    counts, gone = removals.sum(axis=1), removals.cumsum(axis=1)
    for last in range(1, len(removals) - 1):
        pooled = counts[last:, None] * gone[last:].sum(axis=0) / max(counts[last:].sum(), 1)
        beyond_chance = np.abs(gone[last:] - pooled).max(axis=1) - np.sqrt(counts[last:])
        if beyond_chance.clip(0).sum() <= _MISTIMED * counts.sum():
            return last + 1
    return len(removals)


def _network_shares(counts: Floats, first_guess: Floats) -> Floats:
    """[S + 1, weekday, age, part] from counts by [S, weekday, age, part], each level leaning on the broader one."""
    counts = np.pad(counts, [(0, 1), (0, 0), (0, 0), (0, 0)])
    shares = _shrunk(counts.sum(axis=(0, 1, 2)), _to_one(first_guess), 1)
    shares = _shrunk(counts.sum(axis=(0, 1)), shares, _PRIOR_PARCELS)
    shares = _shrunk(counts.sum(axis=1, keepdims=True), shares, _PRIOR_PARCELS)
    shares = _tilted(shares, counts, (0,), _PRIOR_PARCELS)
    return _shrunk(counts, shares, _WEEKDAY_PARCELS)


def _locker_shares(counts: Floats, network: Floats) -> Floats:
    """[locker, S, weekday, age, W] The share done by each moment: the network's, tilted to the locker's own times."""
    by_option = counts.sum(axis=2, keepdims=True)
    usual = _to_one(((counts.sum(axis=-1, keepdims=True) + 1e-3) * network).sum(axis=2, keepdims=True))
    own = _shrunk(by_option, _tilted(usual, by_option, (1,), _TILT_PARCELS), _PRIOR_PARCELS)
    done = (network * (own / usual)).cumsum(axis=-1)
    shares: Floats = done[..., :-1] / done[..., -1:]
    return shares


def _tilted(shares: Floats, counts: Floats, over: tuple[int, ...], parcels: float) -> Floats:
    """Scale each part by how much more of the counts it had than `shares` foresaw, pooled `over` some axes."""
    foreseen = (shares * counts.sum(axis=-1, keepdims=True)).sum(axis=over, keepdims=True)
    return _to_one(shares * (counts.sum(axis=over, keepdims=True) + parcels) / (foreseen + parcels))


def _shrunk(counts: Floats, shares: Floats, parcels: float) -> Floats:
    return _to_one(counts + parcels * shares)


def _to_one(amounts: Floats) -> Floats:
    shares: Floats = amounts / amounts.sum(axis=-1, keepdims=True)
    return shares


@dataclass(frozen=True)
class Events:
    """Arrivals or removals, one a row."""

    locker: Ints
    day: Ints
    """Since the window's first day."""
    second: Ints
    option: Ints
    age: Ints
    """Days since delivery."""

    @staticmethod
    def of(window: LogWindow, times: Floats, known: Bools, days: int) -> Events:
        rows = np.flatnonzero(known & (times >= window.days - days) & (times < window.days))
        time = times[rows]
        day = time.astype(np.intp)
        second = np.minimum(np.rint((time - day) * SECONDS_A_DAY).astype(np.intp), SECONDS_A_DAY - 1)
        age = day - np.floor(window.arrived[rows]).astype(np.intp)
        return Events(window.locker[rows], day, second, window.option[rows], age)


class TimedEvents:
    """The last `days` of a window. A *peak* is the instant of a delivery after which the locker was at its fullest."""

    def __init__(self, window: LogWindow, days: int) -> None:
        self.window = window
        self.arrivals = Events.of(window, window.arrived, window.true_arrival, days)
        self.removals = Events.of(window, window.removed, window.true_stay, days)
        # One sorted key for each event. At one instant a removal goes first, as it frees the slot for the delivery.
        keys = np.sort(np.concatenate([2 * self._instants(self.removals), 2 * self._instants(self.arrivals) + 1]))
        places = np.flatnonzero(keys & 1)
        self._locker_day, self._second = np.divmod(keys[places] >> 1, SECONDS_A_DAY)
        # Only differences within a day matter, so the count runs on across days and lockers. A failed delivery is in
        # it: the peak is where the load would have been highest had there been room.
        self._level = 2 * np.arange(len(places)) - places

    def peaks(self, cuts: Ints) -> Ints:
        """[locker, day, W] The second of each day's peak between `cuts` [locker, W - 1], or -1 with no delivery."""
        window, waves = self.window, cuts.shape[1] + 1
        part = self._locker_day * waves
        for cut in cuts.T:
            part += self._second >= cut[self._locker_day // window.days]
        peaks = np.full(window.lockers * window.days * waves, _NO_PEAK)
        starts = np.flatnonzero(np.diff(part, prepend=-1))
        peaks[part[starts]] = np.maximum.reduceat(self._level * SECONDS_A_DAY + self._second, starts) % SECONDS_A_DAY
        return peaks.reshape(window.lockers, window.days, waves)

    def main_peak(self, otherwise: int) -> Ints:
        """[locker] The usual second of the whole day's peak."""
        whole_days = self.peaks(np.zeros((self.window.lockers, 0), np.intp))
        return _usual(whole_days, np.full((self.window.lockers, 1), otherwise))[:, 0]

    def waves(self, cuts_from_main: Ints, otherwise: int) -> tuple[Ints, Ints]:
        """The usual second of each wave [locker, W], and its second on each day [locker, day, W]. Waves part at
        `cuts_from_main` [W - 1] seconds from each locker's main peak."""
        main_peak = self.main_peak(otherwise)
        cuts = np.clip(main_peak[:, None] + cuts_from_main, 0, SECONDS_A_DAY)
        peaks = self.peaks(cuts)
        seconds = _usual(peaks, np.sort(np.column_stack([main_peak, cuts]), axis=1))
        return seconds, np.where(peaks == _NO_PEAK, seconds[:, None], peaks)

    def _instants(self, events: Events) -> Ints:
        instants: Ints = (events.locker * self.window.days + events.day) * SECONDS_A_DAY + events.second
        return instants


def _usual(peaks: Ints, otherwise: Ints) -> Ints:
    """[locker, W] The median over the days that had a peak."""
    seen = (peaks != _NO_PEAK).sum(axis=1, keepdims=True)
    middle = np.take_along_axis(np.sort(peaks, axis=1), peaks.shape[1] - 1 - seen // 2, axis=1)
    return np.where(seen[:, 0] > 0, middle[:, 0], otherwise)
