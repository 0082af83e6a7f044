from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from lockercap.domain.clock import date_of
from lockercap.domain.errors import InputError
from lockercap.domain.settings import Settings
from lockercap.evaluation.backtest import nights, run_backtest
from tests.forecast.builders import MONDAY, change, keep, network

SETTINGS = Settings(refit_nights=3)
NIGHTS = 5


@pytest.fixture(scope="module")
def history():
    return network(lockers=2, days=49, slots=(200,))


@pytest.fixture(scope="module")
def result(history):
    return run_backtest(history, SETTINGS, MONDAY, NIGHTS)


def day_numbers(dates):
    return (pd.to_datetime(dates) - pd.Timestamp(0)).dt.days.to_numpy()


def test_every_night_forecasts_a_week_of_hours(result):
    assert len(result.occupancy) == NIGHTS * 2 * 7 * 24
    assert result.occupancy.as_of.unique().tolist() == [str(date_of(MONDAY - 1 + night)) for night in range(NIGHTS)]


def test_actual_demand_and_its_error_recounted_from_the_log(history, result):
    rows, table = history.parcels, result.demand
    actual = [
        ((rows.locker == int(locker[1:])) & (rows.option == (option == "slow")) & (rows.promised == day)).sum()
        for locker, option, day in zip(table.locker_id, table.ship_option, day_numbers(table.date), strict=True)
    ]
    assert table.actual.tolist() == actual
    scores = result.demand_scores.set_index("method")
    assert scores.error["four_week_mean"] == pytest.approx(np.mean(abs(table.four_week_mean - actual)) / 200)
    assert scores.bias["proportion_rule"] == pytest.approx((100 - np.mean(actual)) / 200)
    assert scores.error.drop("additive_pickup").idxmin() == "lockercap"


def test_actual_load_recounted_from_the_log(history, result):
    rows, table = history.parcels, result.load

    def inside(days_back):
        at = (day_numbers(table.date) - days_back + table.hour.to_numpy() / 24)[:, None]
        here = rows.locker == table.locker_id.str[1:].astype(int).to_numpy()[:, None]
        return (here & (rows.delivered <= at) & (rows.removed > at)).sum(axis=1).tolist()

    assert table.actual.tolist() == inside(0)
    assert table.last_week.tolist() == inside(7)
    assert table.hour.between(12, 18).all()
    assert result.load_scores.error.mean() < result.load_scores.last_week_error.mean()


def test_dwell_is_scored_beside_its_baselines(result):
    loss = result.dwell_scores.set_index("method").log_loss
    assert list(loss.index) == ["lockercap", "forest_as_published", "four_week_shares", "same_day"]
    assert loss["lockercap"] == pytest.approx(np.log(3), abs=0.08)
    slow = result.dwell[result.dwell.ship_option == "slow"]
    for column in ("predicted", "observed"):
        assert slow[column].tolist()[:4] == pytest.approx([1 / 3, 2 / 3, 1, 1], abs=0.12)


def test_a_log_that_ends_on_the_last_night_gives_the_same_forecasts(history, result):
    ended = replace(history.as_known(MONDAY + NIGHTS - 2, 30), as_of=None)
    blind = run_backtest(ended, SETTINGS, MONDAY, NIGHTS)
    pd.testing.assert_frame_equal(blind.occupancy, result.occupancy)
    assert blind.demand.date.max() == blind.load.date.max() == str(date_of(MONDAY + NIGHTS - 2))
    both = blind.demand.merge(result.demand, on=["as_of", "locker_id", "date", "ship_option"])
    for method in result.demand_scores.method:
        assert both[f"{method}_x"].equals(both[f"{method}_y"])


def test_workers_change_nothing(history, result):
    for name, table in run_backtest(history, SETTINGS, MONDAY, NIGHTS, workers=2).by_name().items():
        pd.testing.assert_frame_equal(table, getattr(result, name))


def test_given_models_save_only_the_first_fit(history, monkeypatch):
    models = nights.fit_models(history.as_known(MONDAY - 1, 30), SETTINGS)
    fitted, steps = [], []
    monkeypatch.setattr(nights, "fit_models", lambda sample, settings: fitted.append(sample.today) or models)
    run_backtest(history, SETTINGS, MONDAY, 4, lambda *step: steps.append(step[1:]), models=models)
    assert fitted == [MONDAY + 3]
    assert steps == [(done, 4) for done in range(5)]


def test_an_option_is_forecast_from_the_night_after_its_first_request(history):
    launched = keep(history, (history.parcels.option == 1) | (history.parcels.requested >= MONDAY))
    table = run_backtest(launched, SETTINGS, MONDAY, 2).demand
    assert table.groupby("as_of").ship_option.nunique().tolist() == [1, 2]
    assert table[table.ship_option == "slow"].actual.mean() == pytest.approx(12, abs=2)


def test_nights_after_the_log_are_forecast_and_not_scored(history):
    late = run_backtest(history, SETTINGS, MONDAY + 60, 1)
    assert len(late.occupancy) == 2 * 7 * 24
    assert late.demand.empty and late.load_scores.empty and late.demand_scores.error.isna().all()


def test_a_start_before_the_log_is_refused(history):
    with pytest.raises(InputError, match="choose a later start"):
        run_backtest(history, SETTINGS, MONDAY - 100, 1)


def test_second_attempts_change_no_demand_forecast(history, result):
    rows = history.parcels
    twice = np.arange(len(rows)).repeat(1 + (np.arange(len(rows)) % 3 == 0))
    log = change(keep(history, twice), second_attempt=np.diff(twice, prepend=-1) == 0)
    pd.testing.assert_frame_equal(run_backtest(log, SETTINGS, MONDAY, NIGHTS).demand, result.demand)


def test_days_after_the_last_whole_one_are_not_scored(history):
    short = run_backtest(replace(history, whole_until=MONDAY + 2), SETTINGS, MONDAY, 1)
    assert short.demand.date.max() == short.load.date.max() == str(date_of(MONDAY + 2))


def test_a_locker_known_only_from_its_rows_is_scored_from_the_night_after_the_first(history):
    late = keep(history, (history.parcels.locker == 0) | (history.parcels.requested >= MONDAY))
    late = replace(late, lockers=tuple(replace(each, listed=False) for each in late.lockers))
    scored = run_backtest(late, SETTINGS, MONDAY, 2)
    for table in (scored.demand, scored.load):
        assert table.groupby("as_of").locker_id.nunique().tolist() == [1, 2]
