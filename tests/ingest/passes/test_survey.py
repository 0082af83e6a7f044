"""Ship options, as the whole log spells them."""

import pytest

from lockercap.domain.errors import InputError
from lockercap.domain.option_pooling import POOL
from tests.ingest.builders import found, read_rows

MON, TUE, WED, THU = (f"2026-03-0{day} 10:00" for day in (2, 3, 4, 5))


def test_options_are_one_across_case_and_spaces_but_not_across_punctuation():
    names = ["Two-Day ", "two-day", "two-day", "two day", "\uff54wo-day", "N/A"]
    later = [f"x{number},007,TWO-DAY,{TUE},," for number in range(9)]
    toml = 'speed_order = ["TWO DAY"]\n[weights]\n"TWO-day" = 3\nexpress = 2'
    dataset = read_rows(*(f"{n},007,{name},{MON},," for n, name in enumerate(names)), *later, toml=toml)
    assert dataset.history.options == ("two day", "two-day", "unknown")
    assert (dataset.settings.weights["two-day"], dataset.settings.speed_order) == (3, ("two day",))
    assert found(dataset) == {"no_option": 1, "unknown_option": 1, "similar_options": 1}


def test_names_that_the_services_callers_made_up_never_stop_the_reading():
    rows = [f"{number},007,name {number},2026-03-02 08:00,," for number in range(450)]
    history = read_rows(*(f"{row},0" for row in rows), more=",failure_cost").history
    assert len(history.parcels) == 450 and len(history.options) == 201 and POOL in history.options
    with pytest.raises(InputError, match="Is ship_option the right column"):
        read_rows(*rows)
