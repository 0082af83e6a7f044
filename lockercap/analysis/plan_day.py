"""What a plan expects and reserves on one of its days, in plain words."""

from __future__ import annotations

import pandas as pd

from lockercap.admission import admit
from lockercap.analysis.reasons import Section, day_name, parcels
from lockercap.analysis.watching import Midnight
from lockercap.domain.clock import PLAN_DAYS
from lockercap.domain.decision import Decision, Request
from lockercap.domain.locker import ONE_SIZE, Locker
from lockercap.domain.plan import LockerPlan
from lockercap.domain.state import INSIDE, PROMISED
from lockercap.occupancy import hourly_occupancy
from lockercap.simulation.contender import OURS


def slots_on(locker: Locker, day: int) -> Section:
    sizes = ", ".join(f"{slots} {size}" for size, slots in zip(locker.sizes, locker.slots, strict=True))
    text = f"The locker has {locker.capacity}{'' if locker.sizes == ONE_SIZE else f' ({sizes})'}."
    if broken := locker.capacity - sum(locker.working_slots(day)):
        text += f" Out of use on that day: {broken}."
    if locker.is_shut(day):
        text += " The site is shut on that day, so nothing is delivered or picked up."
    return Section("Slots", text)


def plan_for(midnight: Midnight, day: int) -> list[Section]:
    if day - midnight.plan.as_of > PLAN_DAYS:
        return [Section("Reservations", f"{day_name(day)} is past the {PLAN_DAYS} days that the plan publishes.")]
    return [_forecast(midnight, day), _reservations(midnight, day)]


def _forecast(midnight: Midnight, day: int) -> Section:
    plan, counts = midnight.plan, midnight.state.parcels()
    ahead, inside = day - plan.as_of - 1, sum(count for each, count in counts.items() if each.stage == INSIDE)
    expected, low, high = (each[ahead] for each in hourly_occupancy(plan, midnight.state, midnight.drift))
    hour = int(expected.argmax())
    text = (
        f"At the end of {day_name(plan.as_of)} the locker holds {parcels(inside)}, with "
        f"{sum(counts.values()) - inside:,} more on their way. With those and the requests still to be accepted, it "
        f"should be fullest on {day_name(day)} at {hour}:00, with {parcels(expected[hour])} "
        f"({low[hour]:.0f} to {high[hour]:.0f}, 8 times in 10)."
    )
    if plan.reservations.overfull[ahead]:
        text += " The parcels accepted already are expected to take every slot."
    return Section("Forecast", text)


def _reservations(midnight: Midnight, day: int) -> Section:
    plan, ahead = midnight.plan, day - midnight.plan.as_of - 1
    booked = dict.fromkeys(plan.options, 0)
    for cohort, count in midnight.state.parcels().items():
        if (cohort.stage, cohort.day) == (PROMISED, day):
            booked[cohort.ship_option] += count
    table = pd.DataFrame(
        {
            "Ship option": plan.options,
            "Demand": plan.demand.due[:, ahead].astype(float).round(1),
            "Promised already": booked.values(),
            "To accept": plan.reservations.limits[:, ahead].astype(float).round(1),
            "Slots reserved": plan.reservations.slots[:, ahead],
        }
    )
    if not plan.demand.promised.any():
        del table["Promised already"]
    text = f"For {day_name(day)}, as planned at the end of {day_name(plan.as_of)}."
    text += " Slots count the parcels that stay on from earlier days too."
    if plan.policy == OURS:
        text += " They are no quotas: each request is priced as it comes."
    return Section("Reservations", text, table.take(_fastest_first(plan)).reset_index(drop=True))


def answers_for(midnight: Midnight, day: int) -> Section:
    """What one more request of each option and size would be told, as the plan's first day starts."""
    plan, locker, rows = midnight.plan, midnight.plan.locker, []
    for option in _fastest_first(plan):
        for size in (None,) if locker.sizes == ONE_SIZE else locker.sizes:
            request = Request(plan.options[option], plan.as_of + 1, day if plan.demand.promised[option] else None, size)
            told = admit(plan, locker, midnight.state, request)
            asked = {"Ship option": request.ship_option} | ({"Size": size} if size else {})
            rows.append(asked | {"Answer": f"{'yes' if told.accepted else 'no'}: {told.reason}"} | _figures(told, plan))
    text = f"What one more request for that day would be told at the end of {day_name(plan.as_of)}."
    if not plan.demand.promised.all():
        text += " An option with no promised dates is asked for whenever it would come."
    if plan.policy == OURS:
        text += " Risk is the failed deliveries that it would add; it is accepted if it costs no more than it is worth."
    return Section("Answers", text, pd.DataFrame(rows).fillna(""))


def _figures(told: Decision, plan: LockerPlan) -> dict[str, str]:
    if not told.slots:
        return {}
    load = {"Tightest day": day_name(told.day)[:3], "Load": f"{told.load:.1f} of {told.slots:.0f}"}
    if plan.policy != OURS:
        return load | {"Held": f"{told.held:.1f}"}
    return load | {"Risk": f"{told.risk:.1%}", "Cost": f"{told.cost:.2f}", "Worth": f"{told.value:.2f}"}


def _fastest_first(plan: LockerPlan) -> list[int]:
    return [int(each) for each in plan.demand.lead_days.argsort(kind="stable")]
