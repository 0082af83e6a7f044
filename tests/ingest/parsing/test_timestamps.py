"""Dates and times: their forms, ambiguous orders, time zones and error messages."""

from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from lockercap.domain.clock import NEVER, local_time
from lockercap.domain.errors import InputError
from lockercap.domain.history import GUESSED_REMOVAL
from lockercap.ingest.parsing.timestamps import UNREADABLE, split_timestamps, why_unreadable
from tests.ingest.builders import HEADER, at, found, read, read_rows


def requested(*cells, **tables):
    parcels = read_rows(*(f'{number},007,a,"{cell}",,' for number, cell in enumerate(cells)), **tables).history.parcels
    return [time for _, time in sorted(zip(map(int, parcels.parcel_id), parcels.requested, strict=True))]


@pytest.mark.parametrize(
    "cell",
    [
        *("2026-03-14 18:30", "2026-03-14T18:30:00.999", "2026/3/14 18:30:00", "20260314T183000", "20260314183000"),
        *("2026-03-14T17:30:00Z", "2026-03-14 12:30:00-05", "2026-03-14T23:00+05:30", "2026-03-14 17:30:00 UTC"),
        *("14/03/2026 18:30", "14.03.26 18.30", "14-3-2026 18h30", "3/14/2026 6:30 PM", "3/14/26, 6:30\u202fp.m."),
        *("14-Mar-26 18:30", "March 14th, 2026 at 6:30pm", "Sat, 14 Mar 2026 18:30:00 +0100", "14 mars 2026 18:30"),
        *("46095.7708333333", "46095,7708333333", "1773509400", "1773509400123", "1773509400000000000"),
        *("2026年3月14日 18:30", "\uff12026-03-14 18:30", "2026-03-14 18:30 CET", "'2026-03-14 18:30"),
        *("Sat Mar 14 18:30:00 CET 2026", "Sat Mar 14 18:30:00 2026", "2026-03-14 18:30 Europe/Paris"),
        *("14.03.2026 18:30 Uhr", "14/03/2026 à 18:30", "14/03/2026 - 18:30", "14 mrt 2026 18:30"),
        *("2026-03-14-18.30.00.000000", "14-MAR-26 06.30.00.000000 PM", "20260314183000123", "20260314183000.0"),
    ],
)
def test_a_time_in_any_usual_form(cell):
    assert requested(cell) == [at("2026-03-14 18:30")]


def test_a_zones_name_that_could_mean_several_is_read_where_it_is_the_lockers_own():
    lockers = "locker_id,capacity,timezone\n1,5,America/Chicago\n2,5,Asia/Shanghai\n3,5,America/New_York"
    rows = [f"{locker},{locker},a,2026-01-14 18:30 CST,," for locker in "123"]
    dataset = read_rows(*rows, lockers=lockers)
    assert (dataset.history.parcels.requested.tolist(), found(dataset)) == (
        [at("2026-01-14 18:30")] * 2,
        {"no_time": 1},
    )
    parcels = read_rows(rows[2], lockers=lockers, toml='[format]\ntimes_in = "America/Chicago"').history.parcels
    assert parcels.requested[0] == at("2026-01-14 19:30")


def test_twelve_is_the_start_of_each_half_day():
    assert requested("2026-03-14 12:05 AM", "2026-03-14 12:05 PM") == [at("2026-03-14 00:05"), at("2026-03-14 12:05")]


@pytest.mark.parametrize(
    "cell", ["2026-02-29", "2026-13-01", "2026-03-14 25:00", "2026-03-14 1", "14:30", "soon", "1.77E+09", "2026"]
)
def test_a_time_that_is_none_is_never_guessed(cell):
    dataset = read_rows(f"1,007,a,2026-01-02,2026-01-03 11:00,{cell}")
    assert (dataset.history.parcels.removed[0], found(dataset)) == (NEVER, {"unreadable_time": 1})


@pytest.mark.parametrize("cell", ["0000-00-00 00:00:00", "0001-01-01", "1900-01-01", "1970-01-01T00:00:00Z", "0"])
def test_a_placeholder_has_not_happened(cell):
    dataset = read_rows(f"1,007,a,2026-01-02,2026-01-03 11:00,{cell}")
    assert (dataset.history.parcels.removed[0], found(dataset)) == (NEVER, {"placeholder_time": 1})


