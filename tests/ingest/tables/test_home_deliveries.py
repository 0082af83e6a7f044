"""The home deliveries table."""

from tests.ingest.builders import found, read


def test_a_ship_option_that_only_home_deliveries_have_is_pointed_out():
    dataset = read(home_deliveries="zip,week_start,ship_option,deliveries\n02100,2025-03-03,2-day,9")
    assert found(dataset) == {"home_only_option": 1}


def test_home_deliveries_reach_every_locker_of_their_zip():
    home = """zip,week_start,ship_option,deliveries
        2100,2025-03-03,2D,"3,000"
        02100,2025-03-03,2d,10
        02100,2025-03-03,TWO-DAY,500
        75001,2025-03-03,two-day,7"""
    lockers = "locker_id,capacity,zip\n007,5,02100\n8,5,\nNA,5,02100"
    dataset = read(lockers=lockers, home_deliveries=home, toml='[options]\n2D = "two-day"')
    home, count = dataset.history.home, dataset.quality.table("home_deliveries")
    assert (home.locker.tolist(), home.deliveries.tolist()) == ([0, 2], [3500, 3500])
    assert dataset.history.options[home.option[0]] == "two-day"
    assert (count.rows, count.used, count.merged, count.set_aside) == (4, 2, 1, 1)
