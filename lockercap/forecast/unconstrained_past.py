"""Unconstrained past demand: what each locker would have been asked for, had it rejected nothing."""

from __future__ import annotations

from dataclasses import dataclass

from lockercap.domain.arrays import Bools, Floats
from lockercap.domain.history import History
from lockercap.forecast.structural_fit import fit_structure


@dataclass(frozen=True)
class PastDemand:
    """Requests by promised day or, for an option with no promises, by the day of the request.

    The T days run from `first_day` to the end of the outlook, and count only requests made by the as-of date.
    """

    first_day: int
    promised: Bools
    """[S] Whether the option's cells are by promised day."""
    sure: Floats
    """[L, S, T] The reliable rows: accepted requests, each cell's first rejection, and lockercap's own rejections."""
    unseen: Floats
    """[L, S, T] The estimated number of other rejected requests; 0 where nothing was rejected."""
    lead_days: Floats
    """[S] The mean days from request to due."""

    @property
    def total(self) -> Floats:
        """[L, S, T] The unconstrained demand."""
        return self.sure + self.unseen


def past_demand(history: History) -> PastDemand:
    """The unconstrained demand of up to the last three years of a cut history.

    It is the structural estimate, fitted on all the history's lockers together, with no forests.
    """
    structure, bookings, whole_log = fit_structure(history)
    timing, unseen = structure.timing, whole_log.estimate(structure).unseen
    first_day = bookings.requests.first_day
    return PastDemand(
        first_day, timing.promised[:-1], whole_log.observed.reliable[:, :-1], unseen[:, :-1], timing.lead_days[:-1]
    )
