"""A first `lockercap.toml` for an unknown export. `drafting` makes the choices, and this writes them down."""

from __future__ import annotations

import json
import math
import os
from collections import Counter
from collections.abc import Iterable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from lockercap.domain.errors import InputError
from lockercap.domain.settings import Settings
from lockercap.ingest.config.mapping import DAY_FIRST, MONTH_FIRST, STATUSES
from lockercap.ingest.config.toml_file import VERSION
from lockercap.ingest.drafting.events import MOST_WORDS, Word, choose_events, decision_words, status_words
from lockercap.ingest.drafting.export import Export, table_of
from lockercap.ingest.drafting.labels import choose_details, choose_id, choose_places, is_label
from lockercap.ingest.drafting.profiles import EMPTY, TIME, Choice, Column, profiles, share
from lockercap.ingest.drafting.sites import choose_compartments, choose_list, locker_facts
from lockercap.ingest.drafting.times import choose_times
from lockercap.ingest.formats import limits
from lockercap.ingest.parsing.name_matching import id_key
from lockercap.ingest.sources.data_source import Source
from lockercap.ingest.sources.folders import LocalFolder
from lockercap.ingest.sources.part_files import DATA_SUFFIX
from lockercap.ingest.tables.schema import COMPARTMENTS, EVENTS, LOCKERS, PARCELS, Table

_MAY_BE_EMPTY = ("parcel_id", "ship_option", "requested_at", "capacity")
_NEIGHBOURS, _NEIGHBOUR_BYTES = 20, 8 * limits.MIB
_ESTIMATE = (
    "# estimate_capacity = true # CHECK: no capacity was found. Give it, or turn this on to take the doors seen in use"
)


class _List(NamedTuple):
    """A list of lockers that lies beside the export."""

    path: Path
    is_usual: bool
    """Whether it has the table's own name, and so needs no line under [files]."""
    columns: list[Column]
    chosen: dict[str, Choice]


def draft_config(export: Path, config: Path) -> str:
    """The text of a `config` that reads `export`: parcels, events or lockers. Lines to look at are marked CHECK."""
    whole = Export(table_of(export))
    columns = profiles(whole.sample())
    if chosen := choose_compartments(columns):
        lines = _list_draft(COMPARTMENTS, whole.path, config, columns, chosen)
    elif chosen := choose_list(columns):
        lines = _list_draft(LOCKERS, whole.path, config, columns, chosen)
    else:
        lines = _log_draft(whole, config, columns)
    return "\n".join(lines) + "\n"


def _list_draft(layout: Table, path: Path, config: Path, columns: list[Column], chosen: dict[str, Choice]) -> list[str]:
    files = [f"{layout.name} = {_path_from(config, path)}"]
    if not _usual_files(config, "parcels"):
        files.append('# parcels = "" # CHECK: name the log; `lockercap init` on that file drafts its columns')
    has_capacity = "capacity" in chosen or "slots" in chosen
    return [*_head(has_capacity), "", "[files]", *files, *_section(layout, chosen, columns)]