def test_dates_that_read_both_ways_need_the_setting():
    with pytest.raises(InputError, match=r"row 2: '03/04/2026'.*date_order"):
        requested("03/04/2026")
    assert requested("03/04/2026", toml='[format]\ndate_order = "month-first"') == [at("2026-03-04")]
    assert requested("03/04/2026", toml='[format]\ndate_order = "day-first"') == [at("2026-04-03")]


def test_a_date_in_a_later_chunk_settles_the_order(monkeypatch):
    monkeypatch.setattr("lockercap.ingest.formats.grid.CHUNK_ROWS", 1)
    monkeypatch.setattr("lockercap.ingest.formats.delimited._BLOCK_CHARACTERS", 1)
    assert requested("03/04/2026", "03/13/2026") == [at("2026-03-04"), at("2026-03-13")]


def test_another_days_export_settles_the_order():
    dataset = read_rows("1,007,a,03/12/2026,,", parts={"parcels/b.csv": f"{HEADER}\n2,007,a,03/13/2026,,"})
    assert (dataset.history.parcels.requested[0], found(dataset)) == (at("2026-03-12"), {"borrowed_date_order": 1})


def test_two_orders_in_one_file_are_refused():
    with pytest.raises(InputError, match=r"row 2.*day-first, but.*row 3"):
        requested("13/03/2026", "03/14/2026")


def test_a_short_year_that_comes_first_is_not_taken_for_the_day():
    cells = [f"26/03/0{day}" for day in range(1, 6)]
    with pytest.raises(InputError, match="year first"):
        requested(*cells)
    assert requested(*cells, toml='[format]\ndate_order = "year-first"')[1] == at("2026-03-02")


def test_bare_times_may_be_in_another_zone():
    assert requested("2026-07-01 23:30", toml='[format]\ntimes_in = "UTC"') == [at("2026-07-02 01:30")]


def test_a_date_and_a_time_in_two_columns():
    toml = '[columns.parcels]\nrequested_at = ["Day", "Hour"]'
    parcels = read_rows("1,007,a,,,,2026-03-14,18:30", more=",Day,Hour", toml=toml).history.parcels
    assert parcels.requested[0] == at("2026-03-14 18:30")


def test_a_promised_date_written_as_midnight_in_utc_stays_that_date():
    parcels = read_rows("1,NA,a,2026-03-02,,,2026-03-04T00:00:00Z", more=",promised_date").history.parcels
    assert parcels.promised[0] == at("2026-03-04")


@pytest.mark.parametrize(
    ("delivered", "removed", "is_error"),
    [
        ("02:40+02:00", "02:10+01:00", False),
        ("02:40", "02:10", False),
        ("02:40+01:00", "02:10+01:00", True),
        ("02:10+01:00", "02:40+02:00", True),
        ("03:10", "02:40", True),
    ],
)
def test_order_in_the_repeated_hour_goes_by_true_instants(delivered, removed, is_error):
    dataset = read_rows(f"1,007,a,2026-10-24,2026-10-25T{delivered},2026-10-25T{removed}")
    parcels = dataset.history.parcels
    assert found(dataset) == ({"pickup_before_delivery": 1} if is_error else {})
    assert (parcels.guessed[0], parcels.removed[0]) == (GUESSED_REMOVAL * is_error, parcels.delivered[0])


def test_a_day_whose_midnight_does_not_exist():
    lockers = "locker_id,capacity,timezone\n007,5,America/Sao_Paulo"
    times = requested("2017-10-15T02:59:59Z", "2017-10-15T03:00:00Z", "2017-10-15 00:30", lockers=lockers)
    assert times == [at("2017-10-14 23:59:59"), at("2017-10-15 01:00"), at("2017-10-15 00:30")]


@settings(derandomize=True, deadline=None, max_examples=40)
@given(
    st.lists(st.integers(1_774_600_000, 1_775_500_000) | st.integers(1_772_900_000, 1_773_000_000), min_size=1),
    st.sampled_from(["Europe/Paris", "America/New_York", "Australia/Lord_Howe", "Asia/Kathmandu"]),
    st.data(),
)
def test_mixed_forms_agree_with_the_lockers_clock(seconds, zone, data):
    instants = [datetime.fromtimestamp(each, UTC) for each in seconds]
    forms = [
        datetime.isoformat,
        lambda instant: f"{instant.timestamp():.0f}",
        lambda instant: instant.astimezone(ZoneInfo("America/St_Johns")).isoformat(" "),
        lambda instant: instant.astimezone(ZoneInfo(zone)).strftime("%d.%m.%Y %I:%M:%S %p"),
    ]
    rows = [f"{n:04},1,a,{data.draw(st.sampled_from(forms))(each)},," for n, each in enumerate(instants)]
    parcels = read("\n".join([HEADER, *rows]), f"locker_id,capacity,timezone\n1,5,{zone}").history.parcels
    assert parcels.requested.tolist() == sorted(local_time(each, zone) for each in instants)


