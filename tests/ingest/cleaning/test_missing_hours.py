"""Hours that are imputed for bare dates."""

import pytest

from tests.ingest.builders import at, found, read_rows


@pytest.mark.parametrize(
    ("logged", "taken"),
    [
        ("02,03,03", ("03 10:00", "03 18:00")),
        ("03 14:00,03,03", ("03 14:00", "03 18:00")),
        ("02,03,03 08:30", ("03 08:30", "03 08:30")),
        ("02,03 21:00,03", ("03 21:00", "03 21:00")),
    ],
)
def test_assumed_hours_keep_the_order_of_logged_ones(logged, taken):
    dataset = read_rows("1,007,a," + ",".join(f"2026-03-{each}" for each in logged.split(",")))
    parcels = dataset.history.parcels
    assert [parcels.delivered[0], parcels.removed[0]] == [at(f"2026-03-{each}") for each in taken]
    assert found(dataset) == {"no_hour": 1}


def test_a_logged_hour_goes_before_another_exports_bare_date():
    dataset = read_rows("1,007,a,2026-03-02,2026-03-03,", "1,007,a,2026-03-02,2026-03-03 15:20,")
    assert (dataset.history.parcels.delivered[0], found(dataset)) == (at("2026-03-03 15:20"), {"duplicate": 1})


def test_with_no_hours_a_doors_next_parcel_is_not_taken_to_share_it():
    rows = ["1,007,a,2026-03-02,2026-03-03,2026-03-04,5", "2,007,a,2026-03-02,2026-03-04,2026-03-06,5"]
    assert found(read_rows(*rows, "3,007,a,2026-03-02,2026-03-04,2026-03-06,05", more=",door"))["shared_door"] == 1
