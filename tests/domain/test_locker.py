from lockercap.domain.locker import Closure, smallest_free_door
from tests.builders import locker


def test_doors_out_of_use_come_from_their_size_or_else_the_commonest():
    site = locker([5, 4, 1], closures=(Closure(1, 2, slots=3), Closure(2, 2, slots=4, size="large"), Closure(3, 3)))
    assert [site.working_slots(day) for day in range(4)] == [(5, 4, 1), (3, 3, 1), (3, 3, 0), (5, 4, 1)]
    assert [site.is_shut(day) for day in range(4)] == [False, False, False, True]


def test_a_parcel_spills_upwards_and_never_down():
    assert smallest_free_door(slots=[1, 1, 1], used=[1, 0, 0], size=0) == 1
    assert smallest_free_door(slots=[1, 1, 1], used=[0, 1, 1], size=1) is None