def _log_draft(export: Export, config: Path, columns: list[Column]) -> list[str]:
    events = choose_events(columns)
    times = choose_times(_spare(columns, events))
    chosen = events | {ours: times[ours] for ours in times.keys() & EVENTS.columns} if events else times
    if not events:
        chosen["parcel_id"] = choose_id(columns)
    came, left = (_column(columns, chosen.get(ours)) for ours in ("delivered_at", "removed_at"))
    stays = (came.seconds, left.seconds) if came and left else None
    listing = _list_beside(export.path, config, _spare(columns, chosen))
    ids = _column(listing.columns, listing.chosen.get("locker_id")) if listing else None
    chosen |= choose_places(_spare(columns, chosen), stays, frozenset(map(id_key, ids.values if ids else ())))
    locker = _column(columns, chosen.get("locker_id"))
    chosen |= choose_details(_spare(columns, chosen), locker)
    layout = EVENTS if events else PARCELS
    chosen = {ours: chosen[ours] for ours in layout.columns if ours in chosen}

    files, facts, lockers = [f"parcels = {_path_from(config, export.path)}"], {}, []
    if listing:
        is_whole = not listing.chosen or "capacity" in listing.chosen
        has_capacity = is_whole or bool(_usual_files(config, "compartments"))
        if not listing.is_usual:
            files.append(f"lockers = {_path_from(config, listing.path)} # CHECK: it lists the lockers of the log")
        if not is_whole or not all(_is_own_name(listing.columns, *each) for each in listing.chosen.items()):
            lockers = _section(LOCKERS, listing.chosen, listing.columns)
        chosen.setdefault("locker_id", Choice())
    elif locker:
        facts = locker_facts(_spare(columns, chosen), locker)
        has_capacity = "capacity" in facts or bool(_usual_files(config, "compartments"))
        files.append('# lockers = "lockers.csv" # a list with locker_id and capacity; without one, the log names them')
        if facts:
            lockers = ["", "[columns.lockers] # columns of the parcels' own file", *map(_line, facts, facts.values())]
    else:
        has_capacity = False
        lockers = ["", "[locker] # CHECK: no column names a locker", 'locker_id = "site"', "# capacity = # its doors"]
    words = status_words(export, chosen) if events else []
    if "decision" in chosen:
        words += decision_words(export, chosen["decision"].names[0])
    read = [each for each in columns if each not in _spare(columns, chosen)]
    return [
        *_head(has_capacity),
        "",
        "[files]",
        *files,
        *lockers,
        *_section(layout, chosen, _spare(columns, facts)),
        *_status_lines(words),
        *_format_lines([each for each in read if each.kind == TIME]),
    ]


def _list_beside(export: Path, config: Path, columns: Sequence[Column]) -> _List | None:
    """The lockers table, or else a small file beside the export that lists the lockers that one of `columns` names."""
    usual = [config.parent / name for name in _usual_files(config, "lockers")]
    labels = [frozenset(map(id_key, each.values)) for each in columns if is_label(each)]
    for path in usual[:1] or _neighbours(export):
        with suppress(InputError):
            listed = profiles(Export(path, "lockers").sample())
            keys = [frozenset(map(id_key, each.values)) for each in listed if each.uniqueness > 0.9 and is_label(each)]
            used = next((each for each in labels for own in keys if share(key in own for key in each) > 0.5), None)
            chosen = choose_list(listed, used or frozenset())
            if usual or (used and "capacity" in chosen):
                return _List(path, bool(usual), listed, chosen)
    return _List(usual[0], True, [], {}) if usual else None


def _neighbours(export: Path) -> list[Path]:
    with suppress(OSError):
        files = (each for each in export.parent.iterdir() if DATA_SUFFIX.fullmatch(each.suffix) and each.is_file())
        sizes = {each: each.stat().st_size for each in sorted(files) if each.name != export.name}
        return sorted((each for each in sizes if sizes[each] < _NEIGHBOUR_BYTES), key=sizes.__getitem__)[:_NEIGHBOURS]
    return []


def _usual_files(config: Path, table: str) -> list[str]:
    return Source(LocalFolder(config.parent), Settings()).files(table)


def _column(columns: Sequence[Column], choice: Choice | None) -> Column | None:
    return next((each for each in columns if choice and each.name in choice.names[:1]), None)


def _spare(columns: Sequence[Column], chosen: dict[str, Choice]) -> list[Column]:
    taken = {name for each in chosen.values() for name in each.names}
    return [each for each in columns if each.name not in taken]


def _is_own_name(columns: Sequence[Column], ours: str, choice: Choice) -> bool:
    column = _column(columns, choice)
    return column is not None and column.is_called(ours)


def _head(has_capacity: bool) -> list[str]:
    return [
        "# Drafted by `lockercap init`. Settle each marked line and remove its mark, then run `lockercap check`.",
        "",
        f"version = {VERSION}",
        'timezone = "UTC" # CHECK: the IANA zone of lockers that name none, such as "Europe/Paris"',
        '# country = "FR" # whose public holidays apply',
        *([] if has_capacity else [_ESTIMATE]),
    ]


