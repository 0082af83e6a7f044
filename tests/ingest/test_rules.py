from datetime import date, timedelta

import pytest

from lockercap.domain.clock import NEVER, date_of
from lockercap.domain.errors import InputError
from lockercap.domain.history import GUESSED_DELIVERY, GUESSED_REMOVAL, GUESSED_REQUEST
from tests.ingest.builders import HEADER, at, found, read, read_rows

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


@pytest.mark.parametrize(
    ("row", "rule"),
    [
        (f",007,a,{MON},,", "no_id"),
        (f"2,,a,{MON},,", "no_id"),
        (f"2;007;a;{MON};;;", "unsplit_row"),
        (f'"2,007,a,{MON},,,"', "unsplit_row"),
        (f"1.24919E+11,007,a,{MON},,", "rounded_id"),
        (f"2,008,a,{MON},,", "unknown_locker"),
        ("2,007,a,,,", "no_time"),
        (f"2,007,a,{MON},,,perhaps", "unknown_status"),
        ("2,007,a,2062-03-02,,", "far_future_row"),
    ],
)
def test_a_row_that_cannot_be_used_is_counted(row, rule):
    dataset = read_rows(f"1,007,a,{MON},{TUE},", row, more=",decision")
    count = dataset.quality.table("parcels")
    assert (found(dataset), count.rows, count.used, count.set_aside) == ({rule: 1}, 2, 1, 1)
    assert dataset.quality.findings[0].examples[0].row == 3


def test_too_many_unusable_rows_refuse_a_plan():
    rows = [f"{number},007,a,{MON},," for number in range(4)]
    assert len(read("\n".join([HEADER, *rows, f"8,X,a,{MON},,"])).history.parcels) == 4
    with pytest.raises(InputError, match=r"2 of 6 rows.*max_unusable_share.*not in the lockers table"):
        read("\n".join([HEADER, *rows, f"8,X,a,{MON},,", f"9,X,a,{MON},,"]))


def test_a_column_of_unreadable_times_refuses_a_plan_until_its_word_is_known():
    parcels = f"{HEADER}\n1,007,a,{MON},{TUE},inside"
    with pytest.raises(InputError, match="'inside'"):
        read(parcels)
    assert found(read(parcels, toml='[format]\nblanks = ["Inside"]')) == {}


def test_a_log_with_no_parcels_is_refused():
    with pytest.raises(InputError, match="no row"):
        read(HEADER)


def test_the_first_outcome_counts_and_a_rejection_has_none():
    rows = [f"1,007,a,{MON},{WED},{THU},{TUE},", f"2,007,a,{MON},{TUE},,{WED},", f"3,007,a,{MON},{TUE},,,Rejected."]
    dataset = read_rows(*rows, more=",failed_at,decision")
    parcels = dataset.history.parcels
    assert parcels.failed.tolist() == [at(TUE), NEVER, NEVER, NEVER]
    assert parcels.delivered.tolist() == [NEVER, at(TUE), NEVER, at(WED)]
    assert parcels.removed.tolist() == [NEVER, NEVER, NEVER, at(THU)]
    assert found(dataset) == {"second_attempt": 1, "several_outcomes": 1, "rejected_with_outcome": 1}


def test_twelve_parcels_in_ten_slots_is_only_a_warning():
    rows = [f"{number},007,a,{MON},{TUE},{WED}" for number in range(12)] + [f"x,007,a,{MON},{WED},"]
    dataset = read_rows(*rows, lockers="locker_id,capacity\n007,10")
    assert (found(dataset), dataset.quality.table("parcels").repaired) == ({"over_capacity": 2}, 0)
    assert len(dataset.history.parcels) == 13


def test_a_parcel_never_picked_up_is_counted_but_left_to_the_as_of_date():
    dataset = read_rows(*daily(40), "lost,007,a,2026-01-01,2026-01-02 09:00,", "late,007,a,2026-01-01,,")
    assert found(dataset) == {"never_picked_up": 1, "never_delivered": 1}
    assert dataset.history.parcels.removed[dataset.history.parcels.parcel_id == "lost"] == NEVER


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


def test_a_far_future_time_has_not_happened():
    dataset = read_rows(f"1,007,a,{MON},{TUE},2099-12-31")
    assert (dataset.history.parcels.removed[0], found(dataset)) == (NEVER, {"far_future_time": 1})


def test_options_are_one_across_case_and_spaces_but_not_across_punctuation():
    names = ["Two-Day ", "two-day", "two-day", "two day", "\uff54wo-day", "N/A"]
    later = [f"x{number},007,TWO-DAY,{TUE},," for number in range(9)]
    toml = 'speed_order = ["TWO DAY"]\n[weights]\n"TWO-day" = 3\nexpress = 2'
    dataset = read_rows(*(f"{n},007,{name},{MON},," for n, name in enumerate(names)), *later, toml=toml)
    assert dataset.history.options == ("two day", "two-day", "unknown")
    assert (dataset.settings.weights["two-day"], dataset.settings.speed_order) == (3, ("two day",))
    assert found(dataset) == {"no_option": 1, "unknown_option": 1, "similar_options": 1}


def test_a_locker_id_that_lost_its_zeros_is_found_unless_two_are_alike():
    assert found(read_rows(f"1,7,a,{MON},,")) == {"id_respelt": 1}
    lockers = "locker_id,capacity\n007,5\n07,5"
    assert found(read_rows(f"1,7,a,{MON},,", f"2,07,a,{MON},,", lockers=lockers)) == {"unknown_locker": 1}


def test_promises_and_failure_costs_are_read_or_left_out():
    cells = ['2026-03-04,"1,250.25"', '2026-03-01,"12,500"', "soon,dear", ",\uff11\uff0e\uff15"]
    dataset = read_rows(
        *(f"{n},007,a,{MON},,,{each}" for n, each in enumerate(cells)), more=",promised_date,failure_cost"
    )
    assert dataset.history.parcels.promised.tolist() == [at("2026-03-04"), NEVER, NEVER, NEVER]
    assert dataset.history.parcels.failure_cost.tolist() == [1250.25, 12.5, 0, 1.5]
    assert found(dataset) == {"bad_promise": 2, "bad_failure_cost": 1}
