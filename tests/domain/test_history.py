import numpy as np
import pytest

from lockercap.domain import codec
from lockercap.domain.clock import NEVER
from lockercap.domain.errors import FormatError
from lockercap.domain.history import GUESSED_DELIVERY, GUESSED_REMOVAL, History
from lockercap.domain.locker import Closure
from lockercap.domain.plan import LockerPlan
from tests.builders import history, locker


def three_lockers():
    return history(
        [locker(3)] * 3, ["fast", "slow"], locker=[0, 1, 1, 2], option=[0, 1, 0, 1], requested=[1.5, 2.5, 3.5, 4.5]
    )


def test_what_happens_from_midnight_on_is_not_known():
    log = history(
        [locker(3, closures=(Closure(12, 13, announced=10.5), Closure(14, 15)))],
        ["a"],
        requested=[8.5, 9.0, 9.5, 10.0],
        delivered=[9.5, 10.0, 9.75, 11.0],
        removed=[10.0, 11.0, 9.9, 12.0],
        accepted=[True, True, False, True],
        guessed=[0, GUESSED_DELIVERY, 0, 0],
    ).as_known(9, lost_after_days=30)
    assert log.parcels.delivered.tolist() == [9.5, NEVER, NEVER]
    assert log.parcels.removed.tolist() == [NEVER] * 3
    assert not log.parcels.guessed.any()
    assert log.lockers[0].closures == (Closure(14, 15),)


def test_a_parcel_is_lost_only_once_it_has_been_silent_long_enough():
    log = history([locker(3)], ["a"], requested=[0.5], delivered=[1.5])
    assert log.as_known(7, lost_after_days=7).parcels.removed[0] == NEVER
    lost = log.as_known(8, lost_after_days=7).parcels
    assert (lost.removed[0], lost.guessed[0]) == (1.5, GUESSED_REMOVAL)


def test_shards_join_to_the_same_bytes_in_any_order():
    whole = three_lockers()
    parts = [whole.select([2]).with_options(["slow"]), whole.select([0, 1])]
    assert codec.dump(History.join(parts)) == codec.dump(whole)


def test_a_stored_history_reads_back_whole():
    again = codec.load(History, codec.dump(three_lockers()))
    assert again.lockers == three_lockers().lockers
    assert again.parcels.parcel_id.tolist() == ["0", "1", "2", "3"]
    assert np.array_equal(again.parcels.requested, [1.5, 2.5, 3.5, 4.5])


@pytest.mark.parametrize("damage", [lambda data: data[:-9], lambda data: b"\x80\x04" + data, lambda data: b""])
def test_damaged_bytes_are_refused(damage):
    with pytest.raises(FormatError, match="Cannot read this history"):
        codec.load(History, damage(codec.dump(three_lockers())))


def test_another_format_or_a_later_version_is_refused(monkeypatch):
    with pytest.raises(FormatError, match="it holds a history"):
        codec.load(LockerPlan, codec.dump(three_lockers()))
    with monkeypatch.context() as later:
        later.setattr(History, "FORMAT", ("history", History.FORMAT[1] + 1))
        data = codec.dump(three_lockers())
    with pytest.raises(FormatError, match="upgrade lockercap"):
        codec.load(History, data)
