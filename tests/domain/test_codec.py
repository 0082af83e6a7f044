"""Objects of an earlier version are migrated as they are read."""

from dataclasses import dataclass, field
from typing import ClassVar

import numpy as np
import pytest

from lockercap.domain import codec
from lockercap.domain.arrays import Floats
from lockercap.domain.errors import FormatError


@dataclass(frozen=True)
class OldStay:
    hours: Floats
    note: str


@dataclass(frozen=True)
class OldStays:
    FORMAT: ClassVar = ("stays", 1)
    by_locker: dict[str, OldStay]


@dataclass(frozen=True)
class Stay:
    days: Floats
    weight: float = 1.0

    @staticmethod
    def migrate(stored):
        return {"days": stored["hours"] / 24}


@dataclass(frozen=True)
class Stays:
    FORMAT: ClassVar = ("stays", 2)
    by_locker: dict[str, Stay]


def test_a_nested_class_migrates_its_own_fields_and_new_ones_take_their_defaults():
    stay = codec.load(Stays, codec.dump(OldStays({"A": OldStay(np.array([12.0, 48.0]), "dropped")}))).by_locker["A"]
    assert (stay.days.tolist(), stay.weight) == ([0.5, 2.0], 1.0)


def test_todays_version_is_not_migrated_and_an_earlier_release_refuses_it():
    data = codec.dump(Stays({"A": Stay(np.array([3.0]), 2.0)}))
    assert codec.load(Stays, data).by_locker["A"].days.tolist() == [3.0]
    with pytest.raises(FormatError, match="version 2, and we read 1"):
        codec.load(OldStays, data)


def test_lockers_may_be_named_like_the_keys_of_an_array():
    stays = Stays({name: Stay(np.zeros(1)) for name in ("dtype", "shape", "start")})
    assert codec.load(Stays, codec.dump(stays)).by_locker.keys() == stays.by_locker.keys()


@dataclass(frozen=True)
class RenamedStays:
    FORMAT: ClassVar = ("stays", 2)
    by_site: dict[str, Stay] = field(metadata={codec.STORED_AS: "by_locker"})


def test_a_field_that_is_renamed_in_code_keeps_its_bytes():
    stays = {"A": Stay(np.array([3.0]))}
    data = codec.dump(Stays(stays))
    assert codec.dump(RenamedStays(stays)) == data
    assert codec.load(RenamedStays, data).by_site["A"].days.tolist() == [3.0]