def _section(layout: Table, chosen: dict[str, Choice], columns: Sequence[Column]) -> list[str]:
    spare = _spare(columns, chosen)
    lines = ["", f"[columns.{layout.name}]"]
    for ours in layout.columns:
        namesake = next((each for each in spare if each.is_called(ours) and each.kind != EMPTY), None)
        if ours == "capacity" and ours not in chosen:
            lines.append('capacity = ""')
        elif ours in chosen:
            lines.append(_line(ours, chosen[ours]))
        elif namesake and ours not in ("locker_id", "failure_cost"):  # It would be read by its name alone.
            lines.append(f'{ours} = "" # CHECK: {_toml(namesake.name)} holds {namesake.kind} that do not seem to fit')
            spare.remove(namesake)
        elif namesake:
            lines.append(_line(ours, Choice(namesake.names)))
            spare.remove(namesake)
    return [*lines, f"# Not read: {_listed(name for each in spare for name in each.names) or 'none'}"]


def _line(ours: str, choice: Choice) -> str:
    if choice.names:
        value = _toml(choice.names[0]) if len(choice.names) == 1 else f"[{_listed(choice.names)}]"
        return f"{ours} = {value}" + (f" # CHECK: {choice.doubt}" if choice.doubt else "")
    why = choice.doubt or "none was found"
    if ours in _MAY_BE_EMPTY:
        return f'{ours} = "" # CHECK: {why}; leave it empty only if the export has none'
    return f'# {ours} = "" # CHECK: it is needed, but {why}'


def _status_lines(words: list[Word]) -> list[str]:
    if not words:
        return []
    lines = ["", "[statuses]", "# Every word, in the order of a parcel's life, with its rows and its usual time:"]
    width = max(len(_toml(each.text)) for each in words)
    for word in words:
        age = "" if math.isnan(word.hours) else f", at hour {word.hours:,.0f}"
        lines.append(
            f"#   {_toml(word.text):{min(width, 40)}} {word.rows:,} {'row' if word.rows == 1 else 'rows'}{age}"
        )
    if len(words) >= MOST_WORDS:
        lines.append(f"# CHECK: these are only the commonest {MOST_WORDS}. Is there a column with a code for each?")
    for meaning in dict.fromkeys(each.meaning for each in words if each.meaning):
        own = [each for each in words if each.meaning == meaning]
        doubts = "; ".join(
            f"{_toml(each.text)}: {each.doubt}" if len(own) > 1 else each.doubt for each in own if each.doubt
        )
        texts = dict.fromkeys(each.text for each in own)
        lines.append(f"{meaning} = [{_listed(texts)}]" + (f" # CHECK: {doubts}" if doubts else ""))
    if unknown := [each.text for each in words if not each.meaning]:
        lines.append(f"# CHECK: put each of {_listed(unknown)} under one of {', '.join(STATUSES)}")
    meant = {each.meaning for each in words}
    if any(not math.isnan(each.hours) for each in words):
        lines += [
            f"# {each} = [] # CHECK: it is needed, but no word seems to mean it"
            for each in ("delivered", "removed")
            if each not in meant
        ]
    return lines


def _format_lines(times: list[Column]) -> list[str]:
    lines = []
    stamps = [each.stamps for each in times]
    orders = [order for order in (DAY_FIRST, MONTH_FIRST) if any(each.only(order).any() for each in stamps)]
    if len(orders) == 1:
        lines.append(f'date_order = "{orders[0]}"')
    elif any(each.either_way.any() for each in stamps):
        lines.append(f'# date_order = "{DAY_FIRST}" # CHECK: or "{MONTH_FIRST}"; the first rows do not tell')
    words = Counter(
        cell for each in times for cell in each.cells[~each.filled] if cell and not any(map(str.isdigit, cell))
    )
    if blanks := [word for word, rows in words.most_common(5) if rows > 1]:
        lines.append(f"blanks = [{_listed(blanks)}] # CHECK: these stand in columns of times")
    return ["", "[format]", *lines] if lines else []


def _path_from(config: Path, file: Path) -> str:
    try:
        return _toml(Path(os.path.relpath(file.resolve(), config.parent.resolve())).as_posix())
    except ValueError:  # On Windows, they may be on different drives.
        return _toml(file.resolve().as_posix())


def _listed(texts: Iterable[str]) -> str:
    return ", ".join(map(_toml, texts))


def _toml(text: str) -> str:
    return json.dumps(text, ensure_ascii=False).replace("\x7f", "\\u007f")
