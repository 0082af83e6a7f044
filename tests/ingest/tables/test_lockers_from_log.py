"""Lockers that are derived from the parcels, where there is no lockers table."""

import pytest

from lockercap.domain.errors import InputError
from lockercap.ingest.audit import audit
from tests.ingest.builders import HEADER, folder, found, read

SITES = """Ref,Site,ship_option,requested_at,delivered_at,removed_at,Lat,Lon,door
1,Mill,a,,2026-03-02 09:00,2026-03-03 09:00,"51,5",-0.12,4
2,Mill,a,,2026-03-02 10:00,2026-03-02 12:00,,,9
3,MILL,a,,2026-03-04 10:00,2026-03-04 12:00,,,11
4,Quay,a,,2026-03-02 10:00,2026-03-03 12:00,0,0,
5,Quay,a,,2026-03-03 10:00,2026-03-03 12:00,0,0,
6,Quay,a,,2026-03-03 12:00,2026-03-04 12:00,0,0,
"""
MAPPED = (
    '[columns.parcels]\nparcel_id = "Ref"\nlocker_id = "Site"\n[columns.lockers]\nlatitude = "Lat"\nlongitude = "Lon"\n'
)
ESTIMATE = "estimate_capacity = true\n"


def test_lockers_and_their_places_come_from_the_log():
    service = {"parcels/live/a.csv": f"{HEADER}\n7,Quay,a,2026-03-04 10:00,,"}
    dataset = read(SITES, None, ESTIMATE + MAPPED, service)
    lockers = [(each.locker_id, each.capacity, each.latitude, each.longitude) for each in dataset.history.lockers]
    assert lockers == [("Mill", 3, 51.5, -0.12), ("Quay", 2, None, None)] and len(dataset.history.parcels) == 7
    told = "\n".join(dataset.quality.warnings())
    assert "taken from the log" in told and "locker Mill: '3 doors'; locker Quay: '2 doors'" in told
    assert audit(folder(SITES, None, ESTIMATE + MAPPED)).slots == {"any": 5}


def test_a_capacity_in_the_parcels_rows_needs_no_estimate():
    dataset = read(f"{HEADER},capacity\n1,Mill,a,2026-03-02,,,17", None)
    assert (dataset.history.lockers[0].capacity, found(dataset)) == (17, {"lockers_from_log": 1})


def test_a_misspelt_column_of_the_lockers_is_refused():
    with pytest.raises(InputError, match="no column 'Latt'"):
        read(SITES, None, ESTIMATE + MAPPED.replace('"Lat"', '"Latt"'))


def test_no_capacity_is_made_up_unasked():
    with pytest.raises(InputError, match="estimate_capacity = true"):
        read(SITES, None, MAPPED)
    with pytest.raises(InputError, match="no locker that can be used"):
        read(lockers="locker_id,capacity\n007,\nNA,")
