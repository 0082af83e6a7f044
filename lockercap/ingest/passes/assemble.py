"""The second pass: one shard's pieces become its history."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from lockercap.domain.arrays import Bools, Ints
from lockercap.domain.clock import NEVER
from lockercap.domain.history import History, Parcels
from lockercap.domain.option_pooling import POOL
from lockercap.domain.settings import Settings
from lockercap.domain.shared_doors import NO_DOOR
from lockercap.ingest.cleaning.anomalies import in_two_files, lost_rows, odd_lockers, odd_rows
from lockercap.ingest.cleaning.estimated_capacity import with_capacities
from lockercap.ingest.cleaning.last_day import FAR_DAYS
from lockercap.ingest.cleaning.merging import merged, run_starts
from lockercap.ingest.cleaning.missing_hours import with_hours
from lockercap.ingest.cleaning.second_attempts import with_moves, with_redeliveries
from lockercap.ingest.cleaning.time_order import in_order
from lockercap.ingest.cleaning.truncated_exports import stand_ins
from lockercap.ingest.passes.pieces import ParcelRows, Piece
from lockercap.ingest.passes.survey import Survey
from lockercap.ingest.quality.recorder import QualityRecorder, Watch
from lockercap.ingest.quality.report import Quality
from lockercap.ingest.quality.rules import REPAIRED, RULES
from lockercap.ingest.tables.home_deliveries import home_deliveries
from lockercap.ingest.tables.network import Network

NO_OPTION = "unknown"


def assemble(
    shard: Network, pieces: Iterable[Piece], survey: Survey, settings: Settings, watch: Watch | None = None
) -> tuple[History, Quality]:
    """`survey` is that of all the log's files. The pieces may come in any order."""
    notes, piece = QualityRecorder(watch), Piece.join(list(pieces))
    last_day = survey.last_active_day
    has_option = np.array([bool(name) for name in piece.names], bool)
    rows = _without_far_future(with_moves(piece.parcels, piece.moves), last_day, piece.files, notes)
    if not survey.has_ids and len(piece.files) > 1:
        notes.add("parcels", "files_overlap", rows.places(in_two_files(rows), piece.files))
    rows, no_hour = with_hours(with_redeliveries(merged(rows, has_option, piece.files, notes)))
    options, option_of_name = _options(survey, piece.names, rows.name)
    parcels, found = in_order(rows, option_of_name[rows.name], shard.lockers)
    found |= {"no_option": ~has_option[rows.name] & ~rows.is_copy, "no_hour": no_hour}
    order = _request_order(parcels)
    found, home = {rule: chosen[order] for rule, chosen in found.items()}, home_deliveries(piece, option_of_name, notes)
    history = History(shard.lockers, options, parcels.take(order), home, whole_until=survey.ending.whole_until)

    lost = lost_rows(history, last_day, settings)
    history = _with_estimated_capacities(history, lost, notes)
    history = replace(history, parcels=_with_doors_by_day(history.parcels, found["no_hour"]))
    repaired, is_counted = rows.repaired[order], ~rows.is_copy[order]
    for rule, chosen in (found | odd_rows(history, lost, last_day, settings)).items():
        notes.add("parcels", rule, rows.places(order[chosen], piece.files))
        repaired |= chosen & (RULES[rule].treatment == REPAIRED)
    notes.count("parcels", used=int(is_counted.sum()), repaired=int((repaired & is_counted).sum()))
    for rule, places in odd_lockers(history, survey.last_day or 0, settings).items():
        notes.add("lockers", rule, places)
    if survey.ending.unlisted_from is not None:
        parcels = Parcels.join([history.parcels, stand_ins(history.parcels, survey.ending.unlisted_from)])
        history = replace(history, parcels=parcels.take(_request_order(parcels)))
    return history, notes.quality()


def _with_estimated_capacities(history: History, lost: Bools, notes: QualityRecorder) -> History:
    unknown = [number for number, locker in enumerate(history.lockers) if not locker.capacity]
    if not unknown:
        return history
    lockers = with_capacities(history.lockers, history.parcels.gone_at_once(lost))
    places = [(f"locker {lockers[at].locker_id}", 0, f"{lockers[at].capacity} doors") for at in unknown]
    notes.add("lockers", "capacity_estimated", places)
    return replace(history, lockers=lockers)


def _with_doors_by_day(parcels: Parcels, no_hour: Bools) -> Parcels:
    """With no hours, a door's next parcel seems to come before the last has left, so only one day's share it."""
    days = np.where(no_hour & (parcels.door != NO_DOOR), parcels.delivered, 0).astype(np.uint32)
    return replace(parcels, door=parcels.door + days)


def _options(survey: Survey, names: Sequence[str], used: Ints) -> tuple[tuple[str, ...], Ints]:
    """The shard's ship options, and the index of each name's; -1 for a name that only rows set aside had."""
    unknown = survey.option(NO_OPTION) or NO_OPTION
    meant = [(survey.option(name) or POOL) if name else unknown for name in names]
    options = sorted({*survey.options.values(), *(meant[each] for each in np.unique(used))})
    place = {name: at for at, name in enumerate(options)}
    return tuple(options), np.array([place.get(each, -1) for each in meant], np.int16)


def _without_far_future(rows: ParcelRows, last_day: int, files: Sequence[str], notes: QualityRecorder) -> ParcelRows:
    is_far = (rows.times > last_day + 1 + FAR_DAYS) & (rows.times != NEVER)
    if not is_far.any():
        return rows
    times = np.where(is_far, NEVER, rows.times)
    has_far, has_near = is_far.any(axis=1), (times != NEVER).any(axis=1)
    notes.add("parcels", "far_future_row", rows.places(~has_near & ~rows.is_copy, files))
    notes.add("parcels", "far_future_time", rows.places(has_far & has_near, files))
    return replace(rows, times=times, repaired=rows.repaired | has_far).take(has_near)


def _request_order(parcels: Parcels) -> Ints:
    """By locker, request time and parcel id. Ids are slow to sort, so they are compared only where they decide."""
    order = np.lexsort((parcels.requested, parcels.locker))
    moment = np.cumsum(run_starts(parcels.locker[order], parcels.requested[order]))
    tied = np.flatnonzero(np.bincount(moment)[moment] > 1)
    keyed = zip(moment[tied].tolist(), parcels.parcel_id[order[tied]], order[tied].tolist(), strict=True)
    order[tied] = [row for _, _, row in sorted(keyed)]
    return order
