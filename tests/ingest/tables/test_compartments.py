"""The compartments table, and the order of sizes."""

import pytest

from lockercap.domain.errors import InputError
from lockercap.domain.history import UNKNOWN_SIZE
from tests.ingest.builders import found, read, read_rows

SIZED = "locker_id,size,slots\n007,Large,5\n007,small,40\n"


def test_sizes_are_ordered_by_name_and_a_locker_without_rows_has_only_the_largest():
    rows = [f"{number},007,a,2026-03-02,,,{size}" for number, size in enumerate(["S", "large", "M", "", "XXL"])]
    dataset = read_rows(*rows, more=",size", compartments=SIZED)
    assert [(each.sizes, each.slots) for each in dataset.history.lockers] == [
        (("small", "Large"), (40, 5)),
        (("small", "Large"), (0, 12)),
    ]
    assert dataset.history.parcels.size.tolist() == [0, 1, 1, UNKNOWN_SIZE, UNKNOWN_SIZE]
    assert found(dataset) == {"no_compartments": 1, "unknown_size": 1}


def test_other_size_names_need_the_setting_and_compartments_outweigh_capacity():
    compartments = "locker_id,size,slots\n007,A,1\n007,B,2\nNA,a,12"
    with pytest.raises(InputError, match="sizes ="):
        read(compartments=compartments)
    dataset = read(compartments=compartments, toml='sizes = ["B", "A"]')
    assert ([each.slots for each in dataset.history.lockers], found(dataset)) == (
        [(2, 1), (0, 12)],
        {"capacity_differs": 1},
    )


def test_compartments_that_name_no_locker_refuse_a_plan():
    with pytest.raises(InputError, match="2 of 2 rows of compartments"):
        read(compartments=SIZED.replace("007", ""))
