"""The stack reads an export in shards, and must still plan as the command does from the whole."""

from datetime import UTC, date, datetime

import pandas as pd
import pytest

from lockercap.aws.upload import upload
from tests.aws.runs import planned_by_command, published
from tests.exports import A_DAY, END, cut, steady, with_doors

LOCKERS = ["east", "north", "south"]
"""In two shards, with the first and the last apart."""
TONIGHT = datetime(2025, 11, 10, 3, tzinfo=UTC)
NO_LIST = 'version = 1\nestimate_capacity = true\n[columns.lockers]\nlatitude = "lat"\nlongitude = "lon"\n'


def redirected(parcels):
    """A quarter of east's parcels fail there, and have a second row at south."""
    moves = parcels.parcel_id.str.fullmatch("east-.*-(4|5|11)") & parcels.delivered_at.notna()
    first = parcels[moves].assign(failed_at=parcels.delivered_at - pd.Timedelta(hours=1))
    second = parcels[moves].assign(locker_id="south", requested_at=pd.NaT)
    return pd.concat([parcels[~moves], first.drop(columns=["delivered_at", "removed_at"]), second])


@pytest.mark.parametrize(
    ("export", "as_of", "warning"),
    [
        (redirected, date(2025, 11, 9), None),
        (lambda parcels: parcels.dropna(subset="delivered_at"), date(2025, 11, 9), "Nothing is on its way"),
        (lambda parcels: parcels.dropna(subset="removed_at"), date(2025, 11, 4), "only collected"),
        (lambda parcels: cut(parcels, END - pd.Timedelta(hours=11)), date(2025, 11, 8), "middle of a day"),
        (lambda parcels: with_doors(parcels).assign(lat=48.8, lon=2.3), date(2025, 11, 9), "no list of lockers"),
    ],
    ids=["redirected", "only delivered", "only collected", "cut", "doors and no list"],
)
def test_the_stack_plans_as_the_command_does(bare_stack, tmp_path, export, as_of, warning):
    data, parcels = tmp_path / "data", export(pd.concat(map(steady, LOCKERS), ignore_index=True))
    data.mkdir()
    parcels.to_csv(data / "parcels.csv", index=False)
    if "lat" in parcels:
        (data / "lockercap.toml").write_text(NO_LIST)
    else:
        pd.DataFrame({"locker_id": LOCKERS, "capacity": 40}).to_csv(data / "lockers.csv", index=False)
    upload(bare_stack.bucket, data)

    manifest = bare_stack.run(at=TONIGHT)

    assert (manifest.status, manifest.shards, manifest.as_of) == ("published", 2, as_of)
    assert warning in "\n".join(manifest.warnings) if warning else manifest.warnings == []
    plans = published(bare_stack, LOCKERS)
    assert plans == planned_by_command(data, tmp_path / "plan", as_of)
    if "lat" not in parcels:
        assert [limit for _, limit in plans.values()] == pytest.approx([A_DAY] * 21, rel=0.1)


def test_a_log_that_goes_on_up_to_the_run_is_not_said_to_be_cut(bare_stack, tmp_path):
    cut(pd.concat(map(steady, LOCKERS)), END - pd.Timedelta(hours=11)).to_csv(tmp_path / "parcels.csv", index=False)
    pd.DataFrame({"locker_id": LOCKERS, "capacity": 40}).to_csv(tmp_path / "lockers.csv", index=False)
    upload(bare_stack.bucket, tmp_path)

    manifest = bare_stack.run(at=datetime(2025, 11, 9, 13, tzinfo=UTC))

    assert (manifest.as_of, list(manifest.warnings)) == (date(2025, 11, 8), [])
