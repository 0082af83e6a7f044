"""Reservations: one locker's forecasts and state become its plan. This is the paper's third module.

`published_lp` is the paper's LP, `overbooking_lp` is the default policy's, and `plain_rules` need none.
"""
