"""The last day of real activity, which is the default as-of day."""

from datetime import date, timedelta

import pytest

from lockercap.domain.clock import date_of
from tests.ingest.builders import found, read_rows


def daily(days, start=date(2026, 1, 1), each_day=2):
    dates = [start + timedelta(days=day) for day in range(days)]
    return [f"{when}-{number},007,a,{when},{when} 09:00,{when} 09:00" for when in dates for number in range(each_day)]


@pytest.mark.parametrize(
    ("strays", "last_day"),
    [
        (["x,007,a,2026-01-19,2026-01-20,2026-11-01"], "2026-01-20"),
        (["x,007,a,2062-01-19,2062-01-20,2062-01-21"], "2026-01-20"),
        ([f"x{n},007,a,2026-01-19,2026-01-20,9999-12-31T23:59:59Z" for n in range(300)], "2026-01-20"),
        (["x,007,a,2026-01-19,2026-01-20,2026-01-23"], "2026-01-23"),
        (daily(1, date(2026, 4, 21)), "2026-04-21"),
        (daily(10, date(2028, 1, 1)), "2028-01-10"),
    ],
    ids=["mistyped month", "mistyped year", "placeholders", "a late pickup", "90-day gap", "two-year gap"],
)
def test_the_last_day_is_the_last_with_real_activity(strays, last_day):
    assert str(date_of(read_rows(*daily(20), *strays).last_day)) == last_day


@pytest.mark.parametrize(
    ("each_day", "stay", "last_day", "rule"),
    [(5, 9, 20, "requests_end_early"), (5, 4, 20, "collected_only"), (1, 9, 20, "collected_only"), (1, 3, 23, None)],
)
def test_an_export_cut_by_request_date_ends_with_its_requests(each_day, stay, last_day, rule):
    rows = [
        f"{day}-{n},007,a,2026-01-{day:02},2026-01-{day + 1:02} 09:00,2026-01-{day + stay:02} 17:00"
        for day in range(1, 21)
        for n in range(each_day)
    ]
    dataset = read_rows(*rows)
    assert date_of(dataset.last_day) == date(2026, 1, last_day)
    assert found(dataset) == ({rule: 1} if rule else {})


def test_strays_on_every_day_do_not_move_the_last_day_of_a_busy_log():
    dataset = read_rows(*daily(3, each_day=200), *daily(30, date(2026, 1, 4), each_day=1))
    assert (str(date_of(dataset.last_day)), found(dataset)) == ("2026-01-03", {"after_last_day": 30})