@pytest.mark.parametrize(
    ("cell", "order", "reason"),
    [
        ("2026-13-01", "", "there is no month 13"),
        ("14/15/2026", "", "there is no month 15"),
        ("14/03/2026", "month-first", "there is no month 14 (dates are read month-first)"),
        ("14/03/2026", "year-first", "its year is last, and date_order is year-first"),
        ("02/30/2026 10:00", "", "February has no day 30"),
        ("2026-02-29", "", "February 2026 has no day 29"),
        ("31 avril 2026", "", "April has no day 31"),
        ("14 Foo 2026", "", "'Foo' is no month"),
        ("2026-03-14 25:00", "", "there is no hour 25"),
        ("2026-03-14 18:61", "", "there is no minute 61"),
        ("2026-03-14 18:30 PM", "", "there is no hour 18 PM"),
        ("2026-03-14 18:30+19:00", "", "no zone is 19:00 from UTC"),
        ("2026-03-14 18:30 XYZ", "", "the zone 'XYZ' is not the locker's"),
        ("2026-03-14 18:30 (late)", "", "'(late)' after the time is not understood"),
        ("2026-03-14 noonish", "", "'noonish' after the date is not understood"),
        ("18:30 14/03/2026", "", "'18:30' before the date is not understood"),
        *((cell, "", "it has no year") for cell in ("14 Mar 18:30", "03/14", "Sat, March 14th 6:30 PM")),
        *((cell, "", "it has no day") for cell in ("2026-03", "March 2026")),
        *((cell, "", "it has no date") for cell in ("14:30", "6:30:15 pm")),
        *((cell, "", "it is a duration") for cell in ("02.07.15.40", "2 days 03:00:00", "1d 4h", "PT3H20M", "126:10")),
        ("1.77E+09", "", "a spreadsheet has rounded it"),
        ("417", "", "the number is neither a spreadsheet's date nor a Unix time"),
        ("3/14/2026 6:30 PM Eastern Standard Time", "", "'Eastern Standard Time' after the time is not understood"),
        ("14 de marzo de 2026", "", "'de' is not understood"),
        ("14/03/202 18:30", "", "its year has neither two digits nor four"),
        *((cell, "", "its date is not parted by one of - / and .") for cell in ("2026:03:14 18:30:00", "14/03-2026")),
        *((cell, "", "it counts from a day that is not given") for cell in ("Yesterday 18:30", "2 days ago")),
        ("30:00.0", "", "a spreadsheet has kept only its minutes and seconds"),
        ("######", "", "a spreadsheet's column was too narrow to show it"),
        ("#VALUE!", "", "it is a spreadsheet's error"),
        ("46,095.77", "", "the number has marks between its thousands"),
        ("[2026, 3, 14]", "", "it is a JSON list or object"),
        ("0000-00-00 00:00:00", "", ""),
        ("soon", "", "it has no digits"),
        ("A1-B2-C3", "", "it has no date in a known form, such as 2026-03-14"),
    ],
)
def test_a_time_that_cannot_be_read_says_which_part_is_at_fault(cell, order, reason):
    assert why_unreadable(cell, order) == reason


@settings(derandomize=True, deadline=None, max_examples=300)
@given(
    st.sampled_from(
        ["20{}-{}-{} {}:{}", "{}/{}/20{} {}:{} PM", "{}.{}.{} {}:{}", "{} Feb 20{} {}:{}:{}", "{}{}{}{}{}"]
    ),
    st.lists(st.integers(2, 13) | st.integers(23, 32) | st.integers(59, 61), min_size=5, max_size=5),
    st.sampled_from(["day-first", "month-first", "year-first"]),
)
def test_a_reason_is_given_for_just_those_times_that_cannot_be_read(form, numbers, order):
    cell = form.format(*(f"{number:02}" for number in numbers))
    state = split_timestamps(np.array([cell], object), lambda _: False).seconds(order)[1][0]
    assert bool(why_unreadable(cell, order)) == (state == UNREADABLE)
