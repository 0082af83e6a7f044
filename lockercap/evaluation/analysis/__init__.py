"""Analyses built on replays: what-if scenarios, where to add capacity, and explanations of decisions."""

from lockercap.evaluation.analysis.capacity import rank_capacity
from lockercap.evaluation.analysis.explain import Explanation, explain_parcel, explain_planned_day, explain_replayed_day
from lockercap.evaluation.analysis.paired_comparison import WhatIf
from lockercap.evaluation.analysis.reservation_files import read_reservations
from lockercap.evaluation.analysis.scenario import ManualReservation, Scenario, SlotChange
from lockercap.evaluation.analysis.scenario_files import read_scenario
from lockercap.evaluation.analysis.what_if import what_if

__all__ = [
    "Explanation",
    "ManualReservation",
    "Scenario",
    "SlotChange",
    "WhatIf",
    "explain_parcel",
    "explain_planned_day",
    "explain_replayed_day",
    "rank_capacity",
    "read_reservations",
    "read_scenario",
    "what_if",
]
