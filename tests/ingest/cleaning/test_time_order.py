"""Repairs of times that are missing, out of order or far in the future."""

import pytest

from lockercap.domain.clock import NEVER
from lockercap.domain.history import GUESSED_DELIVERY, GUESSED_REMOVAL, GUESSED_REQUEST
from tests.ingest.builders import at, found, read_rows

MON, TUE, WED, THU = (f"2026-03-0{day} 10:00" for day in (2, 3, 4, 5))
NO_STAY = GUESSED_DELIVERY | GUESSED_REMOVAL


@pytest.mark.parametrize(
    ("logged", "repaired", "guessed", "rule"),
    [
        (("", TUE, WED), (TUE, TUE, WED), GUESSED_REQUEST, "no_request_time"),
        ((THU, TUE, WED), (TUE, TUE, WED), GUESSED_REQUEST, "request_too_late"),
        ((MON, "", WED), (MON, WED, WED), NO_STAY, "pickup_without_delivery"),
        ((MON, WED, "2026-03-04 08:00"), (MON, WED, WED), GUESSED_REMOVAL, "pickup_before_delivery"),
        ((MON, WED, TUE), (MON, TUE, TUE), NO_STAY, "pickup_before_delivery"),
    ],
)
def test_times_are_put_in_order(logged, repaired, guessed, rule):
    dataset = read_rows(f"1,007,a,{','.join(logged)}")
    parcels = dataset.history.parcels
    assert [parcels.requested[0], parcels.delivered[0], parcels.removed[0]] == [at(each) for each in repaired]
    assert (parcels.guessed[0], found(dataset), dataset.quality.table("parcels").repaired) == (guessed, {rule: 1}, 1)


def test_the_first_outcome_counts_and_a_rejection_has_none():
    rows = [f"1,007,a,{MON},{WED},{THU},{TUE},", f"2,007,a,{MON},{TUE},,{WED},", f"3,007,a,{MON},{TUE},,,Rejected."]
    dataset = read_rows(*rows, more=",failed_at,decision")
    parcels = dataset.history.parcels
    assert parcels.failed.tolist() == [at(TUE), NEVER, NEVER, NEVER]
    assert parcels.delivered.tolist() == [NEVER, at(TUE), NEVER, at(WED)]
    assert parcels.removed.tolist() == [NEVER, NEVER, NEVER, at(THU)]
    assert found(dataset) == {"second_attempt": 1, "several_outcomes": 1, "rejected_with_outcome": 1}


def test_a_far_future_time_has_not_happened():
    dataset = read_rows(f"1,007,a,{MON},{TUE},2099-12-31")
    assert (dataset.history.parcels.removed[0], found(dataset)) == (NEVER, {"far_future_time": 1})
