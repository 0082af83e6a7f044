from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from lockercap.domain.history import Parcels
from lockercap.domain.locker import smallest_free_door
from lockercap.evaluation.simulation.hindsight_bound import best_placement
from tests.builders import locker

# (hour of delivery, hours of stay, size), on so few hours that ties are common.
STAYS = st.lists(st.tuples(st.integers(0, 8), st.integers(1, 6), st.integers(0, 1)), max_size=8)


def rows(stays):
    came, stayed, size = np.array(stays, dtype=float).reshape(-1, 3).T
    return Parcels.of(requested=came * 0, delivered=came, removed=came + stayed, size=size)


def all_fit(slots, inside, chosen):
    held = [(until, 0) for until in inside]
    for came, stayed, size in sorted(chosen):
        held = [each for each in held if each[0] > came]
        door = smallest_free_door(slots, [sum(each == size for _, each in held) for size in range(len(slots))], size)
        if door is None:
            return False
        held.append((came + stayed, door))
    return True


def brute_force(slots, inside, stays):
    choices = ([stay for stay, take in zip(stays, takes) if take] for takes in product((0, 1), repeat=len(stays)))  # noqa: B905
    return max(len(chosen) for chosen in choices if all_fit(slots, inside, chosen))


@settings(max_examples=150)
@given(st.integers(1, 3), st.lists(st.integers(1, 8), max_size=4), STAYS)
def test_hindsight_equals_brute_force(slots, inside, stays):
    stays = [(came, stayed, 0) for came, stayed, _ in stays]
    placed = best_placement(locker(slots), rows([(0, until, 0) for until in inside]), rows(stays))
    assert placed.sum() == brute_force([slots], inside, stays)
    assert all_fit([slots], inside, [stay for stay, taken in zip(stays, placed, strict=True) if taken])


@settings(max_examples=60)
@given(st.tuples(st.integers(0, 2), st.integers(0, 2)), STAYS)
def test_with_sizes_no_choice_beats_the_bound(slots, stays):
    bound = best_placement(locker(slots), rows([]), rows(stays)).sum()
    assert brute_force(slots, [], stays) <= bound + 1e-6
    assert bound <= brute_force([sum(slots)], [], [(came, stayed, 0) for came, stayed, _ in stays]) + 1e-6


def test_the_bound_keeps_large_parcels_out_of_small_doors():
    assert best_placement(locker([3, 1]), rows([]), rows([(0, 2, 1)] * 4)).sum() == pytest.approx(1)
