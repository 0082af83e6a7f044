"""When the quality report refuses a plan, and what its warnings say."""

import pytest

from lockercap.domain.errors import InputError
from tests.ingest.builders import HEADER, found, read, read_rows

MON, TUE, WED, THU = (f"2026-03-0{day} 10:00" for day in (2, 3, 4, 5))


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


def test_lines_still_marked_check_are_named():
    dataset = read(toml='seed = 1\ntimezone = "UTC"  # CHECK: where the lockers are')
    assert "still marked CHECK" in dataset.quality.warnings()[0] and "line 2" in dataset.quality.warnings()[0]


def test_a_finding_says_which_part_of_a_time_was_not_understood():
    rows = ["1,007,a,13/03/2026 10:00,31/04/2026 10:00,", "2,007,a,2026-03-14 27:00,,"]
    told = "\n".join(read_rows(*rows).quality.warnings())
    assert "row 2: '31/04/2026 10:00', as April has no day 31" in told and "as there is no hour 27" in told
